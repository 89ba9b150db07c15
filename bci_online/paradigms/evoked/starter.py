"""From a stream's first seconds to a model that knows its noise, and nothing of its responses."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from bci_online.config import Config
from bci_online.core.training.signal_statistics import signal_statistics
from bci_online.core.training.starter import LISTEN_S
from bci_online.errors import BciError
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.recording import Layout, Recording
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec
from bci_online.paradigms.evoked.epochs import EpochBuffer, SignalStage, amplitude_limits
from bci_online.paradigms.evoked.features import Whitening
from bci_online.paradigms.evoked.matched_model import MatchedModel
from bci_online.paradigms.evoked.selections import Flash, lit_options
from bci_online.paradigms.evoked.stimuli import stimuli_of

#: An epoch is cut at every frame, so these cover about three seconds.
_LEAST_EPOCHS = 32


class Starter:
    """Makes a model with no trial at all. Raises BciError if the config's flashes allow none."""

    def __init__(self, layout: Layout, config: Config, source: str) -> None:
        flashes = [Flash(0.0, options) for options in stimuli_of(config).values()]
        lit = lit_options(flashes, len(config.classes)).T
        for (one, own), (other, theirs) in combinations(zip(config.classes, lit, strict=True), 2):
            if (own != theirs).all():
                raise BciError(
                    f"every flash is of either {one!r} or {other!r}, so only a calibration can "
                    "show which of the two draws the response"
                )
        self._config = config
        self._setup = replace(Setup.choose(layout, config, source), interval_s=config.cues.window)

    def fit(self, heard: Recording) -> MatchedModel:
        """The starter, with the levels and the covariances of some seconds of signal."""
        config, setup = self._config, self._setup
        signal, _ = signal_statistics([heard], [False], setup, config, lambda n: None, strict=True)
        signal = replace(signal, centre=signal.centre._replace(weight_s=LISTEN_S))
        spec = FrontSpec(setup, signal, (SignalStage(setup),), is_starter=True)
        front = open_front_end(spec, heard.layout, config, heard.name)
        buffer, cut = EpochBuffer(setup), []
        for frame in front.frames(heard.samples, heard.stamps):
            buffer.add(frame)
            cut.append(buffer.cut(frame.t - buffer.wait_s))
        epochs = np.array([epoch for epoch in cut if epoch is not None])
        if len(epochs) < _LEAST_EPOCHS:
            raise BciError("too little of the signal is clean so far")
        limits_uv, whitening = amplitude_limits(epochs, setup), Whitening.fit(epochs)
        return MatchedModel.blank(config.classes, spec, limits_uv, whitening).named(None)
