"""Probabilities and commands as LSL streams, for programs that have no ZeroMQ."""

from collections.abc import Sequence

import numpy as np

from bci_online.config import FRAME_RATE_HZ
from bci_online.core.scorer import Decision
from bci_online.frontend.recording import Layout
from bci_online.io.lsl.outlets import MarkerOutlet, SignalOutlet
from bci_online.messages import Command


class LslMirror:
    def __init__(self, name: str, classes: Sequence[str]) -> None:
        labels = (*(f"p_{c}" for c in classes), *(f"evidence_{c}" for c in classes), "valid")
        layout = Layout(FRAME_RATE_HZ, labels, ("Probability",) * len(labels), ("",) * len(labels))
        self._probabilities = SignalOutlet(f"{name}-prob", layout, type="Probabilities")
        self._commands = MarkerOutlet(f"{name}-command")

    def send(self, t: float, decision: Decision, command: Command | None) -> None:
        row = [*decision.p, *decision.evidence, decision.valid]
        self._probabilities.push(np.array([row], dtype=np.float32), np.array([t]))
        if command:
            self._commands.push(command.command, command.t)
