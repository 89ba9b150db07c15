"""Keep a calibration's place in the recording, so that a later daemon can finish it.

The note is written on the recorder's thread, after the samples that it points to. So whenever the
daemon dies, the note claims no trial that the recording lacks.
"""

import math
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from bci_online.config import Config
from bci_online.core.usable_trials import UsableTrials
from bci_online.errors import BciError
from bci_online.frontend.provenance import provenance
from bci_online.frontend.recording import Layout
from bci_online.io.unfinished import (
    Stretch,
    UnfinishedCalibration,
    read_unfinished,
    remove_unfinished,
    write_unfinished,
)
from bci_online.service.classifier.recorder import Recorder
from bci_online.service.classifier.saved_models import SavedModels
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import unpack_layout, unpack_raw
from bci_online.service.runtime.logs import log

#: The marker that ends a trial is drawn a little after the trial's time is up.
_END_MARKER_S = 0.1


class CalibrationKeeper:
    def __init__(
        self, folder: Path, config: Config, recorder: Recorder, saved: SavedModels
    ) -> None:
        self._folder, self._config, self._recorder, self._saved = folder, config, recorder, saved
        #: The note that is on the disk. From here on, only the recorder's thread changes it.
        self._written = read_unfinished(folder)
        self._remove_if_saved()
        found = self._written
        task = config.features.kind, config.cues.classes
        #: The calibration that can be resumed.
        self.unfinished = found if found and (found.kind, found.classes) == task else None
        if self.unfinished:
            advice = "Press Continue in the console, or run `bci-online ctl calibrate --resume`."
            log.warning("unfinished calibration", trials=self.unfinished.trials, text=advice)
        #: The calibration under way, as it was at its beginning, and the streams since.
        self._begun: UnfinishedCalibration | None = None
        self._stretches: list[Stretch] = []
        #: Whether the last note, with trials in it, could not be written.
        self._is_behind = False
        self._next_sample = self._lost_batches = 0
        self._has_news = False
        self._noted_until: float | None = None

    @property
    def has_lost_trials(self) -> bool:
        """Whether the calibration under way has trials that the disk did not take."""
        return self._begun is not None and self._is_behind

    @property
    def advice(self) -> str:
        """What to do after the disk has failed."""
        count = sum(self._written.trials.values()) if self._written else 0
        if not count:
            return "Make room on the disk."
        return (
            f"Make room: the next start offers to go on from the {count} trials that are recorded."
        )

    def resumable(self, layout: Layout | None) -> UnfinishedCalibration:
        """The unfinished calibration. Raises unless it can go on with a stream of this layout."""
        if self.unfinished is None:
            raise BciError("There is no unfinished calibration. Calibrate from the beginning.")
        misfit = _misfit(self.unfinished, layout) if layout else None
        if misfit:
            raise BciError(misfit)
        return self.unfinished

    def misfit(self, layout: Layout) -> str | None:
        """Why a calibration that was resumed before its stream came cannot go on with it."""
        return _misfit(self._begun, layout) if self._begun else None

    def begin(self, earlier: UnfinishedCalibration | None) -> None:
        """A calibration begins, or the `earlier` one goes on."""
        if earlier is None:
            self.discard()
        config, self.unfinished = self._config, None
        if not config.storage.record:
            return
        self._begun = earlier or UnfinishedCalibration(
            time=datetime.now().astimezone(),
            kind=config.features.kind,
            classes=config.cues.classes,
            trials=dict.fromkeys(config.classes, 0),
        )
        self._stretches, self._noted_until = [], None
        self._lost_batches = self._recorder.lost_batches
        self._note(self._begun)

    def gather(self, packet: Packet) -> None:
        """Take what the worker gets: a stream's layout, its samples or a marker."""
        if self._begun is None:
            return
        self._has_news = True
        if packet.kind is Kind.CONNECTED:
            layout = unpack_layout(packet)
            simulated = provenance(layout).simulated
            stretch = Stretch(layout=replace(layout, source_xml=""), simulated=simulated, files=[])
            stretch.files = self._recorder.files  # The recorder's thread fills this very list.
            self._stretches.append(stretch)
        elif packet.kind is Kind.RAW and self._stretches:
            first_sample, _, stamps = unpack_raw(packet)
            spans, start = self._stretches[-1].spans, float(stamps[0])
            if spans and first_sample == self._next_sample and start >= spans[-1][0]:
                start = spans.pop()[0]
            spans.append((start, float(stamps[-1])))
            self._next_sample = first_sample + len(stamps)

    def tend(self, usable: UsableTrials) -> None:
        """Write the note again if a trial has ended, or has been voided."""
        if not (self._begun and self._has_news):
            return
        self._has_news = False
        stretches = [stretch for stretch in self._stretches if stretch.spans]
        heard_until = stretches[-1].spans[-1][1] if stretches else -math.inf
        over = [trial for trial in usable.timeline.trials if trial.end <= heard_until]
        until = over[-1].end + _END_MARKER_S if over else None
        if until == self._noted_until:
            return
        self._noted_until = until
        new = usable.timeline.trials_per_option([t.target for t in over if usable.is_usable(t)])
        kept = [
            stretch.model_copy(update={"spans": list(stretch.spans), "until": until})
            for stretch in stretches
            if until is not None and stretch.spans[0][0] < until
        ]
        trials = {name: count + new[name] for name, count in self._begun.trials.items()}
        update = {"trials": trials, "stretches": self._begun.stretches + kept}
        self._note(self._begun.model_copy(update=update))

    def fitted(self, model_id: str) -> None:
        """The calibration has given this model, which is on its way to the disk."""
        if self._begun:
            self._begun = None
            self._recorder.after_writing(partial(self._write_model, model_id))

    def adopted(self) -> None:
        """The model's checkpoint has had its time, so the note may no longer be needed."""
        self._recorder.after_writing(self._remove_if_saved)

    def failed(self) -> None:
        """The daemon has given the calibration up. The recording still has its trials."""
        if self._begun:
            self._begun, self.unfinished = None, self._written

    def discard(self) -> None:
        """Nobody wants the calibration any more. Its recording stays."""
        self._begun = self.unfinished = None
        self._recorder.after_writing(self._remove)

    def _note(self, note: UnfinishedCalibration) -> None:
        self._recorder.after_writing(partial(self._write, note, self._lost_batches))

    # These run on the recorder's thread.

    def _write(self, note: UnfinishedCalibration, lost_batches: int) -> None:
        if self._recorder.lost_batches == lost_batches:
            with suppress(OSError):
                write_unfinished(self._folder, note)
                self._written = note
        self._is_behind = self._written != note and any(note.trials.values())

    def _write_model(self, model_id: str) -> None:
        if self._written:
            note = self._written.model_copy(update={"model": model_id})
            self._write(note, self._recorder.lost_batches)

    def _remove_if_saved(self) -> None:
        if self._written and self._written.model and self._saved.is_saved(self._written.model):
            self._remove()

    def _remove(self) -> None:
        self._written = None
        remove_unfinished(self._folder)


def _misfit(calibration: UnfinishedCalibration, layout: Layout) -> str | None:
    if not calibration.stretches:
        return None
    earlier = calibration.stretches[-1]
    if earlier.simulated != provenance(layout).simulated:
        cause = f"{'simulated' if earlier.simulated else 'real'} signal, and this stream does not"
    elif earlier.layout != layout:
        cause = "other channels or another rate than this stream"
    else:
        return None
    return (
        f"The unfinished calibration has {cause}. Its trials are kept. Connect its amplifier to "
        "continue it, or no amplifier to finish it."
    )
