import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_online.frontend.markers import CodeColumn, marker_key, trigger_markers
from bci_online.frontend.recording import Marker


@pytest.mark.parametrize(
    "spellings", [(769, "769", 769.0, "769.0", " 7.69e2"), ("left", " Left "), ("S  1", "s 1")]
)
def test_spellings_of_a_marker_share_a_key(spellings):
    assert len({marker_key(spelling) for spelling in spellings}) == 1


def test_different_markers_keep_different_keys():
    markers = ["769", "7691", "769.5", "S 1", "S 11", "1", "nan", "inf", "", "left"]
    assert len({marker_key(marker) for marker in markers}) == len(markers)


@given(st.text() | st.floats() | st.integers())
def test_a_key_is_its_own_key(marker):
    assert marker_key(marker_key(marker)) == marker_key(marker)


def test_a_trigger_gives_a_marker_at_each_step_to_a_code():
    values = np.array([0, 769, 769, 0, 769, 770, np.nan, np.inf, 0])
    expected = [Marker(1, "769"), Marker(4, "769"), Marker(5, "770")]
    assert trigger_markers(values, np.arange(9.0)) == expected


@given(st.lists(st.sampled_from([0, 1, 2, np.nan]), min_size=1), st.integers(1, 7))
def test_chunking_changes_no_trigger_marker(codes, size):
    values, stamps = np.array(codes, dtype=float), np.arange(float(len(codes)))
    chunked = []
    for at in range(0, len(codes), size):
        previous = values[at - 1] if at else 0.0
        chunked += trigger_markers(values[at : at + size], stamps[at : at + size], previous)
    assert chunked == trigger_markers(values, stamps)


@pytest.mark.parametrize(
    ("labels", "rows", "column"),
    [
        (["MarkerTime", "MarkerValue", "CurrentTime"], [["1.7e9", "5", "1.7e9"]], 1),
        (["", "", ""], [["1700000000.5", "5", "1700000000.6"]], 1),
        (["", ""], [["1", "2"], ["2", "1"], ["3", "1"]], 1),
        (["", ""], [["1", "1"], ["1", "2"]], 1),
        (["Marker", "Note"], [["start", "1"], ["1", "x"]], 0),
        (["", ""], [["start", "block 1"]], 0),
    ],
)
def test_the_column_of_codes_is_found(labels, rows, column):
    chooser = CodeColumn(labels, {"1", "2"})
    assert [chooser.learn(row) for row in rows][-1] == column
