"""The state folder, its disk and its model. Nothing here writes, or creates a folder."""

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from bci_online.config import Config
from bci_online.core.model import Model, new_classifier
from bci_online.errors import BciError
from bci_online.io.config_file import state_folder
from bci_online.io.model_file import load_model
from bci_online.service.doctor.finding import Finding


def check_folder(config: Config, daemon_answers: bool) -> Iterator[Finding]:
    folder = state_folder(config)
    # Unlike Path.exists, this puts up with a folder that we may not enter.
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        cure = "Change its permissions, or storage.directory."
        yield Finding(
            "state", "fail", f"{nearest} is not a folder that this user can write. {cure}"
        )
        return
    if _is_locked(folder / "lock") and not daemon_answers:
        cure = "Stop it, or give this config its own storage.directory."
        yield Finding("state", "fail", f"A daemon on other ports is using {folder}. {cure}")
    else:
        verdict = "is writable" if nearest == folder else "can be created"
        yield Finding("state", "ok", f"{folder} {verdict}.")
    free_mb, least_mb = shutil.disk_usage(nearest).free / 1e6, config.storage.min_free_mb
    if free_mb >= least_mb:
        yield Finding("disk", "ok", f"{free_mb / 1000:,.1f} GB are free.")
    else:
        message = (
            f"Only {free_mb:,.0f} MB are free, and recording stops below {least_mb:,.0f} MB. Make "
            "room, or change storage.directory or storage.min_free_mb."
        )
        yield Finding("disk", "fail" if config.storage.record else "warn", message)


def find_model(config: Config, path: Path | None, configured: bool) -> tuple[Finding, Model | None]:
    """The model that `run` would start with. Raises what `run` would."""
    new_classifier(config)
    model, warnings = (load_model(path), []) if path else _newest_checkpoint(config)
    if model is None:
        would = "begin with the starter" if config.starter.enabled else "wait to be calibrated"
        text = f"There is no checkpoint, so the daemon would {would}."
    else:
        warnings += model.check(config) if configured else []
        origin = path or "the newest checkpoint"
        text = f"Model {model.id}, from {origin}, knows {', '.join(model.classes)}."
    return Finding("model", "warn" if warnings else "ok", " ".join([text, *warnings])), model


def _newest_checkpoint(config: Config) -> tuple[Model | None, list[str]]:
    """`Checkpoints` would tidy the folder, and so remove what a running daemon is writing."""
    folder = state_folder(config) / "checkpoints"
    warnings: list[str] = []
    paths = folder.glob("[0-9]*-*.npz") if os.access(folder, os.R_OK) else ()
    for path in sorted(paths, reverse=True):
        try:
            return load_model(path), warnings
        except BciError as error:
            warnings.append(f"A checkpoint would be skipped. {error}")
    return None, warnings


def _is_locked(path: Path) -> bool:
    """filelock cannot look without writing."""
    if not os.access(path, os.R_OK):
        return False
    try:
        with path.open("rb") as file:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, PermissionError if sys.platform == "win32" else BlockingIOError)
    return False
