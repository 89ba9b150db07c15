"""The schemas in docs/schemas. tests/examples checks a real daemon's messages against them."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from pydantic import ValidationError

from bci_online.config import Config
from bci_online.messages import Request
from bci_online.schemas import schema_files

ROOT = Path(__file__).parents[1]
CLASSES = {"left": ["769"], "right": ["770"]}


def accepts(name, instance):
    schema = json.loads(schema_files()[f"{name}.json"])
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema).is_valid(instance)


def is_valid(model, instance):
    try:
        return bool(model.model_validate(instance))
    except ValidationError:
        return False


def test_the_files_are_up_to_date(tmp_path):
    def read(folder):
        return {path.name: json.loads(path.read_text()) for path in folder.glob("*.json")}

    subprocess.run([sys.executable, "-m", "bci_online.schemas", tmp_path], check=True)
    cure = "docs/schemas is stale. Run: python -m bci_online.schemas docs/schemas"
    assert read(ROOT / "docs" / "schemas") == read(tmp_path), cure


@pytest.mark.parametrize(
    ("config", "valid"),
    [
        ({"cues": {"classes": CLASSES}}, True),
        ({"cues": {"classes": {"left": 769, "right": [770, "T2"]}, "end": "800"}}, True),
        ({"cues": {"classes": {"left": ["769"]}}}, False),
        ({"cues": {"classes": CLASSES | {"feet": []}}}, False),
        ({"cues": {"classes": CLASSES}, "source": {"nmae": "EEG"}}, False),
        ({"cues": {"classes": CLASSES}, "evidence": {"threshold": 1.5}}, False),
        ({}, False),
    ],
)
def test_the_config_schema_agrees_with_the_daemon(config, valid):
    assert accepts("config", config) == is_valid(Config, config) == valid


def test_the_shipped_configs_fit_the_schema():
    verdicts = {
        path.name: accepts("config", tomllib.loads(path.read_text(encoding="utf-8")))
        for path in (ROOT / "configs").glob("*.toml")
    }
    assert set(verdicts.values()) == {True}, verdicts


@pytest.mark.parametrize(
    ("sent", "valid"),
    [
        ({"op": "status"}, True),
        ({"op": "cue", "class": "left"}, True),
        ({"op": "cue", "marker": 769}, True),
        ({"op": "recalibrate", "trials": 0}, False),
        ({"op": "status", "verbose": True}, False),
        ({"op": "restart"}, False),
    ],
)
def test_the_request_schema_agrees_with_the_daemon(sent, valid):
    assert accepts("request", sent) == is_valid(Request, sent) == valid
