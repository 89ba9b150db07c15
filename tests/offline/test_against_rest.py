"""One command against rest: in the forecast, and in the text, JSON and report of an evaluation."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bci_online
from bci_online.core.training.calibration import fit_model
from bci_online.io.model_file import save_model
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from tests.offline.test_report import reported, save
from tests.support.daemon import toml
from tests.support.in_process import here
from tests.support.models import CUES, make_config
from tests.support.paced import small_user

SECTIONS = {
    "cues": CUES | {"classes": {"move": ["770"], "rest": ["769"]}, "rest": "rest"},
    "commands": {"pace": "cued"},
}


def test_hits_and_false_triggers_are_shares_of_their_own_trials(tmp_path):
    config, user = make_config(**SECTIONS), small_user(1)
    first, later = (imagery_recording(user, trials_per_class=8, seed=seed) for seed in (0, 1))
    # The user moves in three trials that call for rest.
    moved = [marker for marker in later.markers if marker.text == "770"][:3]
    markers = tuple(m._replace(text="769") if m in moved else m for m in later.markers)
    later = replace(later, markers=markers)
    model = fit_model([first], config)
    fired = [step.during.target for step in play([later], config, model).steps.commands().values()]
    hits, false = np.bincount(fired)
    assert hits / 5 > false / 11 > 0

    save_model(model, tmp_path / "m.npz")
    (tmp_path / "c.toml").write_text(toml(SECTIONS))
    given = ["-c", tmp_path / "c.toml", "-m", tmp_path / "m.npz", save(later, tmp_path / "a.xdf")]
    scores = json.loads(here("evaluate", "--json", *given))["commands"]
    assert (scores["hit_rate"], scores["false_trigger_rate"]) == (hits / 5, false / 11)
    assert scores["total"] == hits + false and scores["bits_per_minute"] > 0
    text, page = here("evaluate", *given), reported(tmp_path, *given)
    assert f"{hits / 5:.0%}, {hits} of 5 attempts" in text
    assert f"{false / 11:.0%}, {false} of 11 rest trials" in text
    assert f"False triggers{false / 11:.0%}{false} of 11 rest trials" in page.text
    assert "0 wrong" not in text + page.text


def test_real_eeg_from_useless_electrodes_gets_no_promise(data):
    config = {
        "source": {"channels": ["Fp1", "Fp2", "O1", "O2"]},
        "cues": {"classes": {"move": ["T2"], "rest": ["T0"]}, "rest": "rest"},
    }
    runs = [data / "physionet" / f"S013R{run:02}.edf" for run in (3, 7, 11)]
    outcome = bci_online.train(runs, config).calibration
    assert outcome["at_chance"] and "will be right" not in outcome["summary"]
    assert [p["right"] for p in outcome["forecast"]["cued"]][:1] == pytest.approx([0.5])
