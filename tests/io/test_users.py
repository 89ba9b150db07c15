import shutil
import sys
import tomllib

import pytest

from bci_online import BciError
from bci_online.io import users
from bci_online.io.config_file import load_config, toml_value
from bci_online.io.users import first_config, known_users, user_folder, write_first_config

NAMES = ["s01", "../up", "a/b", "a%2fb", "c:\\x", ".", "nul", "com1", "zoë o'brien", "左\x1b<b>"]


def test_any_name_gets_its_own_folder_and_is_listed_as_given(tmp_path):
    for name in NAMES:
        write_first_config(user_folder(tmp_path / "users", name), [])
    assert known_users(tmp_path / "users") == sorted(NAMES)
    assert len(list(tmp_path.rglob("*.toml"))) == len(NAMES)
    assert not {"nul", "com1"} & {path.name for path in (tmp_path / "users").iterdir()}
    assert user_folder(tmp_path, " Zoe\u0308  O'Brien") == user_folder(tmp_path, "zoë o'brien")


@pytest.mark.parametrize("name", ["", " \t", "x" * 200])
def test_a_name_that_makes_no_folder_is_refused(tmp_path, name):
    with pytest.raises(BciError, match=r"[Nn]ame"):
        user_folder(tmp_path, name)


def test_the_first_config_keeps_what_was_given_and_otherwise_the_defaults(tmp_path):
    stream = 'a "b"\n[c] \\ # 左'
    path = write_first_config(tmp_path, [f"source.name={toml_value(stream)}", "commands.floor=0.6"])
    config = load_config(path)
    assert (config.source.name, config.commands.floor) == (stream, 0.6)
    assert config.starter.enabled and config.commands.pace == "self"
    assert config.storage.directory == tmp_path / "state"
    assert not {"recentring", "classifier"} & tomllib.loads(path.read_text("utf-8")).keys()


def test_a_bad_setting_leaves_no_folder(tmp_path):
    with pytest.raises(BciError, match="pace"):
        write_first_config(tmp_path / "s01", ["commands.pace=fast"])
    assert list(tmp_path.iterdir()) == []


def test_the_first_config_is_checked_with_the_paths_that_it_will_have(tmp_path):
    flags = ["board.file=run.csv"]
    assert first_config(tmp_path, flags)[1] == load_config(write_first_config(tmp_path, flags))


@pytest.fixture
def store_python(tmp_path, monkeypatch):
    """As under the Microsoft Store's Python, with one user in the folder that it would lose."""
    monkeypatch.setattr(users, "user_data_path", lambda *_, **__: tmp_path / "Local")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    write_first_config(user_folder(users.users_folder(), "s01"), [])
    prefix = r"C:\Program Files\WindowsApps\PythonSoftwareFoundation.Python.3.11_3.11.9_x64__qbz5"
    monkeypatch.setattr(sys, "base_prefix", prefix)


def test_the_stores_python_keeps_users_where_uninstalling_it_spares_them(store_python, tmp_path):
    assert known_users(tmp_path / "Local" / "users") == ["s01"]
    assert users.users_folder() == tmp_path / "bci-online-users"
    shutil.rmtree(tmp_path / "Local")
    assert known_users(users.users_folder()) == ["s01"]


def test_a_copy_of_the_users_that_fails_is_named_and_done_again(store_python, tmp_path):
    (obstacle := tmp_path / "bci-online-users.partial").write_text("")
    with pytest.raises(BciError, match="cannot be copied"):
        users.users_folder()
    obstacle.unlink()
    assert known_users(users.users_folder()) == ["s01"]
