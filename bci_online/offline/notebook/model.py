"""What a notebook sees of a model."""

import os
from pathlib import Path
from typing import Any

from bci_online.core.model import Model
from bci_online.io import targets
from bci_online.io.model_file import save_model


class TrainedModel:
    """What `train` and `load_model` return. The daemon runs the file that `save` writes."""

    def __init__(self, model: Model) -> None:
        self._model = model

    @property
    def id(self) -> str:
        """The name by which messages and checkpoints know it."""
        return self._model.id

    @property
    def classes(self) -> tuple[str, ...]:
        """In the order of the columns of `Result.probabilities`."""
        return self._model.classes

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that it needs."""
        return self._model.front.setup.channels

    @property
    def rate_hz(self) -> float:
        """The sampling rate that it needs."""
        return self._model.front.setup.rate_hz

    @property
    def calibration(self) -> dict[str, Any]:
        """The cross-validated scores, under the keys of `train --json`."""
        return self._model.calibration.model_dump()

    @property
    def classifier(self) -> Any:
        """A copy of the fitted classifier, whose input is the model's features."""
        return self._model.snapshot().classifier

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file. It replaces a model, but no file of another kind."""
        targets.check_target(target := Path(path).expanduser(), targets.MODEL, ())
        save_model(self._model, target)

    def __repr__(self) -> str:
        model = self._model
        method = f"{model.front.setup.features.kind}, {model.kind}"
        return f"<TrainedModel {model.id} ({method}). {model.calibration.summary}>"
