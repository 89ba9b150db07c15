"""Transient waves on top of the ongoing signal: evoked responses, blinks and muscle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_online.simulate.head import Head

_BLINK_S, _BLINK_UV = 0.3, 200.0
_CLENCH_UV = 120.0
_JAW = ("FT7", "FT8", "TP7", "TP8")
#: These are too weak to pass the artifact limits. Each comes in bursts at its own rate.
_CHEW_UV, _CHEW_HZ = 14.0, 1.4
_TALK_UV, _SYLLABLE_HZ, _TONGUE_UV = 8.0, 4.0, 8.0
_RESPONSE_S = 0.7


class Peak(NamedTuple):
    """A Gaussian wave under an electrode's site, some time after a stimulus."""

    site: str
    latency_s: float
    width_s: float
    uv: float


class Transient(NamedTuple):
    """`waves`, (n, sources) in µV, reach the scalp through `patterns`, (sources, channels)."""

    waves: np.ndarray
    patterns: np.ndarray


def blink(head: Head, rate_hz: float) -> Transient:
    """A slow positive bump, largest on the forehead."""
    wave = _BLINK_UV * np.hanning(round(_BLINK_S * rate_hz))
    return Transient(wave[:, None], head.patterns(["FPZ"], width_deg=40))


def clench(head: Head, samples: int, rng: np.random.Generator) -> Transient:
    """Broadband muscle noise from both temples."""
    waves = _CLENCH_UV * rng.standard_normal((samples, 4))
    return Transient(waves, head.patterns(_JAW, width_deg=50))


def chewing(head: Head, samples: int, rate_hz: float, rng: np.random.Generator) -> Transient:
    """Rhythmic muscle noise, which is strongest at the temples."""
    return _muscle(head, _CHEW_UV * _bursts(samples, _CHEW_HZ / rate_hz), rng)


def talking(head: Head, samples: int, rate_hz: float, rng: np.random.Generator) -> Transient:
    """Weaker and quicker muscle noise, and the tongue's slow wave on the forehead."""
    syllables = _bursts(samples, _SYLLABLE_HZ / rate_hz)
    muscle = _muscle(head, _TALK_UV * syllables, rng)
    return Transient(
        np.column_stack([muscle.waves, _TONGUE_UV * syllables]),
        np.vstack([muscle.patterns, head.patterns(["FPZ"], width_deg=60)]),
    )


def _bursts(samples: int, cycles_per_sample: float) -> np.ndarray:
    return np.abs(np.sin(np.pi * cycles_per_sample * np.arange(samples)))


def _muscle(head: Head, envelope_uv: np.ndarray, rng: np.random.Generator) -> Transient:
    """The jaw's muscles, and a weaker one under every electrode."""
    jaw = head.patterns(_JAW, width_deg=50)
    patterns = np.vstack([jaw, 0.4 * np.eye(jaw.shape[1])])
    waves = rng.standard_normal((len(envelope_uv), len(patterns)))
    return Transient(envelope_uv[:, np.newaxis] * waves, patterns)


def response(head: Head, rate_hz: float, peaks: Sequence[Peak]) -> Transient:
    """The sum of the peaks that follow a stimulus."""
    # The peaks come late if the stimulus is still ahead of a signal that lags.
    length_s = max([_RESPONSE_S, *(peak.latency_s + 5 * peak.width_s for peak in peaks)])
    t = np.arange(round(length_s * rate_hz)) / rate_hz
    waves = [uv * np.exp(-0.5 * ((t - at_s) / width_s) ** 2) for _, at_s, width_s, uv in peaks]
    return Transient(np.column_stack(waves), head.patterns([p.site for p in peaks], width_deg=30))


class Transients:
    """The transients under way. They overlap by adding up."""

    def __init__(self) -> None:
        self._active: list[tuple[int, Transient]] = []

    def start(self, transient: Transient, at: int) -> None:
        self._active.append((at, transient))

    def add_to(self, samples: np.ndarray, first: int) -> None:
        """Add them to `samples`, (n, channels), whose first row is sample number `first`."""
        stop = first + len(samples)
        for at, (waves, patterns) in self._active:
            low, high = max(at, first), min(at + len(waves), stop)
            if low < high:
                samples[low - first : high - first] += waves[low - at : high - at] @ patterns
        self._active = [(at, each) for at, each in self._active if at + len(each.waves) > stop]
