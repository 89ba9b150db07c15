"""What a report is about: files, and how they were played."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from bci_online.config import Config
from bci_online.errors import BciError
from bci_online.frontend.recording import Recording
from bci_online.io.journal import Entry
from bci_online.io.readers import open_recording
from bci_online.io.readers.formats import Format, detect_format
from bci_online.io.readers.xdf import journal_texts
from bci_online.offline.files import read_all
from bci_online.offline.metrics import Evaluation, evaluate
from bci_online.offline.playback import Playback
from bci_online.offline.rerun import rerun


@dataclass(frozen=True)
class Scores:
    """Of all but the first `skipped` trials. `before` is the unrecalibrated model's."""

    skipped: int
    after: Evaluation
    before: Evaluation | None


@dataclass(frozen=True)
class ReportInputs:
    """`playback` is None without a model. `unrecalibrated` is the same files with no labels."""

    paths: Sequence[Path]
    config: Config
    playback: Playback | None = None
    unrecalibrated: Playback | None = None
    labels: Path | None = None
    #: The settings, and any models, came from the daemon's journal.
    as_recorded: bool = False

    def recordings(self) -> Iterator[Recording]:
        """One at a time, since a day's files may not fit in memory together."""
        if self.as_recorded:
            return map(open_recording, self.paths)
        return read_all(self.paths, self.config, self.labels)

    @property
    def paces(self) -> set[str | None]:
        """Those that held at some time."""
        held = self.playback.commands.values() if self.playback else ()
        return {settings.pace for settings in held or [self.config.commands]}

    def describe(self) -> str:
        files = ", ".join(path.name for path in self.paths[:4])
        facts = [files + f" and {len(self.paths) - 4} more" * (len(self.paths) > 4)]
        if self.playback is None:
            return f"{facts[0]} · no model"
        model = self.playback.model
        decoder = f"{model.kind} on {model.front.setup.features.kind} features"
        facts.append("the starter" if model.front.is_starter else decoder)
        facts += [f"{pace} pace" for pace in sorted(filter(None, self.paces))]
        return " · ".join(facts + ["replayed as it went live"] * self.as_recorded)

    def scores(self) -> Scores | str:
        """Or the reason why there are none."""
        if self.playback is None:
            return "There is no model, so nothing was decoded."
        skipped = self.playback.unscored
        try:
            after = evaluate(self.playback, skipped)
        except BciError as error:
            return str(error)
        before = evaluate(self.unrecalibrated, skipped) if self.unrecalibrated else None
        return Scores(skipped, after, before)

    def warnings(self, scores: Scores | str) -> list[str]:
        if isinstance(scores, Scores) and not self.as_recorded:
            return scores.after.warnings
        # The evaluation's own warning would count a first calibration as invalid frames.
        return self.playback.warnings if self.playback else []


def recorded(paths: Sequence[Path], progress: Callable[[float], None]) -> ReportInputs | None:
    """The daemon's own recordings, as they went live. None if no file is one of those."""
    entries = [entry for path in paths for entry in _journal(path)]
    if not entries:
        return None
    config = next((entry.config for entry in entries if entry.config), None)
    if config and not any(entry.model for entry in entries):
        return ReportInputs(paths, Config.model_validate(config), as_recorded=True)
    playback = rerun(paths, progress)
    return ReportInputs(paths, playback.config, playback, as_recorded=True)


def _journal(path: Path) -> list[Entry]:
    if detect_format(path) is not Format.XDF:
        return []
    try:
        return [Entry.model_validate_json(m.text) for m in journal_texts(path)]
    except ValidationError:
        raise BciError(f"The journal in {path} is damaged. Give --config and --model.") from None
