"""Sets of recordings with a copy, a silent file or a bad electrode among them."""

from dataclasses import replace

import numpy as np

from bci_online.core.timeline import Timeline
from bci_online.core.training.calibration import fit_model
from bci_online.core.training.screening import screen
from bci_online.frontend.columns import BAD, retyped
from bci_online.frontend.recording import Layout
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config, simulated_model

ONE, TWO = (
    replace(imagery_recording(SimulatedUser(seed=seed), trials_per_class=2), name=name)
    for seed, name in enumerate(("one", "two"))
)


def warnings(*recordings):
    config = make_config()
    return screen(recordings, [Timeline(config, r.markers) for r in recordings])[1]


def test_distinct_recordings_pass_in_silence():
    assert warnings(ONE, TWO) == []


def test_a_copy_is_left_out():
    outcome = fit_model([ONE, replace(ONE, name="again")], make_config()).calibration
    assert outcome.trials == {"left": 2, "right": 2}
    assert outcome.warnings == ["again repeats one, and is left out."]


def test_a_copy_in_another_unit_and_precision_is_named():
    exported = replace(ONE, name="export", samples=np.round(ONE.samples, 1)[:-100] * 1e-6)
    (warning,) = warnings(ONE, TWO, replace(exported, stamps=ONE.stamps[:-100]))
    assert warning.startswith("4 trials repeat") and "'one', 'export'" in warning


def test_a_file_without_a_trial_is_named_in_training_and_evaluation():
    silent = replace(TWO, markers=())
    assert warnings(ONE, silent)[0].startswith("two (recording 2 of 2) has no trial")
    assert "has no trial" in play([ONE, silent], make_config(), simulated_model()).warnings[0]
    assert "one clock" in warnings(ONE, replace(TWO, stamps=TWO.stamps + 1.7e9))[0]


def test_an_electrode_that_is_bad_in_one_file_is_left_out_or_rebuilt():
    marked, name = replace(TWO, layout=retyped(TWO.layout, 3, BAD)), TWO.layout.labels[3]
    assert name not in fit_model([ONE, marked], make_config()).front.setup.channels
    played = play([marked], make_config(), simulated_model())
    assert played.bad_channels == {name: "flat"} and played.steps[-1].decision.valid


def test_biosemis_sockets_are_named_where_positions_matter():
    cap = replace(ONE, layout=Layout.eeg(tuple(f"B{i}" for i in range(1, 17)), 250))
    plain, spectra = (make_config(features={"kind": kind}) for kind in ("csp", "spectra"))
    assert not any("sockets" in text for text in fit_model([cap], plain).calibration.warnings)
    assert "unknown position" in fit_model([cap], spectra).calibration.warnings[0]


def test_cues_on_another_clock_are_named_and_repeat_nothing():
    (warning,) = warnings(replace(ONE, stamps=ONE.stamps + 1.5e9))
    assert "one clock" in warning
