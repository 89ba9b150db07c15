"""The starter: a model from the first seconds of a stream, with no trial at all."""

import numpy as np

from bci_online.config import Config
from bci_online.core.model import Model
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Recording

LISTEN_S = 10.0


class StarterBuilder:
    """Gathers `LISTEN_S` of one stream for its paradigm. If that is of no use, it tries again."""

    def __init__(self, layout: Layout, config: Config, source: str) -> None:
        #: Why there is no starter, in words. None while all goes well.
        self.problem: str | None = None
        self._layout, self._source = layout, source
        self._chunks: list[tuple[np.ndarray, np.ndarray]] = []
        self._count, self._wanted = 0, round(LISTEN_S * layout.rate_hz)
        try:
            self._fit = paradigm_of(config).starter(layout, config, source)
        except BciError as error:
            self._refuse(error)
        #: False if no signal could give a starter, as for want of the right electrodes.
        self.is_possible = self.problem is None

    def add(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        """Take the stream's next samples."""
        if self.is_possible:
            self._chunks.append((samples.copy(), stamps.copy()))
            self._count += len(stamps)

    def build(self) -> Model | None:
        """The starter, or None until there has been enough clean signal. Call between frames."""
        if not self.is_possible or self._count < self._wanted:
            return None
        samples, stamps = map(np.concatenate, zip(*self._chunks, strict=True))
        self._chunks, self._count, self.problem = [], 0, None
        try:
            return self._fit(Recording(self._source, self._layout, samples, stamps, ()))
        except BciError as error:
            self._refuse(error)
            return None

    def _refuse(self, error: BciError) -> None:
        cause = str(error).rstrip(".")
        self.problem = f"The starter cannot decode: {cause[0].lower()}{cause[1:]}."
