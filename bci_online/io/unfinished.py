"""`calibration.json` in the state folder: where the recordings hold an unfinished calibration."""

from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ValidationError

from bci_online.frontend.recording import Layout
from bci_online.io.atomic import write_atomically

FILE_NAME = "calibration.json"


class Stretch(BaseModel):
    """The part of one stream that belongs to the calibration."""

    layout: Layout
    simulated: bool
    #: The names of the stream's recordings.
    files: list[str]
    #: The first and the last stamp of each run of samples. A pause lies between two runs.
    spans: list[tuple[float, float]] = []
    #: Later samples and markers are left out, since they may hold half a trial.
    until: float | None = None


class UnfinishedCalibration(BaseModel):
    v: Literal[1] = 1
    time: AwareDatetime
    #: The settings that give its markers their meaning.
    kind: str
    classes: dict[str, list[str]]
    #: The usable trials of each class.
    trials: dict[str, int]
    stretches: list[Stretch] = []
    #: The id of the model that came of it. The calibration is over once that has a checkpoint.
    model: str | None = None


def read_unfinished(folder: Path) -> UnfinishedCalibration | None:
    """None if there is none, or if its recordings have gone."""
    try:
        found = UnfinishedCalibration.model_validate_json((folder / FILE_NAME).read_bytes())
    except (OSError, ValidationError):
        return None
    names = [name for stretch in found.stretches for name in stretch.files]
    return found if all((folder / "recordings" / name).is_file() for name in names) else None


def write_unfinished(folder: Path, calibration: UnfinishedCalibration) -> None:
    write_atomically(folder / FILE_NAME, calibration.model_dump_json().encode())


def remove_unfinished(folder: Path) -> None:
    with suppress(OSError):
        (folder / FILE_NAME).unlink()
