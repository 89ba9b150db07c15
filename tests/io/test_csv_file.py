import csv

import pytest

from bci_online.io.csv_file import as_text, write_csv


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-1+2", "@SUM(1)", " =1", "\t=1", "\uff1d1+1"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_begins_a_formula_however_the_line_is_split(name, delimiter, tmp_path):
    write_csv(tmp_path / "t.csv", "table", [name, f"p;{name}"], [[-0.5, name], [1, f"a\n{name}"]])
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        cells = [cell.strip() for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert not any(cell.startswith(name.strip()) for cell in cells)
    assert any(cell.startswith("-0.5") for cell in cells)


@pytest.mark.parametrize("name", ["left", "left-hand", "a=b", "a, b", "左手", "-1", "+1", "+", "'"])
def test_an_ordinary_name_is_unchanged(name):
    assert as_text(name) == name
