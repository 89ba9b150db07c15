"""The cued pace: the application asks, and each trial ends in one command or one reason why not.

Where there is evidence only within trials, the other two paces are variants of this one.
"""

import math

from bci_online.core.rules.rule import Rule, softmax
from bci_online.core.scorer import NO_MODEL, PAUSED, Decision, TrialEvidence
from bci_online.frontend.frame import Frame


def posterior(
    log_likelihoods: list[float], attending: float, prior: list[float] | None = None
) -> list[float]:
    """The probability of each option, given the prior log-odds that the user means any of them.

    The chance that the user is idle is shared equally among the options, so that none wins just by
    being the least unlikely. Without a `prior`, the options are equally likely.
    """
    prior = prior or [1 / len(log_likelihoods)] * len(log_likelihoods)
    logs = [
        value + math.log(share) if share else -math.inf
        for value, share in zip(log_likelihoods, prior, strict=True)
    ]
    *options, idle = softmax([*logs, -attending])
    return [p + idle / len(options) for p in options]


class CuedRule(Rule):
    """Answers as soon as an option reaches `commands.confidence`, or else at the trial's end."""

    owes_answers = True

    def decide(self, frame: Frame, p: list[float] | None, paused: bool) -> Decision:
        chance = shown = self.scorer.chance
        for evidence in self.scorer.trials(frame):
            if evidence.is_new:
                logs, prior = (
                    evidence.log_likelihoods,
                    self.scorer.timeline.prior_of(evidence.trial),
                )
                evidence.posterior = logs and posterior(logs, self._attending(evidence), prior)
            shown = evidence.posterior or chance
            may_stop = evidence.may_stop and evidence.posterior is not None
            is_sure = may_stop and max(shown) >= self._confidence_to_stop()
            if not (is_sure or evidence.is_over):
                continue
            best = shown.index(max(shown))
            objection = self._objection(evidence, best, shown[best], is_sure, paused)
            if objection and evidence.can_recover and not evidence.is_over:
                continue
            evidence.is_answered = True
            answer = Decision(
                p is not None,
                p or chance,
                shown,
                concludes=evidence.trial.cue_t,
                trial=evidence.trial.number,
            )
            if objection:
                return answer._replace(withheld=objection if self.owes_answers else None)
            return answer._replace(command=best, confidence=shown[best])
        return Decision(p is not None, p or chance, shown)

    def _attending(self, evidence: TrialEvidence) -> float:
        """The prior log-odds that the user means any option. One who was asked surely does."""
        return math.inf

    def _confidence_to_stop(self) -> float:
        return self.config.commands.confidence

    def _objection(
        self, evidence: TrialEvidence, best: int, confidence: float, is_sure: bool, paused: bool
    ) -> str | None:
        if self.model is None:
            return NO_MODEL
        flaw = PAUSED if paused else evidence.flaw(is_sure)
        if flaw is None and best == self.config.rest_option:
            return "The best guess is rest."
        return flaw or self._weakness(evidence, best, confidence)

    def _weakness(self, evidence: TrialEvidence, best: int, confidence: float) -> str | None:
        """Why sound evidence is still too weak for a command, if it is."""
        floor, missing = self.config.commands.floor, evidence.missing_options()
        if missing or confidence >= floor:
            return missing
        return f"The best guess has a chance of {confidence:.2f}, below commands.floor, {floor:g}."
