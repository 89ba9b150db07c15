"""What the state folder says of each model: when it was made, and whether it has a checkpoint."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from bci_online.core.model import Model
from bci_online.errors import BciError
from bci_online.io.outcomes import read_outcomes


class SavedModels:
    def __init__(self, folder: Path) -> None:
        self._checkpoints = folder / "checkpoints"
        self._times: dict[str | None, datetime] = {}
        with suppress(BciError):
            for entry in read_outcomes(folder)[0]:
                self._times.setdefault(entry.model, entry.time)
        # A model from `train`, or from an early release, has no outcome here.
        with suppress(OSError):
            for path in sorted(self._checkpoints.glob("*-*.npz")):
                written = datetime.fromtimestamp(path.stat().st_mtime).astimezone()
                self._times.setdefault(path.stem.partition("-")[2], written)

    def time_of(self, model: Model | None) -> str | None:
        """In ISO 8601. A model that is seen for the first time has just been made."""
        if model is None or model.front.is_starter:
            return None
        made = self._times.setdefault(model.id, datetime.now().astimezone())
        return made.isoformat(timespec="seconds")

    def is_saved(self, model_id: str) -> bool:
        """This asks the disk."""
        return any(self._checkpoints.glob(f"*-{model_id}.npz"))
