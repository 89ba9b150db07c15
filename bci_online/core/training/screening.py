"""Look over the recordings as a set, before any is trained on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.core.timeline import Timeline
from bci_online.frontend.columns import BAD, eeg_columns, retyped
from bci_online.frontend.names import find_column, listed
from bci_online.frontend.recording import Recording, blocks

#: Of each trial, this many samples of this many channels are compared with every other trial's.
_SAMPLES, _CHANNELS = 64, 4
_MOST_COMPARED = 4000
#: Rounding in another format leaves two copies this alike. No two stretches of EEG are.
_ALIKE = 0.999


def screen(
    recordings: Sequence[Recording], timelines: Sequence[Timeline]
) -> tuple[list[Recording], list[str]]:
    """The recordings to train on, and what their user should know about them."""
    warnings = reading_warnings(recordings, timelines)
    kept: list[tuple[Recording, Timeline]] = []
    for recording, timeline in zip(recordings, timelines, strict=True):
        twin = next((other for other, _ in kept if _is_copy(recording, other)), None)
        if twin:
            warnings.append(f"{recording.name} repeats {twin.name}, and is left out.")
        else:
            kept.append((recording, timeline))
    warnings += _repeated_trials(kept)
    first, *others = (recording for recording, _ in kept)
    layout = first.layout
    bad = [
        label
        for recording, _ in kept
        for label, kind in zip(recording.layout.labels, recording.layout.types, strict=True)
        if kind == BAD
    ]
    bad = list(dict.fromkeys(bad))
    if bad:
        warnings.append(f"Marked as bad in a recording, and left out of the model: {listed(bad)}.")
    for label in bad:
        if (column := find_column(layout.labels, label)) is not None:
            layout = retyped(layout, column, BAD)
    return [replace(first, layout=layout), *others], warnings


def reading_warnings(recordings: Sequence[Recording], timelines: Sequence[Timeline]) -> list[str]:
    """What the readers had to say, and which recordings give no trial where others do."""
    warnings = [warning for recording in recordings for warning in recording.warnings]
    for number, (recording, timeline) in enumerate(zip(recordings, timelines, strict=True), 1):
        first, last = recording.stamps.min(), recording.stamps.max()
        name = f"{recording.name} (recording {number} of {len(recordings)})"
        if timeline.trials and not any(first < t.end and t.start < last for t in timeline.trials):
            warnings.append(
                f"{name} has no trial: its cues are stamped from {timeline.trials[0].cue_t:.1f}, "
                f"and its signal from {first:.1f} to {last:.1f}. Both must be on one clock."
            )
        elif not timeline.trials and any(other.trials for other in timelines):
            seen = listed([key for key, _ in timeline.seen.most_common()]) or "none"
            warnings.append(
                f"{name} has no trial. Its markers: {seen}. Check cues.classes and cues.channel."
            )
    return warnings


def _is_copy(one: Recording, other: Recording) -> bool:
    if one.markers != other.markers or one.samples.shape != other.samples.shape:
        return False
    pairs = zip(blocks(one.samples), blocks(other.samples), strict=True)
    return all(np.array_equal(a, b, equal_nan=True) for (_, a), (_, b) in pairs)


def _repeated_trials(kept: Sequence[tuple[Recording, Timeline]]) -> list[str]:
    """Cross-validation would test such a trial on a model that was trained on it."""
    names, rows = [], []
    for recording, timeline in kept:
        columns = eeg_columns(recording.layout)[:_CHANNELS]
        cues = np.array([trial.cue_t - 1e-4 for trial in timeline.trials])
        # Cues before the signal, or in one gap, would all be given the same samples.
        for start in np.unique(np.searchsorted(recording.stamps, cues)):
            steps = np.diff(recording.samples[start : start + _SAMPLES + 1, columns], axis=0)
            row = np.zeros((_SAMPLES, _CHANNELS))
            with np.errstate(all="ignore"):
                row[: len(steps), : len(columns)] = steps / np.linalg.norm(steps, axis=0)
            if (row := np.nan_to_num(row, posinf=0, neginf=0)).any():
                names.append(recording.name)
                rows.append(row.ravel() / np.linalg.norm(row))
    if not rows:
        return []
    signatures = np.array(rows[:_MOST_COMPARED], dtype=np.float32)
    earlier, later = np.nonzero(np.triu(signatures @ signatures.T > _ALIKE, 1))
    if not len(later):
        return []
    files = listed(list(dict.fromkeys(names[i] for i in (*earlier, *later))))
    return [
        f"{len(set(later))} trials repeat the signal of others, in {files}, so the cross-validated "
        "accuracy is too high. Give each stretch of signal once."
    ]
