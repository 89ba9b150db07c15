"""Write a recording, repeated as often as wanted, as EDF+ or as the daemon's XDF."""

import numpy as np

from bci_online.frontend.recording import Layout
from bci_online.io import xdf_writer as xdf

_NOTE_BYTES = 128
_MICROVOLTS_PER_STEP = 0.1


def _seconds(recording, duration_s):
    """Each second's number, its samples, and its markers on a clock that starts at 0."""
    rate_hz = round(recording.layout.rate_hz)
    length_s, origin = len(recording.stamps) // rate_hz, recording.stamps[0]
    for second in range(duration_s):
        own = second % length_s
        times = ((t - origin - own, text) for t, text in recording.markers)
        markers = [(second + t, text) for t, text in times if 0 <= t < 1]
        yield second, recording.samples[own * rate_hz : (own + 1) * rate_hz], markers


def write_edf(path, recording, duration_s):
    labels, rate_hz = recording.layout.labels, round(recording.layout.rate_hz)
    count, top = len(labels) + 1, 32767
    cells = [(0, 8), ("", 160), ("01.01.20", 8), ("00.00.00", 8), (256 * (count + 1), 8)]
    cells += [("EDF+C", 44), (duration_s, 8), (1, 8), (count, 4)]
    ranges = [f"{sign * top * _MICROVOLTS_PER_STEP:.1f}" for sign in (-1, 1)] + [-top, top]
    fields = [([*labels, "EDF Annotations"], 16), ([""] * count, 80), (["uV"] * count, 8)]
    fields += [([limit] * count, 8) for limit in ranges]
    fields += [([""] * count, 80), ([rate_hz] * len(labels) + [_NOTE_BYTES // 2], 8)]
    cells += [(value, size) for values, size in (*fields, ([""] * count, 32)) for value in values]
    offset = recording.samples.mean(axis=0)
    with path.open("wb") as file:
        file.write("".join(str(value).ljust(size) for value, size in cells).encode())
        for second, samples, markers in _seconds(recording, duration_s):
            steps = np.round((samples - offset) / _MICROVOLTS_PER_STEP)
            file.write(np.clip(steps, -top, top).astype("<i2").T.tobytes())
            notes = "".join(f"+{t:.6f}\x14{text}\x14\0" for t, text in [(second, ""), *markers])
            file.write(notes.encode().ljust(_NOTE_BYTES, b"\0"))
    return path


def write_xdf(path, recording, duration_s):
    layout = recording.layout
    with path.open("wb") as file:
        file.write(xdf.file_header({}) + xdf.stream_header(1, "EEG", "EEG", "float32", layout))
        events = Layout(0.0, ("",), ("",), ("",))
        file.write(xdf.stream_header(2, "Cues", "Markers", "string", events))
        for second, samples, markers in _seconds(recording, duration_s):
            stamps = second + np.arange(len(samples)) / layout.rate_hz
            file.write(xdf.numeric_samples(1, samples.astype(np.float32), stamps))
            file.writelines(xdf.text_samples(2, [text], [t]) for t, text in markers)
    return path
