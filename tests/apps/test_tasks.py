"""A user's several tasks: each has its own config and state, and the amplifier is found once."""

import uuid

import pytest

from bci_online.io import users
from bci_online.io.config_file import load_config
from tests.console.starting import own_ports, started
from tests.support.daemon import cli

pytest.importorskip("wordfreq")
pytest.importorskip("aiohttp")


def test_a_second_task_takes_the_amplifier_and_leaves_the_first_alone(tmp_path):
    stream, home = f"EEG-{uuid.uuid4().hex[:8]}", tmp_path / "s01"
    first = users.write_first_config(home, [f"source.name={stream}", "commands.floor=0.7"])
    written = first.read_text()
    with started(
        tmp_path, "s01", "--task=speller", "--set=speller.language=ru", *own_ports()
    ) as day:
        assert "/speller?token=" in day.url
    config = load_config(home / "speller" / "bci.toml")
    assert (config.source.name, config.features.kind) == (stream, "evoked")
    assert config.cues.classes["Ж"] == ["row 3", "col 1"]
    assert config.storage.directory == home / "speller" / "state"
    assert config.commands.floor != 0.7
    assert first.read_text() == written
    assert {path.name for path in home.iterdir()} == {"bci.toml", "speller"}


def test_the_amplifier_is_that_of_whichever_task_has_one(tmp_path):
    home = tmp_path / "s01"
    board = ["board.name=cyton", 'board.channels=["C3", "C4"]', "lsl.scope=machine"]
    users.write_first_config(home / "speller", [*board, 'source.channels=["C3"]'])
    assert users.known_users(tmp_path) == ["s01"]
    lacking = users.write_first_config(home, [], has_amplifier=False)
    users.keep_amplifier(lacking, users.shared_amplifier(home))
    config = load_config(lacking)
    assert (config.board.name, config.board.channels) == ("cyton", ["C3", "C4"])
    assert (config.lsl.scope, config.source.channels) == ("machine", [])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--task=speler"], "Did you mean 'speller'"),
        (["--app=spell"], "Did you mean 'speller'"),
        (["--task=speller", "--set=speller.language=sv"], "no layout for 'sv'"),
        (["--task=speller", "--stream=EEG", "--set=output.publish=nowhere"], "nowhere"),
    ],
)
def test_a_first_start_that_fails_names_its_cause_and_leaves_nothing(tmp_path, flags, cause):
    failed = cli("start", "s01", "--folder", tmp_path, *flags, timeout=200)
    assert failed.returncode == 2 and cause in failed.stderr
    assert list(tmp_path.iterdir()) == []
