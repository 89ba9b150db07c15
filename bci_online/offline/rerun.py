"""Make the decisions in the daemon's own recordings again, by following their journal."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from bci_online.config import Config, RecalibrationSettings
from bci_online.core.lifecycle import Lifecycle
from bci_online.errors import BciError
from bci_online.frontend.pipeline import FrontEnd, fit_or_watch, open_front_end
from bci_online.frontend.recording import Marker, Recording
from bci_online.io.journal import Entry
from bci_online.io.readers import open_recording
from bci_online.io.readers.xdf import journal_texts
from bci_online.offline.playback import Playback, Player


@dataclass
class _Stream:
    """One connection to the amplifier, which rotation may have spread over several files."""

    run: str | None
    number: int | None
    parts: list[tuple[int, Recording]]
    entries: list[Entry]

    @property
    def samples(self) -> int:
        return sum(len(recording.stamps) for _, recording in self.parts)


def rerun(
    paths: Sequence[Path], progress: Callable[[float], None] = lambda share: None
) -> Playback:
    """With the settings, models, cues and control actions that the daemon had at the time."""
    streams = _read_streams(paths)
    total = sum(stream.samples for stream in streams)
    player = _JournalPlayer(_lifecycle(streams[0].entries[0]), progress, total)
    for last, stream in zip([None, *streams], streams, strict=False):
        if last and (stream.run, stream.number) != (last.run, (last.number or 0) + 1):
            player.lifecycle = _lifecycle(stream.entries[0])
        player.follow(stream)
    return player.playback()


def _read_streams(paths: Sequence[Path]) -> list[_Stream]:
    streams: list[_Stream] = []
    for index, path in enumerate(paths):
        recording = open_recording(path)
        texts = journal_texts(path) if path.suffix == ".xdf" else None
        if not texts:
            raise BciError(
                f"{path} is not one of the daemon's recordings. Give --config and --model."
            )
        try:
            part, *entries = (Entry.model_validate_json(marker.text) for marker in texts)
        except ValidationError:
            raise BciError(
                f"The journal in {path} is damaged. Give --config and --model."
            ) from None
        last = streams[-1] if streams else None
        if last and (last.run, last.number, last.samples) == (part.run, part.stream, part.sample):
            last.parts.append((index, recording))
            last.entries += entries
        elif entries and entries[0].event == "start":
            streams.append(_Stream(part.run, part.stream, [(index, recording)], entries))
        else:
            raise BciError(
                f"{path} continues another recording. Give all the parts, in order; or, if some "
                "were lost, give --config and --model."
            )
    return streams


def _lifecycle(start: Entry) -> Lifecycle:
    config, active = Config.model_validate(start.config), start.active or ()
    if "gate" not in config.health.model_fields_set:  # It was recorded before there was a gate.
        config = config.switched({"gate": False})
    lifecycle = Lifecycle(config, start.embedded_model(), paused="pause" in active)
    if "recalibrate" in active:
        lifecycle.recalibrate(RecalibrationSettings())
    lifecycle.decoder.scorer.remember(start.memory)
    return lifecycle


class _JournalPlayer(Player):
    def follow(self, stream: _Stream) -> None:
        start, *entries = stream.entries
        decoder, result, first = self.decoder, self.result, stream.parts[0][1]
        if (model := start.embedded_model()) and model.centre:
            decoder.move_centre(model.centre)
        self.held = "hold" in (start.active or ())
        spec, _ = fit_or_watch(
            model.front if model else None, first.layout, decoder.config, first.name
        )
        front = open_front_end(spec, first.layout, decoder.config, first.name)
        front.is_gated = start.gated
        # For scoring, every cue is known from the start; the decoder learns of each when it did.
        scoring = decoder.paradigm.timeline(
            decoder.config, (Marker(*e.marker) for e in entries if e.marker)
        )
        result.trials += scoring.trials
        result.markers += scoring.seen
        result.begin_stream(scoring)
        self.stale = {e.sample: e.event == "stale" for e in entries if e.event in ("stale", "late")}
        self._waiting, self._notes_jobs = deque(entries), start.notes_jobs
        self.between_frames(front, 0)
        for index, recording in stream.parts:
            self.play(front, recording, index, scoring)
        self.between_frames(front, max((e.sample for e in entries), default=0))
        result.warnings += front.warnings()

    def between_frames(self, front: FrontEnd, sample: int, next_t: float = 0.0) -> None:
        while True:
            if not self._notes_jobs:
                self.run_due_jobs()
            if not self._waiting or self._waiting[0].sample > sample:
                return
            self._repeat(self._waiting.popleft(), front)

    def _repeat(self, entry: Entry, front: FrontEnd) -> None:
        lifecycle, decoder = self.lifecycle, self.decoder
        match entry.event:
            case "marker" if entry.marker:
                decoder.timeline.add(Marker(*entry.marker))
            case "hold" | "release":
                self.held = entry.event == "hold"
            case "gate":
                front.is_gated = entry.gated
            case "pause" | "resume":
                lifecycle.pause(entry.event == "pause")
            case "recalibrate":
                lifecycle.recalibrate(RecalibrationSettings())
            case "finish":
                with suppress(BciError):  # It was refused at the time, too.
                    lifecycle.finish()
                    self.keep_outcome()
            case "abort":
                lifecycle.abort()
            case "model":
                model = entry.embedded_model()
                lifecycle.end_with(model)
                spec = model.front if model else None
                front.adopt(fit_or_watch(spec, front.layout, decoder.config, front.source)[0])
            case "commands":
                decoder.switch(entry.config or {})
            case "learned":
                self.run_job()
            case "shelved":
                decoder.shelve_job()
            case "end":
                decoder.interrupt()
