from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.io.lsl import outlets
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.replay import replay
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.daemon import cli
from tests.support.long_files import write_xdf
from tests.support.streams import Reader, unique

OFFSETS_S = np.delete(np.arange(420), slice(100, 120)) / 100
RECORDING = Recording(
    "four seconds with a gap",
    Layout.eeg(("C3", "C4"), 100.0),
    np.random.default_rng(0).normal(0, 50, (400, 2)),
    1000 + OFFSETS_S,
    (Marker(1002.5, "800"), Marker(1000.0, "769"), Marker(1004.5, "after the end")),
)


@pytest.mark.parametrize(("chunk", "dtype"), [(None, "float64"), (1, "float32"), (1024, "int16")])
def test_a_late_consumer_gets_everything_exactly(chunk, dtype, monkeypatch):
    monkeypatch.setattr("bci_online.io.lsl.replay.BLOCK_VALUES", 100)
    recording = replace(RECORDING, samples=RECORDING.samples.astype(dtype))
    names = unique("EEG"), unique("Cues")
    with ThreadPoolExecutor() as pool:
        playing = pool.submit(
            replay, recording, *names, speed=20, chunk=chunk, wait_s=30, linger_s=30
        )
        cues, eeg = Reader(names[1]), Reader(names[0])
        samples, stamps = eeg.first(400)
        texts, times = cues.first(3)
        eeg.close()
        cues.close()
    np.testing.assert_array_equal(samples, recording.samples)
    np.testing.assert_allclose(stamps - playing.result(), OFFSETS_S, atol=1e-8)
    assert texts.ravel().tolist() == ["769", "800", "after the end"]
    np.testing.assert_allclose(times - stamps[0], [0, 2.5, 4.5], atol=1e-8)


def test_the_command_plays_a_file(tmp_path):
    recording = imagery_recording(SimulatedUser(), trials_per_class=1)
    path, name, cue_name = write_xdf(tmp_path / "run.xdf", recording, 20), unique("a"), unique("b")
    with ThreadPoolExecutor() as pool:
        options = ("--name", name, "--cues", cue_name, "--speed", 4, "--wait", 60)
        playing = pool.submit(cli, "replay", path, *options)
        cues, eeg = Reader(cue_name), Reader(name)
        samples, _ = eeg.first(500)
        eeg.close()
        cues.close()
    assert playing.result().returncode == 0
    np.testing.assert_array_equal(samples, recording.samples[:500].astype(np.float32))


def test_it_plays_to_nobody_with_no_sample_early_and_no_marker_late(monkeypatch):
    monkeypatch.setattr("bci_online.io.lsl.replay.BLOCK_VALUES", 100)
    pushes, fractions = [], []

    def note(outlet, what, when):
        pushes.append((what if isinstance(what, str) else None, np.max(when), lsl().local_clock()))

    monkeypatch.setattr(outlets.SignalOutlet, "push", note)
    monkeypatch.setattr(outlets.MarkerOutlet, "push", note)
    start = replay(
        RECORDING, unique("a"), unique("b"), speed=10, chunk=7, wait_s=0, progress=fractions.append
    )
    sent_until = -np.inf
    for marker, stamp, now in pushes:
        if marker:
            assert stamp > sent_until
        else:
            assert now - start >= (stamp - start) / 10 - 1e-3
            sent_until = stamp
    assert fractions == [min(n, 400) / 400 for n in range(7, 407, 7)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"speed": 0.5}, "1 or more"),
        ({"speed": float("nan")}, "1 or more"),
        ({"chunk": 0}, "at least 1 sample"),
        ({"cue_name": "EEG"}, "both be named"),
        ({"recording": replace(RECORDING, samples=np.zeros((0, 2)))}, "no samples"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(BciError, match=cause):
        replay(**{"recording": RECORDING, "name": "EEG", "cue_name": "Cues"} | options)
