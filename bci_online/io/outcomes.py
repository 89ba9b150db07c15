"""The outcome of each calibration, recalibration and rollback, a line of JSON each."""

import json
import os
from pathlib import Path
from typing import Literal, Self

from pydantic import AwareDatetime, Field

from bci_online.core.model import Model
from bci_online.errors import BciError
from bci_online.messages import Forecast, Outcome, Part, Score

FILE_NAME = "outcomes.jsonl"
FORMAT_VERSION = 1


class Rollback(Part):
    """A return to an earlier model. Only this file has it: older clients know no such outcome."""

    kind: Literal["rollback"] = "rollback"
    #: The id of the model that was given up.
    discarded: str | None
    #: The score of the calibration that the earlier model goes back to.
    calibration: Score
    summary: str

    @classmethod
    def of(cls, discarded: str | None, model: Model) -> Self:
        """The return from the model with that id to `model`."""
        score = Score(**model.calibration.model_dump(include=set(Score.model_fields)))
        summary = f"Rolled back from model {discarded} to model {model.id}."
        return cls(discarded=discarded, calibration=score, summary=summary)


class DatedOutcome(Part):
    """A later line with the same `time` replaces this one. docs/formats.md has the fields."""

    v: int = FORMAT_VERSION
    time: AwareDatetime
    outcome: Outcome | Rollback = Field(discriminator="kind")
    model: str | None = None
    forecast: Forecast = Forecast()
    replaced: Score | None = None


def append_outcome(folder: Path, entry: DatedOutcome) -> None:
    with open(folder / FILE_NAME, "a+b", opener=_open_privately) as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
        if file.read(1) not in (b"", b"\n"):  # A full disk or a power cut ended the last line.
            file.write(b"\n")
        file.write(entry.model_dump_json().encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def read_outcomes(folder: Path) -> tuple[list[DatedOutcome], list[str]]:
    """The outcomes in the order in which they were written, and warnings of damaged lines."""
    path, entries, damaged = folder / FILE_NAME, {}, 0
    try:
        lines = path.read_bytes().splitlines() if path.exists() else []
    except OSError as error:
        raise BciError(f"Cannot read {path}: {error.strerror}.") from None
    for line in filter(bytes.strip, lines):
        try:
            version = json.loads(line)["v"]
            if version > FORMAT_VERSION:
                raise BciError(
                    f"{path} has format version {version}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade bci-online."
                )
            entry = DatedOutcome.model_validate_json(line)
            entries[entry.time] = entry
        except (ValueError, TypeError, KeyError, RecursionError):
            damaged += 1
    warnings = [f"Damaged lines in {FILE_NAME} were skipped: {damaged}."] if damaged else []
    return list(entries.values()), warnings


def _open_privately(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
