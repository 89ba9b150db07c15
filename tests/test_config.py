import re
from pathlib import Path

import pytest

from bci_online import BciError
from bci_online.config import Config
from bci_online.config.sections import Section
from bci_online.config.whole import section_types
from bci_online.core.model import new_classifier
from bci_online.core.timeline import Timeline
from bci_online.io.config_file import load_config
from bci_online.io.model_file import load_model

ROOT = Path(__file__).parents[1]
MINIMAL = '[cues]\nclasses = { left = ["769"], "größe" = [770] }\n[storage]\ndirectory = "state"\n'


@pytest.fixture
def path(tmp_path):
    (tmp_path / "c.toml").write_text(MINIMAL, encoding="utf-8")
    return tmp_path / "c.toml"


def test_paths_are_relative_to_the_file_and_numbers_are_markers(path):
    config = load_config(path)
    assert config.storage.directory == path.parent / "state"
    assert config.cues.classes == {"left": ["769"], "größe": ["770"]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_as_windows_saves_it(path, encoding):
    expected = load_config(path)
    path.write_bytes(MINIMAL.replace("\n", "\r\n").encode(encoding))
    assert load_config(path) == expected


def test_overrides(path):
    overrides = ["source.name=My amp", "cues.window=[0, 5]", "classifier.options.unbias=false"]
    config = load_config(path, overrides)
    assert (config.source.name, config.cues.window) == ("My amp", (0, 5))
    assert config.classifier.options == {"unbias": False}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("source.nmae=x", "unknown key 'source.nmae'. Did you mean 'name'?"),
        ("sorce.name=x", "unknown key 'sorce'. Did you mean 'source'?"),
        ("Source.name=x", "Did you mean 'source'?"),
        ("cues.window=[4, 1]", "cues.window: the first number must be below the second"),
        ("cues.rest=idle", "rest = 'idle' must be one of the classes"),
        ("evidence.threshold=0.4", "must be above chance"),
        ("evidence.threshold={up=0.8}", "names 'up', which is not a command"),
        ("features.filters=many", "features.filters = 'many' is wrong"),
        ("features.electrodes=8", "electrodes has no effect with kind = 'csp'"),
        ("source.max_age_s=nan", "source.max_age_s"),
        ("name", "must look like section.key=value"),
    ],
)
def test_a_wrong_setting_is_named(path, override, message):
    with pytest.raises(BciError, match=re.escape(message)):
        load_config(path, [override])


@pytest.mark.parametrize("example", sorted(ROOT.glob("configs/*.toml")), ids=lambda p: p.name)
def test_every_shipped_config_works(example):
    config = load_config(example)
    new_classifier(config)
    assert config.warnings() == []
    assert Timeline(config).trials == []
    assert example.read_text(encoding="utf-8").startswith("# ")
    assert f"`{example.name}`" in (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8")


def test_the_manual_lists_every_key_and_no_other():
    page = (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8")
    for name, section_type in section_types().items():
        assert issubclass(section_type, Section)
        section = page.split(f"## [{name}]\n")[1].split("\n## ")[0]
        listed = set(re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE))
        assert listed == set(section_type.model_fields), name


def test_a_key_of_another_kind_is_accepted_only_at_a_value_that_was_ever_its_default(path):
    assert load_config(path, ["features.reject=4.0", "features.significance=0.5"]) == load_config(
        path
    )
    assert load_config(path, ["features.kind=evoked", "features.filters=8"]).features.reject == 100
    with pytest.raises(BciError, match="reject has no effect with kind = 'csp'"):
        load_config(path, ["features.reject=5"])


def test_evidence_keys_that_a_pace_makes_idle_are_named(path):
    given = ["evidence.refractory_s=2", "evidence.threshold=0.8"]
    assert load_config(path, given).warnings() == []
    (warning,) = load_config(path, [*given, "commands.pace=self"]).warnings()
    assert warning.endswith("no effect: evidence.refractory_s.")


def test_a_model_is_compared_only_with_the_keys_that_were_given():
    folder = ROOT / "tests/formats/v1/evoked"
    model, config = load_model(folder / "model.npz"), load_config(folder / "config.toml")
    in_a_child = Config.model_validate(config.model_dump(mode="json", exclude_unset=True))
    assert in_a_child == config
    assert model.check(config) == model.check(in_a_child) == []
    other = load_config(folder / "config.toml", ["features.order=7", "cues.window=[0.2, 0.7]"])
    assert "other features.order, cues.window;" in model.check(other)[0]
