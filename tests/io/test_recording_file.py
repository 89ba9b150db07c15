"""The daemon's recordings as other programs see them. pyxdf is the oracle."""

import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import pyxdf

from bci_online.frontend.recording import Layout, Marker
from bci_online.io.lsl.discovery import read_layout
from bci_online.io.lsl.library import lsl
from bci_online.io.readers import read_recording
from bci_online.io.readers.xdf import read_journal
from bci_online.io.recording_file import CUES, JOURNAL, PROB, Batch, RecordingFile, mend_newest
from bci_online.io.xdf_writer import boundary
from tests.support.models import make_config
from tests.support.streams import Reader, unique

UNTYPED = Layout(100.0, ("C3", "C4"), ("", ""), ("", ""))
MODEL = "QUJD" * 10_000


def prob(t):
    p = {"left/up": 1 / (3 + t), "größe": 0.25}
    return {"t": t, "valid": t > 1, "p": p, "evidence": dict.fromkeys(p, 0.5)}


def record(folder, layout=UNTYPED):
    """25 s, with a model at the start and another later."""
    file = RecordingFile(folder, make_config(storage={"min_free_mb": 0}), layout, "float32", "r", 1)
    for second in range(25):
        batch = Batch(100 * second, np.ones((100, 2), "f4"), second + np.arange(100) / 100)
        batch.texts[PROB] = [Marker(t, json.dumps(prob(t))) for t in (second + 0.25, second + 0.5)]
        batch.texts[CUES] = [Marker(second + 0.1, "769"), Marker(second + 0.2, "é" * 300)]
        if second in (0, 20):
            entry = {"event": "model", "sample": 0, "model": f"{MODEL}{second}"}
            batch.texts[JOURNAL] = [Marker(second, json.dumps(entry))]
        file.append(batch)
    path = folder / file.name
    file.close()
    return path


def test_viewers_get_few_and_short_events_and_we_get_everything_back(tmp_path):
    path = record(tmp_path)
    streams, header = pyxdf.load_xdf(path)
    texts = [s for s in streams if s["info"]["channel_format"] == ["string"]]
    events = [text for stream in texts for (text,) in stream["time_series"]]
    assert len(events) == 50 + 3 and max(map(len, events)) == 300
    assert b"<type></type>" not in path.read_bytes()
    assert path.read_bytes().count(boundary()) == 2
    (written,) = header["info"]["datetime"]
    assert datetime.fromisoformat(f"{written[:-2]}:{written[-2:]}").tzinfo

    journal = read_journal(path)
    probs = journal["bci-online/prob"]
    assert len(probs) == 50 and all(json.loads(text) == prob(t) for t, text in probs)
    models = [json.loads(text).get("model") for _, text in journal["bci-online/journal"]]
    assert models == [None, f"{MODEL}0", f"{MODEL}20"]
    assert len(read_recording(path).markers) == 50


def test_the_sources_description_is_kept(tmp_path):
    info = lsl().StreamInfo(name := unique("EEG"), "EEG", 2, 100, "float32", "serial 7")
    channels = info.desc().append_child("channels")
    for label in ("C3", "C4"):
        channel = channels.append_child("channel").append_child_value("label", label)
        channel.append_child_value("type", "").append_child("location").append_child_value("X", "5")
    info.desc().append_child("synchronization").append_child_value("offset_mean", "0.012")
    info.desc().append_child_value("note", "<a & \x01b>")
    _outlet = lsl().StreamOutlet(info)
    layout = replace(read_layout(Reader(name).inlet, 20), types=("EEG", ""))

    written = pyxdf.load_xdf(record(tmp_path, layout))[0][0]["info"]
    (desc,) = written["desc"]
    assert written["source_id"] == ["serial 7"]
    assert desc["synchronization"] == [{"offset_mean": ["0.012"]}]
    assert desc["note"] == ["<a & \ufffdb>"]
    assert desc["channels"][0]["channel"] == [
        {"label": ["C3"], "type": ["EEG"], "location": [{"X": ["5"]}]},
        {"label": ["C4"], "location": [{"X": ["5"]}]},
    ]


@pytest.mark.parametrize(
    "xml", ["<info><desc><1 a/>", "<info><desc><channels><channel/></channels></desc></info>"]
)
def test_a_description_that_is_damaged_or_too_short_loses_no_label(tmp_path, xml):
    path = record(tmp_path, replace(UNTYPED, source_xml=xml))
    assert read_recording(path).layout.labels == UNTYPED.labels


@pytest.mark.parametrize("lost_bytes", [0, 30, 900])
def test_a_mended_file_has_the_footers_of_a_closed_one(tmp_path, lost_bytes):
    def footers():
        return [stream["footer"] for stream in pyxdf.load_xdf(path)[0]]

    path = record(tmp_path)
    closed, data = footers(), path.read_bytes()
    path.write_bytes(data[: len(data) - lost_bytes])
    mend_newest(tmp_path)
    assert footers() == closed
    assert path.stat().st_size == len(data)


def test_other_damage_is_left_alone(tmp_path):
    path = record(tmp_path)
    path.write_bytes(damaged := path.read_bytes().replace(boundary(), b"\xff" * 20, 1)[:-30])
    mend_newest(tmp_path)
    assert path.read_bytes() == damaged
