"""The speller's keys, its text, and the file that keeps it."""

import errno
import json
import stat
import sys
import tomllib
from pathlib import Path

import pytest

from bci_online.apps import speller
from bci_online.apps.speller import notebook
from bci_online.apps.speller.application import Speller
from bci_online.apps.speller.desk import Desk
from bci_online.errors import BciError
from tests.apps.spelling import SMALL, answer, flashes, layout, two_commands

pytest.importorskip("wordfreq")
pytest.importorskip("aiohttp")

LAYOUTS = tomllib.loads(Path(speller.__file__).with_name("layouts.toml").read_text("utf-8"))
GREETINGS = {
    "de": "schöne grüße",
    "en": "good morning, it's 9",
    "es": "¿qué tal mañana?",
    "fr": "ça va très bien",
    "he": "שלום לכם",
    "ru": "доброе утро",
}


def press(desk, *keys, seconds=1.0):
    for key in keys:
        desk.take(answer(key), seconds)
    return desk.describe()["text"]


def write(desk, phrase):
    keys = []
    while key := desk.method.draft.key_towards(phrase):
        keys.append(key)
        press(desk, key)
    return keys


@pytest.mark.parametrize("language", LAYOUTS)
def test_each_layout_writes_its_language_with_the_help_of_its_words(tmp_path, language):
    desk = Desk(flashes(tmp_path, f"speller.language={language}"))
    assert [" ".join(row) for row in desk.layout.rows] == LAYOUTS[language]
    keys = write(desk, GREETINGS[language])
    assert desk.describe()["text"].strip() == GREETINGS[language]
    assert set(keys) & set(desk.layout.word_keys)


def test_a_word_is_one_key_and_delete_takes_it_back_whole(tmp_path):
    desk = Desk(flashes(tmp_path))
    press(desk, "B", "E", "C")
    assert desk.describe()["words"]["word1"] == "because"
    assert press(desk, "word1") == "because "
    assert press(desk, "?") == "because? "
    assert press(desk, "delete", "delete") == "bec"
    assert press(desk, *["delete"] * 5) == ""


def test_the_key_speak_says_the_last_sentence(tmp_path):
    desk = Desk(flashes(tmp_path))
    write(desk, "hi. how are you?")
    assert (press(desk, "speak").strip(), desk.last_sentence) == (
        "hi. how are you?",
        "how are you?",
    )


def test_a_name_is_offered_once_it_has_been_written_and_not_once_it_is_deleted(tmp_path):
    desk = Desk(flashes(tmp_path))
    press(desk, *"ZYX_Z")
    assert "zyx" in desk.describe()["words"].values()
    press(desk, *["delete"] * 4)
    assert "zyx" not in desk.describe()["words"].values()
    press(desk, *"QJ")
    desk.turn_page()

    tomorrow = Desk(flashes(tmp_path))
    assert press(tomorrow, "Z") == "z"
    assert "zqj" in tomorrow.describe()["words"].values()


def test_the_text_outlasts_a_restart_and_only_its_owner_can_read_it(tmp_path):
    press(Desk(flashes(tmp_path)), *"HI_")
    path = tmp_path / "state" / "speller" / "text.json"
    assert json.loads(path.read_text()) == {"v": 1, "text": "hi ", "earlier": []}
    if sys.platform != "win32":
        modes = [stat.S_IMODE(each.stat().st_mode) for each in (path, *path.parents[:2])]
        assert modes == [0o600, 0o700, 0o700]
    assert press(Desk(flashes(tmp_path)), "delete") == "hi"


@pytest.mark.parametrize("content", [b'{"v": 1, "text": "secr', b'{"v": 1, "text": ["secr"]}'])
def test_a_damaged_text_is_set_aside_and_not_quoted(tmp_path, content):
    folder = tmp_path / "state" / "speller"
    folder.mkdir(parents=True)
    (folder / "text.json").write_bytes(content)
    Desk(flashes(tmp_path))  # `start` checks the config so, before the console does.
    desk = Desk(flashes(tmp_path))
    warning = desk.describe()["warning"]
    assert "damaged" in warning and "secr" not in warning
    assert press(desk, "A") == "a"
    assert [path.read_bytes() for path in folder.glob("damaged-*")] == [content]


def test_a_newer_releases_text_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "state" / "speller" / "text.json"
    path.parent.mkdir(parents=True)
    path.write_text('{"v": 2}')
    with pytest.raises(BciError, match="newer"):
        Desk(flashes(tmp_path))
    assert path.read_text() == '{"v": 2}'


def test_a_full_disk_is_named_and_loses_nothing_once_there_is_room(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    desk = Desk(flashes(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(notebook, "write_atomically", refuse)
        assert press(desk, "O") == "o"
        assert "No space left" in desk.describe()["warning"]
    press(desk, "K")
    assert desk.describe()["warning"] is None
    assert Desk(flashes(tmp_path)).describe()["text"] == "ok"


def test_a_test_counts_corrections_against_the_speed_and_spares_the_users_text(tmp_path):
    desk = Desk(flashes(tmp_path))
    press(desk, "X")
    desk.copy(desk.prepare("test", " No  one "))
    assert desk.describe()["words"] == {}
    press(desk, "N", "P", seconds=5)
    assert desk.plan()[0].cue == {"marker": "target 5 7"}  # It asks for delete.
    desk.take(None, 15)
    press(desk, "delete", "O", "_", "O", "M", seconds=5)
    result = desk.exercise.result()
    assert (result["letters"], result["right_keys"], result["keys"]) == (4, 5, 7)
    assert result["letters_per_minute"] == pytest.approx(4 / 50 * 60)
    desk.write_freely()
    assert desk.describe()["text"] == "x"


@pytest.mark.parametrize(
    ("kind", "phrase", "cause"),
    [
        ("test", "naïve", "No key types 'ï'"),
        ("test", "what ?", "closing mark"),
        ("test", "  ", "too short"),
        ("calibrate", "abc", "needs 5 letters"),
    ],
)
def test_a_phrase_that_cannot_be_copied_is_refused(tmp_path, kind, phrase, cause):
    with pytest.raises(BciError, match=cause):
        Desk(flashes(tmp_path)).prepare(kind, phrase)


def test_a_language_with_no_frequencies_can_be_written_on_a_labs_layout(tmp_path):
    desk = Desk(flashes(tmp_path, "words.language=am", layout(["ሰ ላ ም", "_ delete word1"])))
    assert press(desk, *"ሰላም") == "ሰላም"
    assert "Nothing is predicted" in desk.describe()["warning"]


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ([layout(["ABC"])], "Put spaces between"),
        ([layout(["A B a"])], "'a' twice"),
        ([layout(["A delete"])], "two keys that type"),
        (["speller.language=sv"], "no layout for 'sv'"),
        (["speller.language=xx", layout(SMALL)], "no word frequencies"),
        (["speller.phrases.strat=Los"], "Did you mean 'start'"),
        (["speller.phrases.look_at=Schau {auf}"], "It may have: {key}"),
        (["cues.rest=left"], "needs two commands"),
    ],
)
def test_a_config_that_does_not_suit_is_refused_with_its_cause(tmp_path, overrides, cause):
    with pytest.raises(BciError, match=cause):
        Speller(two_commands(tmp_path, *overrides))


def test_with_flashes_a_layout_may_move_the_keys_but_not_change_them(tmp_path):
    config = flashes(tmp_path, layout(SMALL))

    def with_layout(rows):
        return config.model_copy(
            update={"speller": config.speller.model_copy(update={"layout": rows})}
        )

    assert Desk(with_layout(SMALL[::-1])).layout.rows[0] == ("O", "_", "delete")
    with pytest.raises(BciError, match="'Z' is in only one"):
        Desk(with_layout([*SMALL, "Z"]))
