"""What `start` makes of a board. No board is connected to."""

import io
from dataclasses import replace

import pytest

from bci_online.cli.amplifier import choose_amplifier
from bci_online.core.training.starter import StarterBuilder
from bci_online.io import users
from bci_online.io.config_file import load_config
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config

pytest.importorskip("brainflow")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def chosen(folder, kept, flags):
    path = users.write_first_config(folder, kept)
    return choose_amplifier(folder, load_config(path, flags), load_config(path), flags)


def test_a_board_never_sends_under_another_amplifiers_name(tmp_path):
    for board in ("synthetic", "cyton"):  # Earlier releases wrote even the first into the config.
        assert chosen(tmp_path, [f"board.name={board}"], ["source.name=Real"]).board.name is None
    assert chosen(tmp_path, ["board.name=synthetic"], ["source.name=EEG"]).board.name is None
    cyton = ["source.name=Real", "board.name=cyton", f"board.channels={list('abcdefgh')}"]
    trial = chosen(tmp_path, cyton, ["board.name=synthetic"])
    today = load_config(tmp_path / users.CONFIG_NAME, trial.today)
    assert (today.source.name, trial.lasting) == ("synthetic", [])
    assert today.storage.directory == tmp_path / "state" / "simulated"


@pytest.mark.parametrize(
    ("stdin", "first_names"),
    [
        (Terminal("yes\n"), ["Fp1", "Fp2"]),
        (Terminal("C4, C3\nC4, C3, Cz, -, -, -, -, -\n"), ["C4", "C3"]),
        (Terminal("\n"), []),
        (io.StringIO("yes\n"), []),
    ],
)
def test_default_names_are_kept_once_a_person_has_confirmed_them(
    tmp_path, monkeypatch, stdin, first_names
):
    monkeypatch.setattr("sys.stdin", stdin)
    amplifier = chosen(tmp_path, ["board.name=cyton"], [])
    assert amplifier.board.channels[:2] == first_names
    path = tmp_path / users.CONFIG_NAME
    path.write_text(f"{path.read_text()}# The lab's own remark.\n")
    users.keep_amplifier(path, amplifier.lasting)
    assert load_config(path).board == amplifier.board and "own remark" in path.read_text()


@pytest.mark.parametrize(("names", "is_trusted"), [("default", False), ("given", True)])
def test_the_starter_trusts_only_names_that_were_given(names, is_trusted):
    xml = f"<info><desc><board>cyton</board><channel_names>{names}</channel_names></desc></info>"
    layout = replace(SimulatedUser().layout, source_xml=xml)
    starter = StarterBuilder(layout, make_config(), "The stream")
    assert starter.is_possible == is_trusted
    assert is_trusted or "--channels" in starter.problem
