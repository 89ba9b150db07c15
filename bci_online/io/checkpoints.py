"""A bounded history of models in a folder: 000041-<id>.npz, the highest number newest."""

import re
import time
from dataclasses import dataclass, field
from pathlib import Path

from bci_online.core.model import Model
from bci_online.dsp.recentring import SESSION_BREAK_S
from bci_online.errors import BciError
from bci_online.io.atomic import remove_leftovers, write_atomically
from bci_online.io.model_file import encode_model, load_model
from bci_online.plugins import VersionMismatch

_NAME = re.compile(r"(\d+)-([0-9a-f]+)\.npz")
#: Of the current model, an older copy is kept in case the newest is damaged later.
_COPIES = 2


@dataclass
class Resumed:
    """The newest intact model, and the models that it descends from, oldest first."""

    model: Model | None = None
    ancestors: list[Model] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Checkpoints:
    def __init__(self, folder: Path, keep_models: int) -> None:
        self._folder, self._keep_models = folder, keep_models
        remove_leftovers(folder)

    def save(self, model: Model) -> None:
        self._folder.mkdir(mode=0o700, exist_ok=True)
        number = max((number for number, _, _ in self._listed()), default=0) + 1
        write_atomically(self._folder / f"{number:06d}-{model.id}.npz", encode_model(model))
        copies: dict[str, int] = {}
        for _, name, path in self._listed():
            copies[name] = copies.get(name, 0) + 1
            too_old = list(copies).index(name) >= self._keep_models
            if too_old or copies[name] > (_COPIES if name == model.id else 1):
                path.unlink(missing_ok=True)

    def resume(self, model: Model | None = None) -> Resumed:
        """With `model` given, only look for its ancestors."""
        found = Resumed(model)
        for _, name, path in self._listed():
            child = found.ancestors[0] if found.ancestors else found.model
            if child and name != child.parent:
                continue
            try:
                loaded = load_model(path)
            except BciError as error:
                if isinstance(error, VersionMismatch) and not child:
                    # It is intact. Going on would put an older model, or none, in its place.
                    raise BciError(
                        f"Cannot resume {path}. {error} To start without it, move that folder away."
                    ) from None
                found.warnings.append(f"A checkpoint was skipped. {error}")
                continue
            if loaded.centre and time.time() - path.stat().st_mtime > SESSION_BREAK_S:
                loaded = loaded.centred(loaded.centre.afresh())
            if child:
                found.ancestors.insert(0, loaded)
            else:
                found.model = loaded
        return found

    def _listed(self) -> list[tuple[int, str, Path]]:
        """Number, model id and path of each checkpoint, newest first."""
        matches = ((_NAME.fullmatch(path.name), path) for path in self._folder.glob("*.npz"))
        return sorted(((int(m[1]), m[2], path) for m, path in matches if m), reverse=True)
