"""What imagery asks of a feature stage, and its stages other than CSP."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.dsp.montage import laplacian
from bci_online.dsp.spectra import relative, welch, welch_basis
from bci_online.frontend.names import channel_key
from bci_online.frontend.ready import ReadyStage
from bci_online.frontend.setup import Setup
from bci_online.frontend.stage import Segment, Stage
from bci_online.paradigms.imagery.settings import PluginSettings
from bci_online.plugins import ARCHIVE, FEATURES, Plugin

if TYPE_CHECKING:
    from bci_online.core.training.training_set import TrainingSet

_BIN_HZ = 2.0
#: As a share of the usual power in a bin. It keeps the logarithm of a silent electrode finite.
_FLOOR = 1e-3


class FittedStage(Stage):
    """A stage that is fitted to the windows of cued trials, and whose features are classified."""

    #: Whether its features are one block for each pair of classes.
    per_pair: ClassVar[bool] = False
    #: Whether a fit that is `like` another gives features that can stand in for the other's.
    folds_agree: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def fit(cls, data: "TrainingSet", like: Self | None = None) -> Self:
        """The stage for this training set. Its features match those of `like`, if that is given."""

    @property
    @abstractmethod
    def groups(self) -> int:
        """How many equal groups the features of a block fall into."""

    def plausible(self) -> np.ndarray | None:
        """Which features make physiological sense, if the stage can tell."""
        return None


class ReadyRows(ReadyStage, FittedStage):
    """Ready-made features, of which only the mean is learned."""

    @classmethod
    def fit(cls, data: "TrainingSet", like: Self | None = None) -> Self:
        mean = np.concatenate([segment.signal[0] for segment in data.segments]).mean(axis=0)
        return like or cls(data.spec.setup, mean)


@dataclass(frozen=True, eq=False)
class SpectraStage(FittedStage):
    """Each electrode's log power spectrum, after a Laplacian."""

    name = "spectra"
    by_electrode = True

    #: (channels, channels)
    laplacian: np.ndarray
    #: The logarithm of the power that counts as none. Without it, each spectrum is scaled to a sum
    #: of 1, as Sun has it. But imagery lowers mu and beta together, so that divides most of the
    #: fall away, and no new fit does it.
    log_floor: np.ndarray | None = None

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> Self:
        matrix = stored.array("laplacian", len(setup.channels), len(setup.channels))
        return cls(setup, matrix, stored.array("log_floor", 1) if "log_floor" in stored else None)

    @classmethod
    def fit(cls, data: "TrainingSet", like: Self | None = None) -> Self:
        if like:
            return like
        setup = data.spec.setup
        stage = cls(setup, laplacian([channel_key(name) for name in setup.channels]))
        power = np.concatenate([stage._power(window) for window in data.background])
        return replace(stage, log_floor=np.log([_FLOOR * np.median(power[power > 0])]))

    @property
    def groups(self) -> int:
        return len(self.setup.channels)

    def rows(self, segment: Segment) -> np.ndarray:
        power = self._power(segment)
        if self.log_floor is None:
            return np.array([relative(each).ravel() for each in power])
        return np.log1p(power / np.exp(self.log_floor)).reshape(len(power), -1)

    def _power(self, segment: Segment) -> np.ndarray:
        """(frames, channels, bins)"""
        signal, length = segment.signal[0] @ self.laplacian.T, self.setup.length
        return np.array([welch(self._basis, signal[end - length : end]) for end in segment.ends])

    @cached_property
    def _basis(self) -> np.ndarray:
        setup = self.setup
        (low_hz, high_hz), rate_hz = setup.features.bands_hz[0], setup.rate_hz / setup.step
        bins_hz = np.arange(low_hz, high_hz + _BIN_HZ / 2, _BIN_HZ)
        segment = min(round(rate_hz / _BIN_HZ), setup.length)
        return welch_basis(setup.length, rate_hz, bins_hz, segment)


@dataclass(frozen=True, eq=False)
class PluginStage(FittedStage):
    """A lab's own features: a scikit-learn transformer, fitted once for each band.

    A transformer takes (windows, channels, samples), and gives (windows, features).
    """

    name = "plugin"
    folds_agree = False

    #: The bytes of the fitted transformers, and how many features they give together.
    archive: np.ndarray
    columns: int

    def fields(self) -> Fields:
        return {ARCHIVE: self.archive, "columns": self.columns}

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> Self:
        stage = cls(setup, stored.raw(ARCHIVE, "u", None), stored.whole("columns", least=1))
        if len(stage._transformers) != len(setup.features.bands_hz):
            raise stored.damaged(ARCHIVE, "has no transformer for each band")
        return stage

    @classmethod
    def fit(cls, data: "TrainingSet", like: Self | None = None) -> Self:
        setup = data.spec.setup
        plugin = Plugin.load(FEATURES, setup.features.kind)
        labels = np.concatenate([np.full(len(s.ends), s.target) for s in data.segments])
        transformers, columns = _unfitted(plugin, setup), 0
        for band, transformer in enumerate(transformers):
            windows = np.concatenate([s.windows(setup.length)[band] for s in data.segments])
            with plugin.doing("fit"):
                transformer.fit(windows, labels)
                columns += np.size(transformer.transform(windows[:1]))
        return cls(setup, np.frombuffer(plugin.dumps(transformers), np.uint8), columns)

    @property
    def groups(self) -> int:
        return self.columns

    def rows(self, segment: Segment) -> np.ndarray:
        bands = zip(self._transformers, segment.windows(self.setup.length), strict=True)
        with self._plugin.doing("compute features"), np.errstate(all="ignore"):
            rows = np.hstack([np.reshape(t.transform(w.copy()), (len(w), -1)) for t, w in bands])
            if rows.shape[1] != self.columns or not np.isfinite(rows).all():
                raise ValueError(f"its features are not {self.columns} finite numbers a window")
        return rows.astype(float)

    @cached_property
    def _plugin(self) -> Plugin:
        return Plugin.load(FEATURES, self.setup.features.kind)

    @cached_property
    def _transformers(self) -> list[Any]:
        _unfitted(self._plugin, self.setup)  # A function may import its parts only when called.
        return self._plugin.loads(self.archive.tobytes())


def _unfitted(plugin: Plugin, setup: Setup) -> list[Any]:
    """A new transformer for each band."""
    features, rate_hz = setup.features, setup.rate_hz / setup.step
    assert isinstance(features, PluginSettings)
    return [
        plugin.build(features.options, band_hz=band_hz, rate_hz=rate_hz, channels=setup.channels)
        for band_hz in features.bands_hz
    ]
