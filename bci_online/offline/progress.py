"""A user's calibrations, recalibrations and rollbacks, from a state folder. It is only read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from bci_online.core.model import Model
from bci_online.errors import BciError
from bci_online.frontend.recording import Progress
from bci_online.io.journal import Entry
from bci_online.io.model_file import load_model
from bci_online.io.outcomes import FILE_NAME, DatedOutcome, Rollback, read_outcomes
from bci_online.io.readers.xdf import journal_texts
from bci_online.messages import CalibrationOutcome, Failure, RecalibrationOutcome, Score
from bci_online.offline.rerun import rerun

#: A journal's times are counted from its file's name, and may be off by so much.
_SLACK = timedelta(seconds=10)
_NOT_KEPT = RecalibrationOutcome(
    trials={}, before=Score(), after=Score(), summary="Only its checkpoint was kept."
)


@dataclass
class UserProgress:
    """`outcomes` are oldest first. `recovered` of them come from checkpoints and recordings."""

    folder: Path
    outcomes: list[DatedOutcome]
    warnings: list[str]
    recovered: int = 0


@dataclass
class _Run:
    """The recordings of one start of the daemon."""

    paths: list[Path] = field(default_factory=list)
    events: list[tuple[datetime, Entry]] = field(default_factory=list)


class _Sighting(NamedTuple):
    time: datetime
    model: Model


def read_progress(folder: Path, progress: Progress = lambda share: None) -> UserProgress:
    """`folder` is a state folder, or has one called "state"."""
    folder = folder / "state" if (folder / "state").is_dir() else folder
    outcomes, warnings = read_outcomes(folder)
    runs = _runs(folder, outcomes[0].time if outcomes else None, warnings)
    checkpoints = _checkpoints(folder, warnings)
    sightings, replayed = list(checkpoints), list[DatedOutcome]()
    for i, run in enumerate(runs):
        progress(i / len(runs))
        try:
            sightings += [_Sighting(t, m) for t, e in run.events if (m := e.embedded_model())]
            replayed += _recalibrations(run)
        except BciError as error:
            warnings.append(f"{run.paths[0].name} was not replayed. {error}")
    recovered = [*replayed, *_from_models(sightings, outcomes, with_recalibrations=not replayed)]
    if not (outcomes or recovered):
        raise BciError(
            f"{folder} holds no calibration: none in {FILE_NAME}, checkpoints or recordings. "
            + " ".join(["Give the storage.directory of a config.", *warnings[:1]])
        )
    everything = sorted([*recovered, *outcomes], key=lambda entry: entry.time)
    unnoted = _unnoted_rollback(everything, checkpoints[-1]) if checkpoints else []
    return UserProgress(folder, everything + unnoted, warnings, len(recovered) + len(unnoted))


def _unnoted_rollback(entries: Sequence[DatedOutcome], newest: _Sighting) -> list[DatedOutcome]:
    """A rollback, if the `newest` checkpoint is of an earlier model than the last entry's.

    Earlier releases noted none, and a daemon that is started with an old model notes none either.
    """
    changes = [entry for entry in entries if not isinstance(entry.outcome, Failure)]
    time, model = newest
    if not changes or changes[-1].model in (None, model.id) or time < changes[-1].time:
        return []
    if all(entry.model != model.id for entry in changes):
        return []
    rollback, forecast = Rollback.of(changes[-1].model, model), model.calibration.forecast
    return [DatedOutcome(time=time, outcome=rollback, model=model.id, forecast=forecast)]


def _checkpoints(folder: Path, warnings: list[str]) -> list[_Sighting]:
    sightings = []
    for path in sorted(folder.glob("checkpoints/*.npz")):
        try:
            sightings.append(_Sighting(_modified(path), load_model(path)))
        except (BciError, OSError) as error:
            warnings.append(f"A checkpoint was skipped. {error}")
    return sightings


def _runs(folder: Path, until: datetime | None, warnings: list[str]) -> list[_Run]:
    """Those that were over before `until`, from when the outcomes themselves were kept."""
    runs: dict[str | None, _Run] = {}
    for path in sorted(folder.glob("recordings/*.xdf")):
        try:
            began = _began(path)
            if until and began > until:
                continue
            journal = journal_texts(path)
            events = [
                (began + timedelta(seconds=t - journal[0].t), Entry.model_validate_json(text))
                for t, text in journal
            ]
        except (BciError, OSError, ValidationError):
            warnings.append(f"{path.name} is damaged, and was skipped.")
            continue
        if events:
            run = runs.setdefault(events[0][1].run, _Run())
            run.paths.append(path)
            run.events += events
    return [run for run in runs.values() if not until or run.events[-1][0] + _SLACK < until]


def _recalibrations(run: _Run) -> list[DatedOutcome]:
    telling = ("recalibrate", "finish", "abort", "pause", "model")
    events = [(time, entry.event) for time, entry in run.events if entry.event in telling]
    times = [  # A `finish` that was refused is followed by another, or by an abort.
        time
        for (time, event), (_, following) in pairwise([*events, (run.events[-1][0], None)])
        if event == "finish" and following not in ("finish", "abort")
    ]
    outcomes = rerun(run.paths).recalibrations if times else []
    pairs = zip(reversed(times), reversed(outcomes), strict=False)
    return [DatedOutcome(time=time, outcome=outcome) for time, outcome in pairs]


def _from_models(
    sightings: Sequence[_Sighting], known: Sequence[DatedOutcome], with_recalibrations: bool
) -> Iterator[DatedOutcome]:
    """A model carries the outcome of its calibration through every later recalibration."""
    ids = {entry.model for entry in known}
    seen = {_key(e.outcome) for e in known if isinstance(e.outcome, CalibrationOutcome)}
    for time, model in sorted(sightings, key=lambda sighting: sighting.time):
        calibration = model.calibration
        if model.id in ids or model.front.is_starter:
            continue
        ids.add(model.id)
        is_new = _key(calibration) not in seen
        seen.add(_key(calibration))
        if is_new or (with_recalibrations and not (known and time > known[0].time)):
            outcome = calibration if is_new else _NOT_KEPT
            yield DatedOutcome(
                time=time, outcome=outcome, model=model.id, forecast=calibration.forecast
            )


def _key(calibration: CalibrationOutcome) -> str:
    return calibration.model_dump_json(include={"accuracy", "recall", "trials", "chance_limit"})


def _began(recording: Path) -> datetime:
    try:
        return datetime.strptime(recording.stem, "%Y-%m-%d_%H-%M-%S-%f").astimezone()
    except ValueError:
        return _modified(recording)


def _modified(path: Path) -> datetime:
    return datetime.fromtimestamp(path.stat().st_mtime).astimezone()
