"""The commands `train` and `evaluate` as functions. The command line calls these too."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bci_online.config import Config
from bci_online.core.training.calibration import fit_model
from bci_online.errors import BciError
from bci_online.frontend.recording import Recording
from bci_online.io import model_file
from bci_online.io.config_file import check_config, load_config
from bci_online.offline.files import read_all
from bci_online.offline.notebook.model import TrainedModel
from bci_online.offline.notebook.result import Result
from bci_online.offline.playback import play

if TYPE_CHECKING:
    from mne.io import BaseRaw

FilePath: TypeAlias = str | os.PathLike[str]
Recordings: TypeAlias = "FilePath | BaseRaw | Iterable[FilePath | BaseRaw]"
Settings: TypeAlias = FilePath | Mapping[str, Any] | Config


def train(
    recordings: Recordings,
    config: Settings,
    *,
    labels: FilePath | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> TrainedModel:
    """Fit a model, as `bci-online train` does.

    Parameters
    ----------
    recordings : path, mne.io.Raw, or a list of them
        A Raw's cues are its annotations and its stim channel. Give it unfiltered, as the
        amplifier will send it.
    config : path or dict
        A TOML file, or its sections as a dict.
    labels : path
        The labels of the last table of features, if they are in a file of their own.
    progress : function
        It is told the share of the work that is done, from 0 to 1.

    Raises
    ------
    BciError
        For bad input. The message names the cause.
    """
    settings = _config(config)
    return TrainedModel(fit_model(_read(recordings, settings, labels), settings, progress))


def evaluate(
    recordings: Recordings,
    config: Settings,
    model: TrainedModel | FilePath | None = None,
    *,
    recalibrate: float = 0.0,
    labels: FilePath | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Result:
    """Run recordings through the live decoder, in order, as `bci-online evaluate` does.

    Parameters
    ----------
    recordings : path, mne.io.Raw, or a list of them
        As for `train`. What the decoder learns carries over from each to the next.
    config : path or dict
        A TOML file, or its sections as a dict.
    model : TrainedModel or path
        The model to start from. It is left as it is. With `starter.enabled`, it can be left out.
    recalibrate : float
        The share of the trials whose labels the model gets. Only the later ones are scored.
    labels : path
        As for `train`.
    progress : function
        As for `train`.

    Raises
    ------
    BciError
        For bad input. The message names the cause.
    """
    if not 0 <= recalibrate <= 1:
        raise BciError("recalibrate must be a share from 0 to 1.")
    settings = _config(config)
    if model is None and not settings.starter.enabled:
        raise BciError("Give a model to start from, or set starter.enabled = true.")
    start = model if model is None or isinstance(model, TrainedModel) else load_model(model)
    read = _read(recordings, settings, labels)
    return Result(play(read, settings, start._model if start else None, recalibrate, progress))


def load_model(path: FilePath) -> TrainedModel:
    """Open a model file, or one of the daemon's checkpoints."""
    return TrainedModel(model_file.load_model(_path(path, "A model is a TrainedModel or a path")))


def _config(config: Settings) -> Config:
    if isinstance(config, Config):
        return config
    if isinstance(config, Mapping):
        return check_config(_plain(config), "The config", Path.cwd())
    return load_config(_path(config, "A config is a dict or a path"))


def _plain(value: Any) -> Any:
    """Without numpy's types, in which MNE gives event codes and a grid search its values."""
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _read(recordings: Recordings, config: Config, labels: FilePath | None) -> list[Recording]:
    if _is_mne(recordings, "BaseEpochs"):
        raise BciError("Epochs lack the signal between trials. Give the Raw that they came from.")
    single = isinstance(recordings, str) or _is_mne(recordings, "BaseRaw")
    given = list(recordings) if isinstance(recordings, Iterable) and not single else [recordings]
    if not given:
        raise BciError("The list of recordings is empty.")
    rule = "A recording is a path or an mne.io.Raw"
    sources = [item if _is_mne(item, "BaseRaw") else _path(item, rule) for item in given]
    label_file = _path(labels, "The labels are a path") if labels else None
    return list(read_all(sources, config, label_file))


def _is_mne(item: object, name: str) -> bool:
    return any(kind.__name__ == name for kind in type(item).__mro__)  # MNE may be absent.


def _path(given: object, rule: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise BciError(f"{rule}, not {type(given).__name__}.")
    return Path(given).expanduser()
