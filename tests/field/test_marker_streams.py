"""What cue programs send gives every event once, through LSL and in an XDF file alike."""

import threading
from dataclasses import dataclass, field
from queue import SimpleQueue

import numpy as np
import pytest

from bci_online.frontend.columns import eeg_columns
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Layout
from bci_online.frontend.triggers import TriggerReader
from bci_online.io import xdf_writer as xdf
from bci_online.io.lsl.inlets import MarkerInlet, SignalInlet
from bci_online.io.lsl.library import lsl
from bci_online.io.readers import ReadOptions, read_recording
from bci_online.service.acquisition.cue_listener import CueListener
from tests.support.streams import unique
from tests.support.waiting import wait_for

ODDBALL = [1, 1, 1, 2, 1, 1] * 3


@dataclass
class Sent:
    """A stream's samples, one every `step_s`, and the events that they are, by sample number."""

    samples: list
    events: list
    rate_hz: float = 0
    step_s: float = 1
    labels: tuple = ()
    kind: str = ""
    cues: set = field(default_factory=lambda: {"1", "2", "left", "right"})
    flashes: bool = False
    is_doubtful: bool = False

    def __post_init__(self):
        self.rows = [row if isinstance(row, list) else [row] for row in self.samples]
        self.format = "string" if isinstance(self.rows[0][0], str) else "double64"
        width = len(self.rows[0])
        labels = self.labels or ("",) * width
        self.layout = Layout(self.rate_hz, labels, (self.kind,) * width, ("",) * width)
        self.stamps = 100 + self.step_s * np.arange(len(self.rows))

    def numbered(self, markers):
        return [(round((t - 100) / self.step_s), text) for t, text in markers]


def each(codes):
    return list(enumerate(map(str, codes)))


STREAMS = {
    "flashes under a declared rate": Sent(ODDBALL, each(ODDBALL), 10, 0.15),
    "words under a declared rate": Sent([*map(str, ODDBALL)], each(ODDBALL), 10, 0.15),
    "flashes at the declared rate": Sent(ODDBALL, each(ODDBALL), 10, 0.1, flashes=True),
    "0 is a flash": Sent([0, 0, 1, 0], each([0, 0, 1, 0]), 10, 0.1, cues={"0", "1"}, flashes=True),
    "trials at the declared rate": Sent([1, 1, 2, 2], each([1, 1, 2, 2]), 0.25, 4),
    "a slow line": Sent([0, 0, 1, 1, 0, 1], [(2, "1"), (5, "1")], 10, 0.15, flashes=True),
    "a fast line": Sent([1] * 5 + [2] * 5, [(0, "1"), (5, "2")], 250, 0.004, flashes=True),
    "a line that idles at -1": Sent([-1, -1, 2, 2, -1], [(2, "2")], 250, 0.004),
    "a held class": Sent([1, 1, 1, 2, 2], [(0, "1"), (3, "2")], 10, 0.1, is_doubtful=True),
    "serial numbers": Sent(["mk9=S  1", "mk10=S  1"], each(["S  1", "S  1"])),
    "MNE-LSL's annotations": Sent(
        [[4.0, 0], [0, -1], [0, 2.0]], each(["T1", "T2", "T2"]), 0, 1, ("T1", "T2"), "annotations"
    ),
    "its only annotation": Sent([-1, 2], each(["go", "go"]), 0, 1, ("go",), "annotations"),
    "a column for each cue": Sent(
        [[0, 1, 0], [1, 0, 1]],
        [(0, "right"), (1, "left"), (1, "beep")],
        labels=("left", "right", "beep"),
    ),
    "a column for each code": Sent([[0, 1], [1, 0]], each([2, 1]), labels=("1", "2")),
    "a line for each cue": Sent(
        [[0, 0], [1, 0], [1, 0], [0, 1]], [(1, "left"), (3, "right")], 100, 0.01, ("left", "right")
    ),
    "unlabelled columns": Sent([[0, 1], [1, 0]], each(["#2", "#1"]), cues={"#1", "#2"}),
    "codes beside a flag": Sent([[2, 0], [1, 1]], each([2, 1]), labels=("stim", "left")),
    "a whole row": Sent([[7, 2], [8, 1]], each(["7,2", "8,1"]), cues={"7,2", "8,1"}),
}


def outlet_of(name, layout, form, label_field="label"):
    """An outlet, and its description as a resolver finds it."""
    info = lsl().StreamInfo(name, "Markers", len(layout.labels), layout.rate_hz, form, "")
    channels = info.desc().append_child("channels")
    for label, kind in zip(layout.labels, layout.types, strict=True):
        channel = channels.append_child("channel")
        channel.append_child_value(label_field, label)
        channel.append_child_value("type", kind)
    outlet = lsl().StreamOutlet(info)
    return outlet, lsl().resolve_byprop("name", name, timeout=20)[0]


def recorded(path, sent):
    """The stream, as read from an XDF file that also holds some EEG."""
    if sent.format == "string":
        samples = xdf.text_samples(2, sent.samples, sent.stamps)
    else:
        samples = xdf.numeric_samples(2, np.array(sent.rows, dtype=float), sent.stamps)
    path.write_bytes(
        b"XDF:"
        + xdf.stream_header(1, "EEG", "EEG", "double64", Layout.eeg(("C3",), 100))
        + xdf.numeric_samples(1, np.arange(9.0)[:, None], 100 + np.arange(9) / 100)
        + xdf.stream_header(2, "Cues", sent.kind or "Markers", sent.format, sent.layout)
        + samples
    )
    return read_recording(path, ReadOptions(cues=frozenset(sent.cues), flashes=sent.flashes))


@pytest.mark.parametrize("sent", STREAMS.values(), ids=STREAMS)
def test_every_event_comes_once_from_a_file(tmp_path, sent):
    recording = recorded(tmp_path / "a.xdf", sent)
    assert sent.numbered(recording.markers) == sent.events
    assert ["counts once" in text for text in recording.warnings] == [True] * sent.is_doubtful


@pytest.mark.parametrize("sent", STREAMS.values(), ids=STREAMS)
def test_every_event_comes_once_from_a_stream(sent):
    outlet, info = outlet_of(unique("Cues"), sent.layout, sent.format)
    inlet = MarkerInlet(info, sent.cues, sent.flashes)
    inlet.open()
    for row, stamp in zip(sent.rows, sent.stamps, strict=True):
        outlet.push_sample(row, stamp)
    wait_for(lambda: inlet._inlet.samples_available() == len(sent.rows))
    markers = inlet.pull(20)
    assert sent.numbered(markers) == sent.events
    assert bool(inlet.warning) == sent.is_doubtful


def test_columns_that_take_turns_are_named_even_if_the_config_knows_none(tmp_path):
    sent = Sent([[3, 0], [0, 3]], each(["feet", "tongue"]), labels=("feet", "tongue"))
    assert sent.numbered(recorded(tmp_path / "a.xdf", sent).markers) == sent.events


def test_a_pattern_stands_for_markers_that_carry_a_number(tmp_path):
    texts, patterns = ["Left 17", "p300,-1,2", "left 1b"], {"left {n}", "p300,{n},2"}
    expected = ["Left 17", "left {n}", "p300,-1,2", "p300,{n},2", "left 1b"]
    sent = Sent(texts, [], cues=patterns)
    assert [text for _, text in recorded(tmp_path / "a.xdf", sent).markers] == expected

    outlet, info = outlet_of(unique("Cues"), sent.layout, "string")
    heard = SimpleQueue()
    listener = CueListener(heard.put, patterns)
    listener._outlets[info.uid()] = False
    threading.Thread(target=listener._listen, args=(info,), daemon=True).start()
    wait_for(lambda: listener.connected)
    for text in texts:
        outlet.push_sample([text])
    assert [heard.get(timeout=20).text for _ in expected] == expected


def test_the_rda_connectors_serial_numbers_are_no_cues():
    layout = Layout(500, ("C3", "MkIdx"), ("EEG", "Marker"), ("", ""))
    samples = np.c_[np.zeros(4), [-1, 1, -1, 2]]
    assert TriggerReader("RDA", layout, None).feed(samples, np.arange(4.0)) == []
    assert eeg_columns(layout) == [0]
    assert marker_key("mk7=S  1") == marker_key("S 1")


@pytest.mark.parametrize(
    ("names", "labels"), [(("C3", "C4"), ("C3", "C4")), (("ch1", "ch2"), ("", ""))]
)
def test_electrodes_may_be_described_by_name_in_place_of_label(tmp_path, names, labels):
    layout = Layout(250, names, ("ExG", "ExG"), ("", ""))
    outlet, info = outlet_of(unique("EEG"), layout, "float32", label_field="name")
    live = SignalInlet(info).layout
    del outlet
    assert (live.labels, eeg_columns(live)) == (labels, [0, 1])

    header = xdf.stream_header(1, "EEG", "ExG", "double64", layout)
    header = header.replace(b"<label>", b"<name >").replace(b"</label>", b"</name >")
    samples = xdf.numeric_samples(1, np.eye(2), np.arange(2) / 250)
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + header + samples)
    assert read_recording(tmp_path / "a.xdf").layout.labels == labels
