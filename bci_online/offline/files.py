"""Open recordings the way a config says."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from bci_online.config import Config
from bci_online.core.paradigm import paradigm_of
from bci_online.core.timeline import marker_meanings
from bci_online.errors import BciError
from bci_online.frontend.recording import Recording
from bci_online.io.readers import ReadOptions, open_recording


def read_options(config: Config, labels: Path | None = None) -> ReadOptions:
    return ReadOptions(
        stream=config.source.name,
        cue_stream=config.cues.stream,
        trigger=config.cues.channel,
        rate_hz=config.source.rate_hz,
        table=config.features.precomputed,
        labels=labels,
        cues=frozenset(marker_meanings(config)),
        flashes=paradigm_of(config).timeline.announces_targets,
        channels=tuple(config.source.channels),
    )


def read_all(
    paths: Sequence[object], config: Config, labels: Path | None = None
) -> Iterator[Recording]:
    """Each is a Path or an `mne.io.Raw`, and keeps its samples until they are wanted.

    `labels` is a file for the last, a table of features.
    """
    if labels and not config.features.precomputed:
        raise BciError('--labels is for tables of features, with features.kind = "ready".')
    for i, path in enumerate(paths, start=1):
        options = read_options(config, labels if i == len(paths) else None)
        if isinstance(path, Path | str):
            yield open_recording(path, options)
        else:
            yield open_recording(f"Raw {i}", options, raw=path)
