"""While trials are being cued: how many will be of use, and why the others will not."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter

from bci_online.config import Config
from bci_online.core.paradigm import paradigm_of
from bci_online.core.timeline import MOST_KEPT, RUN_MARKER, SLACK_S, Trial
from bci_online.frontend.frame import Fault, Frame
from bci_online.frontend.names import listed
from bci_online.frontend.recording import Marker

#: A new model is fitted from the raw samples, with limits of its own, so these spoil nothing.
_HARMLESS_TO_A_FIT = {
    Fault.NO_MODEL,
    Fault.STALE,
    Fault.ARTIFACT,
    Fault.SCALE,
    Fault.PLUGIN,
    Fault.EMPTY,
    Fault.LEVEL,
}
_CAUSES = {
    Fault.STALE: "the signal arrives more than source.max_age_s after its stamps",
    Fault.GAP: "samples are lost, or their stamps jump. Check the amplifier's link and stamps",
    Fault.RATE: "the stamps do not go at the stream's declared rate",
    Fault.NAN: "the signal holds values that are not numbers",
    Fault.FLAT: "the signal goes flat",
    Fault.CLIPPED: "the signal is clipping",
    Fault.ARTIFACT: "they are full of artifacts, such as blinks or a clenched jaw",
    Fault.ELECTRODES: "too many electrodes are bad. Check the cap and the reference",
    Fault.SCALE: "the amplitude is unlike the calibration's",
    Fault.EMPTY: "the cap seems to be empty. If it is not, calibrate anew",
    Fault.LEVEL: "the signal's level keeps falling. Check the cap and the reference",
}
_NO_SIGNAL = "no signal was taken during them. Check the stream, and the cues' stamps"
#: A trial's signal may still come this long after its end.
_LATE_S = 2.5
_RECENT_TRIALS = 4
#: Over four hours of frames.
_MOST_FRAMES = 1 << 18


class UsableTrials:
    """Judges each trial of a task by its frames. `for_fit` is true in a calibration."""

    def __init__(self, config: Config, for_fit: bool) -> None:
        self._config, self.timeline = config, paradigm_of(config).timeline(config)
        self._harmless = {Fault.NONE, *(_HARMLESS_TO_A_FIT if for_fit else ())}
        self._starts: list[float] = []
        self._ends: list[float] = []
        self._faults: list[Fault] = []
        #: For each trial that is over: its end as it was judged, and why it is of no use, if so.
        self._verdicts: dict[Trial, tuple[float, str | None]] = {}
        self._markers = 0
        self._began = self._first_marker_t = math.inf

    def mark(self, marker: Marker) -> None:
        """Take a marker."""
        if len(self.timeline.trials) < MOST_KEPT and self._markers < _MOST_FRAMES:
            self.timeline.add(marker)
        self._markers += 1
        self._first_marker_t = min(self._first_marker_t, marker.t)

    def observe(self, frame: Frame, fault: Fault) -> None:
        """Take a frame, which is to count as having this fault."""
        if self._ends and frame.end <= self._ends[-1]:  # A new stream, whose stamps are earlier.
            self._forget(slice(bisect_left(self._ends, frame.end), None))
        if len(self._ends) >= _MOST_FRAMES:
            self._forget(slice(_MOST_FRAMES // 2))
        self._starts.append(frame.start)
        self._ends.append(frame.end)
        self._faults.append(fault)

    def review(self, now: float) -> tuple[dict[str, int], str | None]:
        """The usable trials of each class, and a warning if trials are being lost."""
        self._began, trials = min(self._began, now), self.timeline.trials
        heard_until = max([now - _LATE_S, *self._ends[-1:]])
        known, self._verdicts, usable = self._verdicts, {}, []
        for trial in trials:
            end, cause = known.get(trial, (math.nan, None))
            if end != trial.end or cause == _NO_SIGNAL:
                cause = self._cause(trial)
            if trial.end <= heard_until:
                self._verdicts[trial] = (trial.end, cause)
            if cause is None:
                usable.append(trial.target)
        recent = [cause for _, cause in self._verdicts.values()][-_RECENT_TRIALS:]
        causes, counts = list(filter(None, recent)), self.timeline.trials_per_option(usable)
        if len(causes) < 2:
            return counts, self._missing_cues(now)
        return (
            counts,
            f"Trials are being lost, {len(causes)} of the last {len(recent)}: {causes[-1]}.",
        )

    def is_usable(self, trial: Trial) -> bool:
        """Whether one of the timeline's trials has had enough clean frames so far."""
        return self._cause(trial) is None

    def _forget(self, which: slice) -> None:
        del self._starts[which], self._ends[which], self._faults[which]

    def _cause(self, trial: Trial) -> str | None:
        first = bisect_left(self._starts, trial.start - SLACK_S)
        faults = self._faults[first : bisect_right(self._ends, trial.end + SLACK_S)]
        spoilt = Counter(fault for fault in faults if fault not in self._harmless)
        if len(faults) - spoilt.total() >= max(1, self.timeline.clean_share * len(faults)):
            return None
        if spoilt:
            return _CAUSES.get(spoilt.most_common(1)[0][0], "their frames are invalid")
        window_s = self._ends[-1] - self._starts[-1] if self._ends else 0.0
        # A window must fit whole, and one ends only every sixteenth of a second.
        if trial.end - trial.start < 1.1 * window_s:
            return (
                f"each ends {trial.end - trial.cue_t:.1f} s after its cue, too short for a window "
                f"of {window_s:.2g} s from {trial.start - trial.cue_t:.2g} s on. Lengthen the "
                "trials, or check cues.window and cues.end"
            )
        return _NO_SIGNAL

    def _missing_cues(self, now: float) -> str | None:
        seen, targets, classes = self.timeline.seen, self.timeline.targets(), self._config.classes
        if RUN_MARKER in seen:  # The console takes its markers from the same config.
            return None
        if not seen:
            if now - self._began < min(2 * self._config.cues.window[1] + 4, 20):
                return None
            return "No marker has come yet. Start the cues, or check cues.stream and cues.channel."
        absent = [name for option, name in enumerate(classes) if option not in targets]
        unknown = [key for key, _ in seen.most_common() if key not in self.timeline.meanings]
        announces = self.timeline.announces_targets
        if not targets:
            is_due = seen.total() > 4 or (seen.total() > 1 and now > self._first_marker_t + _LATE_S)
            if is_due and (unknown or not announces):
                return f"No trial has begun. Markers seen: {listed([*seen])}. Check cues.classes."
            if is_due and now > self._first_marker_t + _LATE_S:
                return "No trial has begun: no marker has announced a target. Check cues.targets."
        elif absent and unknown and len(targets) >= 2 * len(classes) and not announces:
            return (
                f"There is no trial of {listed(absent)} yet. Markers that mean nothing: "
                f"{listed(unknown)}. Check cues.classes."
            )
        return None
