"""The starter: a model from physiology and the first seconds of signal, with no trial at all."""

from dataclasses import replace
from typing import cast

import numpy as np

from bci_online.classifiers.base.protocol import Classifier
from bci_online.classifiers.prior import PriorLDA
from bci_online.config import Config, FeatureSettings
from bci_online.decoding import physiology
from bci_online.decoding.features.base import Segment
from bci_online.decoding.features.sensorimotor import sites_of, with_sensorimotor
from bci_online.decoding.frontend.frontend import open_front_end
from bci_online.decoding.frontend.parameters import FrontSpec, Setup
from bci_online.decoding.model import Model
from bci_online.decoding.summary import Summary
from bci_online.decoding.temperature import Temperature
from bci_online.decoding.training.signal_statistics import signal_statistics
from bci_online.dsp.montage import sites
from bci_online.dsp.sensorimotor import Sites
from bci_online.errors import BciError
from bci_online.frontend.names import channel_key
from bci_online.frontend.recording import Layout, Recording
from bci_online.messages import CalibrationOutcome

LISTEN_S = 10.0
#: The expected effect is a middling user's, and many have less.
_CAUTIOUS_TEMPERATURE = 1.25
_LEAST_WINDOWS = 8


class StarterBuilder:
    """Listens to one stream. If a stretch is of no use, it tries the next."""

    def __init__(self, layout: Layout, config: Config, source: str) -> None:
        #: Why there is no starter, in words. None while all goes well.
        self.problem: str | None = None
        self._layout, self._source = layout, source
        self._chunks: list[tuple[np.ndarray, np.ndarray]] = []
        self._count, self._wanted = 0, round(LISTEN_S * layout.rate_hz)
        self._setup: Setup | None = None
        features = config.features
        if features.kind != "csp":
            features = FeatureSettings(notch_hz=features.notch_hz)
        self._config = config.model_copy(update={"features": features})
        try:
            if not config.features.band_power:
                raise BciError(
                    f"it reads rhythms in EEG, and not {config.features.kind!r} features"
                )
            setup = Setup.choose(layout, self._config, source)
            keys = sites([channel_key(name) for name in setup.channels])
            self._require(Sites.of(keys, np.zeros(len(keys), bool)))
            self._setup = setup
        except BciError as error:
            self._refuse(error)

    @property
    def is_possible(self) -> bool:
        return self._setup is not None

    def add(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        if self.is_possible:
            self._chunks.append((samples.copy(), stamps.copy()))
            self._count += len(stamps)

    def build(self) -> Model | None:
        """Call between frames. None until there has been enough clean signal."""
        if self._setup is None or self._count < self._wanted:
            return None
        samples, stamps = map(np.concatenate, zip(*self._chunks, strict=True))
        self._chunks, self._count = [], 0
        try:
            model = self._fit(
                Recording(self._source, self._layout, samples, stamps, ()), self._setup
            )
        except BciError as error:
            self._refuse(error)
            return None
        self.problem = None
        return model

    def _fit(self, heard: Recording, setup: Setup) -> Model:
        config = self._config
        signal, _ = signal_statistics([heard], [False], setup, config, lambda samples: None)
        spec = FrontSpec(setup, replace(signal, centre=signal.centre._replace(weight_s=LISTEN_S)))
        self._require(sites_of(spec))
        front, windows = open_front_end(spec, heard.layout, config, heard.name), []
        for count, frame in enumerate(front.frames(heard.samples, heard.stamps)):
            if frame.valid and count % 4 == 0:
                window = front.training_signal(frame, whole=True)
                windows.append(Segment(-1, -1, window, np.array([window.shape[1]]), False))
        if len(windows) < _LEAST_WINDOWS:
            raise BciError("too little of the signal is clean so far")
        spec = with_sensorimotor(spec, windows)
        belief, chance = physiology.of_classes(spec, config.classes), 1 / len(config.classes)
        assert belief is not None
        outcome = CalibrationOutcome(
            trials=dict.fromkeys(config.classes, 0),
            chance=chance,
            chance_limit=1.0,
            at_chance=False,
            summary="The starter: it goes by physiology, and has had no calibration.",
        )
        classifier = cast(Classifier, PriorLDA.believing(belief, setup.overlap))
        return Model(
            "", None, config.classes, "starter", spec, classifier,
            Temperature.near(_CAUTIOUS_TEMPERATURE), outcome, summary=Summary(),
        ).named(None)  # fmt: skip

    def _require(self, found: Sites) -> None:
        if reason := physiology.obstacle(self._config.classes, found):
            raise BciError(reason)

    def _refuse(self, error: BciError) -> None:
        cause = str(error).rstrip(".")
        self.problem = f"The starter cannot decode: {cause[0].lower()}{cause[1:]}."
