"""The models that came before this one. Checkpoints and outcomes are written off the hot path."""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from datetime import datetime
from pathlib import Path

from bci_online.config.sections import StorageSettings
from bci_online.core.model import Model
from bci_online.io.checkpoints import Checkpoints
from bci_online.io.outcomes import DatedOutcome, Rollback, append_outcome
from bci_online.messages import Outcome, Score
from bci_online.service.runtime.logs import log

#: A disk that takes longer than this no longer holds up a reply, or a new model.
_PATIENCE_S = 2.0


class History:
    def __init__(self, folder: Path, settings: StorageSettings, given: Model | None) -> None:
        self._checkpoints = Checkpoints(folder / "checkpoints", settings.keep_models)
        resumed = self._checkpoints.resume(given)
        self.first, self.warnings = resumed.model, resumed.warnings
        #: What `rollback` returns to, the most recent last.
        self.previous = deque(resumed.ancestors, maxlen=settings.keep_models - 1)
        self.saved = False
        self.problem: str | None = None
        self._every_s = settings.checkpoint_every_s
        self._thread = ThreadPoolExecutor(1, "checkpoints")
        self._saving: Future[None] | None = None
        self._saved_at = time.monotonic()
        self._folder = folder
        self._noted: DatedOutcome | None = None
        self._noting: Future[None] | None = None

    @property
    def settled(self) -> bool:
        """Nothing is being written, or the disk has had its chance."""
        return self._idle or time.monotonic() - self._saved_at > _PATIENCE_S

    @property
    def due(self) -> bool:
        return self._idle and time.monotonic() - self._saved_at >= self._every_s

    def save(self, model: Model) -> None:
        """The starter is made afresh at each start, from that day's cap."""
        if model.front.is_starter:
            return
        if self._saving:
            self._saving.cancel()
        self._saving = self._thread.submit(self._write, model.snapshot())
        self._saved_at = time.monotonic()

    def note(self, outcome: Outcome, model: Model | None, replaced: Score | None = None) -> None:
        """Keep an outcome for `report`. `model` is what came of it, and is now in use."""
        entry = DatedOutcome(time=datetime.now().astimezone(), outcome=outcome, replaced=replaced)
        self._keep(entry, model)

    def note_rollback(self, discarded: Model | None, model: Model) -> None:
        """Keep for `report` that `model` is in use again."""
        rollback = Rollback.of(discarded.id if discarded else None, model)
        self._keep(DatedOutcome(time=datetime.now().astimezone(), outcome=rollback), model)

    def amend(self, remarks: str, model: Model | None) -> None:
        """The last outcome's refit has ended."""
        if last := self._noted:
            outcome = last.outcome.model_copy(update={"summary": last.outcome.summary + remarks})
            self._keep(last.model_copy(update={"outcome": outcome}), model)

    def close(self, timeout_s: float) -> None:
        wait([future for future in (self._saving, self._noting) if future], timeout_s)

    @property
    def _idle(self) -> bool:
        return self._saving is None or self._saving.done()

    def _keep(self, entry: DatedOutcome, model: Model | None) -> None:
        if model:
            entry.model, entry.forecast = model.id, model.calibration.forecast
        self._noted, self._noting = entry, self._thread.submit(self._append, entry)

    def _append(self, entry: DatedOutcome) -> None:
        try:
            append_outcome(self._folder, entry)
        except OSError as error:
            log.warning("outcome not kept", cause=error.strerror)

    def _write(self, model: Model) -> None:
        try:
            self._checkpoints.save(model)
            self.saved, self.problem = True, None
        except OSError as error:
            self.problem = (
                f"The checkpoint was not saved: {error.strerror}. A restart would lose it."
            )
