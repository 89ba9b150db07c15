"""Which trial each command of a playback answers, and which trials could have had one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bci_online.core.paradigm import paradigm_of
from bci_online.core.scores import Answers, CommandScore, place_commands
from bci_online.core.timeline import NO_TARGET, Trial
from bci_online.offline.playback import Playback
from bci_online.offline.steps import DecodedFrame


@dataclass(frozen=True)
class Ledger:
    """The trials and frames of a playback whose commands count. Each array has a row per frame.

    A trial with no command is a miss only if the decoder could have given one all through it.
    """

    playback: Playback
    #: For each trial, the frame that settled it: that of its answer, or else its last.
    trials: dict[Trial, int]
    #: The first command of each trial that has one.
    first_commands: dict[Trial, DecodedFrame]
    #: The trials that are left out because no command could be given in them.
    muted: set[Trial]
    counted: np.ndarray
    at_rest: np.ndarray

    @classmethod
    def of(cls, playback: Playback, skip: int) -> Self:
        """Without the first `skip` trials."""
        steps, mute = playback.steps, np.array(playback.is_mute, bool)
        if not steps:
            return cls(playback, {}, {}, set(), mute, mute)
        answering, at_rest, last_frames = _placed(playback)
        endings, ends = steps.endings(), steps.end
        for number, step in endings.items():
            if step.decision.concludes is not None:
                answering[number] = step.during
        settled: dict[Trial, DecodedFrame] = {}
        muted = {trial for trial, number in last_frames.items() if mute[number]}
        for number, trial in enumerate(answering):
            if trial is None or trial in settled:
                continue
            last_frames[trial] = number
            if number in endings:
                settled[trial] = endings[number]
            if mute[number] and ends[number] <= trial.end:
                muted.add(trial)
        fired = {t: step for t, step in settled.items() if step.decision.command is not None}
        muted = muted.intersection(playback.trials[skip:]) - fired.keys()
        heard = {*steps.labelled_by, *settled}
        trials = {
            trial: last_frames[trial]
            for trial in playback.trials[skip:]
            if trial not in muted and (trial.always_scored or trial in heard)
        }
        counted = ~mute
        if playback.cued or skip > playback.unscored:  # The time of those trials is left out too.
            later = set(playback.trials[skip:])
            first = next((i for i, trial in enumerate(steps.during) if trial in later), len(steps))
            counted[:first] = False
        return cls(playback, trials, fired, muted, counted, at_rest)

    def only(self, frames: np.ndarray) -> Self:
        """The part that lies in the frames of this mask, with the trials that they settled."""
        trials = {trial: number for trial, number in self.trials.items() if frames[number]}
        return replace(self, trials=trials, counted=self.counted & frames)

    def conclusions(self) -> Iterator[DecodedFrame]:
        """The frames that concluded one of its trials, or a trial with no target."""
        for number, step in self.playback.steps.endings().items():
            is_open = step.during is None or step.during.target == NO_TARGET
            counts = self.counted[number] if is_open else step.during in self.trials
            if counts and step.decision.concludes is not None:
                yield step

    def score(self) -> CommandScore:
        """The figures on its commands."""
        config, steps = self.playback.config, self.playback.steps
        rest, commands = config.rest_option, steps.commands()
        first = {t: step for t, step in self.first_commands.items() if t in self.trials}
        fired = {t: c for t, step in first.items() if (c := step.decision.command) is not None}
        targets = {trial: trial.target for trial in self.trials}
        answers = Answers.of(targets, fired.items(), len(config.classes), rest)
        took_s = {t: (first[t].end if t in first else t.end) - t.cue_t for t in self.trials}
        hits_s = [took_s[trial] for trial, option in fired.items() if option == trial.target]
        rest_s = sum(seconds for trial, seconds in took_s.items() if trial.target == rest)
        outside = np.array([trial is None or trial.target == rest for trial in steps.during], bool)
        for number, step in commands.items():
            if step.decision.concludes is not None and step.during is None:
                outside[number] = False  # It answers a selection that had no target.
        has_rest = paradigm_of(config).scorer.is_continuous
        return CommandScore(
            right=answers.right,
            wrong=answers.wrong,
            timed_out=answers.attempts - answers.answered,
            hit_rate=answers.hit_rate,
            rest_trials=answers.rest_trials,
            false_triggers=answers.false_triggers,
            false_trigger_rate=answers.false_trigger_rate,
            total=self.counted[list(commands)].sum(),
            time_to_command_s=float(np.median(hits_s)) if hits_s else None,
            bits_per_minute=answers.bits_per_minute(sum(took_s.values()) - rest_s, rest_s),
            per_minute_outside_trials=self._per_minute(list(commands), outside),
            per_minute_at_rest=self._per_minute(list(commands), self.at_rest) if has_rest else None,
        )

    def _per_minute(self, fired: list[int], frames: np.ndarray) -> float | None:
        """The rate of commands in the frames of a mask. `fired` are the frames that have one."""
        frames = frames & self.counted
        minutes = frames.sum() / self.playback.model.front.setup.frame_rate_hz / 60
        return float(frames[fired].sum() / minutes) if minutes else None


def _placed(playback: Playback) -> tuple[list[Trial | None], np.ndarray, dict[Trial, int]]:
    """For each frame, the trial that its command would answer, and whether it is at rest.

    Also the frame at which each trial's task starts, or the nearest one.
    """
    ends, rest = playback.steps.end, playback.config.rest_option
    answering: list[Trial | None] = []
    at_rest, starts = np.zeros(len(ends), bool), dict[Trial, int]()
    stops = [*(first for first, _ in playback.streams[1:]), len(ends)]
    for (first, trials), stop in zip(playback.streams, stops, strict=True):
        frames = slice(first, stop)
        spans = [(trial.cue_t, trial.start, trial.end, trial.target) for trial in trials]
        answered, at_rest[frames] = place_commands(ends[frames], spans, rest)
        answering += [trials[i] if i >= 0 else None for i in answered.tolist()]
        for trial in trials:
            number = first + int(np.searchsorted(ends[frames], trial.start, "right"))
            starts[trial] = max(min(number, stop - 1), 0)
    return answering, at_rest, starts
