import os
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_online import limits
from bci_online.config import Config
from bci_online.core.training.calibration import fit_model
from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Marker
from bci_online.io.config_file import load_config
from bci_online.offline.files import read_all
from bci_online.offline.starting_config import config_for_file, starting_config
from tests.support.daemon import cli

LAYOUT = Layout(100.0, ("C3", "hEOG", "Status"), ("EEG", "", "Trigger"), ("microvolts", "", ""))


def drafted(markers, layout=LAYOUT, source="amp", cue_stream="cues"):
    cues = [Marker(5.0 * i, text) for i, text in enumerate(10 * markers)]
    text = starting_config(layout, cues, source, cue_stream)
    return Config.model_validate(tomllib.loads(text)), text


@pytest.mark.parametrize(
    ("markers", "classes"),
    [
        (["768", "770", "769", "769.0"], {"left": ["769"], "right": ["770"]}),
        (["771", "772"], {"feet": ["771"], "tongue": ["772"]}),
        (["T0", "T1", "T2"], {"left": ["T1"], "right": ["T2"]}),
        (["Left", "rest", "hands"], {"left": ["Left"], "hands": ["hands"]}),
        (["S  1", "S  2"], {"S  1": ["S  1"], "S  2": ["S  2"]}),
        ([], {"left": ["769"], "right": ["770"]}),
    ],
)
def test_classes_are_guessed(markers, classes):
    assert drafted(markers)[0].cues.classes == classes


def test_other_markers_end_trials_or_are_listed():
    config, text = drafted(["769", "770", "800", *(f"chat {i}" for i in range(25))])
    assert config.cues.end == ["800"]
    assert '#   "chat 0": 10' in text and "and 5 more" in text


def test_without_a_marker_stream_cues_come_from_the_trigger_channel():
    assert drafted([])[0].cues.stream == "cues"
    assert drafted([], cue_stream=None)[0].cues.channel == "Status"


@pytest.mark.parametrize(
    ("channels", "markers", "enabled"),
    [
        (("C3", "C4"), ["769", "770"], True),
        (("O1", "O2"), ["769", "770"], False),
        (("C3", "C4"), ["769", "771"], False),
        (("C3", "Cz", "C4"), ["769", "771"], True),
        (("C3", "Cz", "C4"), ["769", "772"], False),
    ],
)
def test_the_starter_is_enabled_where_it_can_decode(channels, markers, enabled):
    assert drafted(markers, Layout.eeg(channels, 250))[0].starter.enabled == enabled


def test_a_pace_is_chosen_unless_the_user_has_chosen():
    def live(*overrides):
        text = starting_config(Layout.eeg(("C3", "C4"), 250), (), None, None, overrides)
        return Config.model_validate(tomllib.loads(text))

    assert drafted(["769", "770"])[0].commands.pace == "cued"
    assert live("commands.false_per_minute=1").commands.pace == "self"
    assert live("commands.pace=cued").commands.pace == "cued"
    assert live("evidence.refractory_s=2").commands.pace is None
    assert not live("starter.enabled=false").starter.enabled


@given(st.text(st.characters(codec="utf-8") | st.sampled_from('"\\\n#\x7f'), min_size=1))
def test_any_name_survives_and_adds_no_setting(name):
    markers = [f"a{name}", f"b{name}"]
    config, _ = drafted(markers, Layout.eeg((name,), 100), name, name)
    assert config.source.name == config.cues.stream == name
    assert config.cues.classes == {marker: [marker] for marker in markers}
    assert drafted(["769", "770", f"x{name}"])[0] == drafted(["769", "770"])[0]


def trained(path, *overrides):
    """The config that `init` writes for the file, and the trials that it trains on."""
    (toml := path.with_suffix(".toml")).write_text(config_for_file(path, None, overrides))
    config = load_config(toml)
    return config, fit_model(list(read_all([path], config)), config).calibration.trials


def saved(path, header, cells):
    noise = np.random.default_rng(0).normal(0, 10, (len(cells), 3)).round(2)
    rows = (f"{a},{b},{c},{cell}" for (a, b, c), cell in zip(noise, cells, strict=True))
    path.write_text("\n".join([header, *rows]))
    return path


def pulses(texts, every):
    return [cell for text in texts for cell in (text, *[""] * (every - 1))]


def test_a_file_without_times_keeps_what_was_set(tmp_path):
    path = saved(tmp_path / "a.csv", "a,b,c,marker", pulses(["up", "down"] * 3, 500))
    with pytest.raises(BciError, match="rate_hz"):
        config_for_file(path, None)
    config, trials = trained(path, "source.rate_hz=100", "recentring.enabled=false")
    assert trials == {"up": 3, "down": 3} and not config.recentring.enabled


def test_a_table_of_features_is_known_and_its_blanks_are_no_class(tmp_path):
    labels = np.repeat(["yes", "", "no", ""] * 3, 40)
    config, trials = trained(saved(tmp_path / "a.csv", "f1,f2,f3,label", labels))
    assert config.features.kind == "ready" and trials == {"yes": 3, "no": 3}
    assert config.commands.pace is None


def test_an_oddball_is_evoked(tmp_path):
    codes = np.random.default_rng(0).permutation([1] * 100 + [2] * 20)
    path = saved(tmp_path / "a.csv", "Cz,Pz,Oz,marker", pulses([*codes, "", ""], 50))
    config, trials = trained(path, "source.rate_hz=100")
    assert (config.features.kind, config.cues.target) == ("evoked", "2") and trials["2"] >= 4


def test_announcements_become_targets():
    texts = [text for button in "ab" * 3 for text in (f"attend {button}", *"abc" * 4)]
    markers = [Marker(0.2 * i, text) for i, text in enumerate([*texts, "New Segment"])]
    cues = tomllib.loads(text := starting_config(LAYOUT, markers, None, None))["cues"]
    assert cues["targets"] == {button: [f"attend {button}"] for button in "abc"}
    assert cues["repetitions"] == 4 and "Segment" not in text


def test_it_prints_utf_8_whatever_the_terminal(tmp_path):
    path = saved(tmp_path / "a.csv", "a,b,c,marker", pulses(["x", "y"], 500))
    ascii_terminal = os.environ | {"PYTHONIOENCODING": "ascii"}
    arguments = ("init", path, "--set=source.rate_hz=100", "--set=source.name=Größe")
    done = cli(*arguments, env=ascii_terminal, encoding="utf-8")
    assert tomllib.loads(done.stdout)["source"]["name"] == "Größe"


def test_more_stimuli_than_a_config_takes_are_named_as_such():
    flashes = [Marker(0.2 * i, str(1 + i % (limits.OPTIONS + 4))) for i in range(1000)]
    text = starting_config(LAYOUT, flashes, "amp", "cues")
    assert f"These {limits.OPTIONS + 4} markers come quickly, as a speller's stimuli do" in text
