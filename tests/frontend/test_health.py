"""Broken samples, bad electrodes and artifacts, in stream time, on the pure core."""

import numpy as np
import pytest

from bci_online.classifiers.state import dump
from bci_online.core.training.calibration import fit_model
from bci_online.dsp import quality
from bci_online.frontend.frame import Fault
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.preprocessing import Electrodes
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.field.cases import RATE_HZ, changed, decode, usual
from tests.support.models import make_config, simulated_model

C3 = 7


class Watch:
    """A simulated user in front of a model's front end."""

    def __init__(self, gains=1.0, model=None):
        self.user, self.gains = SimulatedUser(seed=5), gains
        spec = (model or simulated_model()).front
        self.front = open_front_end(spec, self.user.layout, make_config(), "test")

    def run(self, duration_s):
        """The faults of the frames of the next stretch."""
        first, n = round(self.user.time_s * RATE_HZ), round(duration_s * RATE_HZ)
        samples, stamps = self.gains * self.user.generate(n), (first + np.arange(n)) / RATE_HZ
        return np.array([frame.fault for frame in self.front.frames(samples, stamps)])

    def bad(self):
        return {k: v for k, v in self.front.channel_states().items() if v != "ok"}


@pytest.mark.parametrize("kind", ["flat", "noisy", "clipped", "nan", "hum"])
def test_an_electrode_is_named_within_2_s_done_without_and_taken_back(kind):
    watch = Watch()
    assert not watch.run(4).any()
    watch.user.set_fault("C3", kind)
    watch.run(2)
    assert watch.bad() == {"C3": kind}
    assert not watch.run(60).any()
    assert watch.bad() == {"C3": kind}
    watch.user.clear_fault()
    watch.run(2)
    assert watch.bad() == {}
    assert not watch.run(2).any()


def test_an_input_that_only_hisses_is_flat():
    watch = Watch()
    watch.run(4)
    watch.gains = np.where(np.arange(16) == C3, 1e-3, 1.0)
    watch.run(2.5)
    assert watch.bad() == {"C3": "flat"}


def test_an_electrode_that_is_noisy_from_the_start_is_named():
    watch = Watch()
    watch.user.set_fault("C3", "noisy")
    watch.run(3)
    assert not watch.run(20).any()
    assert watch.bad() == {"C3": "noisy"}


def test_too_many_bad_electrodes_stop_the_decoding():
    watch = Watch()
    watch.run(4)
    for column in range(6):
        watch.user.set_fault(column, "noisy")
    assert watch.run(2)[2:].all()
    assert set(watch.run(60)) == {Fault.ELECTRODES}


@pytest.mark.parametrize("artifact", ["blink", "clench"])
@pytest.mark.parametrize("gain", [1.0, 3.0])
def test_an_artifact_spoils_its_frames(artifact, gain):
    watch = Watch(gain)
    watch.run(5)
    for _ in range(10):
        getattr(watch.user, artifact)()
        assert watch.run(1.0)[3:].all()
        watch.run(2.0)
        assert not watch.run(1.3).any()
    assert watch.bad() == {}


def test_clenches_in_the_calibration_do_not_open_the_gate():
    recording, clenching = usual(6), SimulatedUser(seed=9)
    samples = recording.samples.copy()
    for at in (2000, 9000, 15000):
        clenching.clench()
        samples[at : at + RATE_HZ] = clenching.generate(RATE_HZ)
    watch = Watch(model=fit_model([changed(recording, samples)], make_config()))
    watch.run(4)
    watch.user.clench()
    assert watch.run(1.0)[3:].all()


@pytest.mark.parametrize("seed", range(4))
def test_levels_that_differ_several_fold_from_the_calibration_are_no_artifact(seed):
    rng = np.random.default_rng(seed)
    watch = Watch([0.25, 1.0, 3.0, 5.0][seed] * np.exp(rng.uniform(-1.1, 1.1, 16)))
    assert np.count_nonzero(watch.run(120)) < 0.05 * 120 * 16
    assert watch.bad() == {}


def test_loud_noise_at_the_start_does_not_fix_a_wrong_unit():
    watch = Watch(1000.0)
    watch.run(1)
    watch.gains = 1.0
    watch.run(5)
    assert not watch.run(5).any()
    assert watch.front.warnings() == []


@pytest.mark.parametrize("odd", [quality.FLAT, quality.NOISY])
def test_one_odd_hop_does_not_misname_a_clipped_electrode(odd):
    for at in range(28):
        electrodes, calm = Electrodes(np.zeros(3, dtype=bool), span=18), np.zeros(3, dtype=bool)
        for hop in range(30):
            electrodes.track(np.array([odd if hop == at else quality.CLIPPED, 0, 0]), calm)
        assert electrodes.states.tolist() == [quality.CLIPPED, quality.OK, quality.OK]


def test_a_coarse_converter_is_neither_flat_nor_clipped():
    recording = usual(6)
    assert decode(changed(recording, np.round(recording.samples).astype(np.int16)))[1].all()


def spoil(samples, kind):
    """From 8 s on, for a second at most."""
    part = samples[8 * RATE_HZ : 9 * RATE_HZ]
    if kind in ("nan", "inf"):
        part[0, C3] = float(kind)
    elif kind == "2% nan":
        part[np.random.default_rng(0).random(part.shape) < 0.02] = np.nan
    elif kind == "zeros":
        part[:] = 0
    else:
        np.clip(100 * part, -200, 200, out=part)
    return 8.0 if kind in ("nan", "inf") else 9.0


@pytest.mark.parametrize("offset_uv", [0, 430_000])
@pytest.mark.parametrize("kind", ["nan", "inf", "2% nan", "zeros", "clipping"])
def test_filters_recover_from_broken_samples_within_2_s(kind, offset_uv):
    samples = usual().samples + offset_uv
    end_s = spoil(samples, kind)
    times, valid, p, _ = decode(changed(usual(), samples))
    assert np.isfinite(p).all()
    assert not valid[(times > 8.13) & (times < end_s + 1)].any()
    assert valid[times > end_s + 2].all()
    clean = (times < 8) | (times > end_s + 2)
    np.testing.assert_allclose(p[clean], decode(usual())[2][clean], atol=1e-3)


def test_nothing_is_learned_from_broken_samples():
    model, samples = simulated_model("ez-lda"), usual().samples.copy()
    samples[np.random.default_rng(0).random(samples.shape) < 0.02] = np.nan
    after = play([changed(usual(), samples)], make_config(), model, recalibrate=0.5).model
    np.testing.assert_equal(dump(after.classifier), dump(model.classifier))
    np.testing.assert_equal(tuple(after.centre), tuple(model.centre))


@pytest.mark.parametrize(
    ("features", "kind"), [("csp", "unbiased-lda"), ("csp", "res"), ("spectra", "res")]
)
def test_decoding_goes_on_without_the_most_telling_electrode(features, kind):
    config = make_config(features={"kind": features}, classifier={"kind": kind})
    model = fit_model([usual(6)], config)
    recording = imagery_recording(SimulatedUser(seed=8), trials_per_class=8)

    def accuracy():
        steps = [step for step in decode(recording, model)[3].steps if step.labelled_by]
        assert all(step.decision.valid for step in steps)
        return np.mean([np.argmax(step.decision.p) == step.labelled_by.target for step in steps])

    intact = accuracy()
    recording.samples[100:, C3] = 0
    assert accuracy() > 0.5 + (intact - 0.5) / 3


@pytest.mark.parametrize(("unit", "hiss_first"), [(1e-6, False), (1.0, True)])
def test_hiss_is_not_taken_for_eeg_in_another_unit(unit, hiss_first):
    user = SimulatedUser(seed=3)
    hiss = np.random.default_rng(0).normal(0, 0.08, (1250, 16))
    parts = [hiss if hiss_first else user.generate(1250), hiss, user.generate(1500)]
    front = open_front_end(simulated_model().front, user.layout, make_config(), "test")
    frames = list(front.frames(unit * np.concatenate(parts), np.arange(4000) / 250))
    assert not any(frame.valid for frame in frames if 5.5 < frame.t < 10)
    assert all(frame.valid for frame in frames if frame.t > 13.5)
