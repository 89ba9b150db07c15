"""A simulated user: EEG whose rhythms fade with imagery (event-related desynchronisation).

Nine sources of mu (9-13 Hz) and beta (17-26 Hz) rhythms are mixed onto a spherical head over 1/f
noise. tests/simulate/test_user.py holds it to bounds with decoders from scipy and scikit-learn: a
frame accuracy of 0.85 to 0.98, a bias index above 0.6 after `drift(1)`, and an AUC of 0.8 to 0.9
for single flashes.
"""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from bci_online.dsp.montage import standard_names
from bci_online.errors import BciError, suggestion
from bci_online.frontend.names import channel_key
from bci_online.frontend.recording import Layout
from bci_online.simulate import transients
from bci_online.simulate.faults import DEFAULT_UV, Fault, FaultKind
from bci_online.simulate.head import DRIFT, RHYTHMS_UV, TASKS, Head, per_source
from bci_online.simulate.noise import Noise, band_filter, pink_filter
from bci_online.simulate.wearing import EmptyCap, Person

_MU_HZ, _BETA_HZ = (9.0, 13.0), (17.0, 26.0)
_FADE = 0.45  # the fall in a rhythm's log amplitude at a skill of 1
_FADE_S = 0.2  # its time constant
#: Closing the eyes multiplies the alpha rhythm of these sources by one more than this.
_EYES_CLOSED = {"OZ": 3.0, "P3": 2.0, "P4": 2.0, "C3": 0.3, "C4": 0.3, "CZ": 0.3}


class SimulatedUser:
    """Makes EEG on demand. Whatever the user is told takes effect at the next sample.

    `skill` scales the response to imagery and to attended flashes: 0 is a user at chance. `seed`
    picks the noise, not the head, so a model trained on one seed fits every other.
    """

    def __init__(
        self,
        channels: int | Sequence[str] = 16,
        rate_hz: float = 250.0,
        seed: int = 0,
        skill: float = 1.0,
        blinks_per_min: float = 0.0,
    ) -> None:
        names = standard_names(channels) if isinstance(channels, int) else tuple(channels)
        if not names or not 64 <= rate_hz < math.inf:
            raise BciError("A simulated user needs at least 1 channel, and 64 Hz or more.")
        if not (0 <= skill < math.inf and 0 <= blinks_per_min <= 120):
            raise BciError("A simulated user needs a skill of 0 or more, and 0-120 blinks_per_min.")
        self.layout = Layout.eeg(names, float(rate_hz))
        self.rate_hz = float(rate_hz)
        self.skill = skill
        self._sample = 0

        # Each kind of chance has its own generator, so that none depends on the chunks of another.
        mu, beta, shared, own, self._blink_rng, self._rng = np.random.default_rng(seed).spawn(6)
        self._head = Head(names)
        self._person = Person.numbered(self._head, 0)
        self._mu_uv, self._beta_uv = np.array(list(RHYTHMS_UV.values())).T
        self._mu = Noise(band_filter(*_MU_HZ, rate_hz), len(RHYTHMS_UV), rate_hz, mu)
        self._beta = Noise(band_filter(*_BETA_HZ, rate_hz), len(RHYTHMS_UV), rate_hz, beta)
        self._shared = Noise(pink_filter(rate_hz), len(self._person.background), rate_hz, shared)
        self._own = Noise(pink_filter(rate_hz), len(names), rate_hz, own)

        self._fade_since_s = 0.0
        self._fade_from = self._fade_to = per_source({})
        self._drift_times_s, self._drift_amounts = (0.0, 0.0), (0.0, 0.0)
        self._drift_gains = per_source(DRIFT)
        self._alpha_gains, self._gain = 1 + per_source({}), 1.0
        self._empty_cap: EmptyCap | None = None
        self._faults: dict[int, Fault] = {}
        self._transients = transients.Transients()
        self._blink = transients.blink(self._head, rate_hz)
        self._blink_gap = 60 * rate_hz / blinks_per_min if blinks_per_min else math.inf
        self._next_blink = self._draw_blink_gap()

    @property
    def time_s(self) -> float:
        """How much signal has been generated."""
        return self._sample / self.rate_hz

    def generate(self, n: int) -> np.ndarray:
        """The next samples, (n, channels), in µV. Chunk sizes change nothing beyond rounding."""
        t_s = np.arange(self._sample, self._sample + n) / self.rate_hz
        drift = np.interp(t_s, self._drift_times_s, self._drift_amounts)
        gains = np.exp(drift[:, None] * self._drift_gains - self._fade(t_s[:, None]))
        mu = self._alpha_gains * self._mu_uv * self._mu.take(n)
        samples = gains * (mu + self._beta_uv * self._beta.take(n)) @ self._person.rhythms
        samples += self._shared.take(n) @ self._person.background
        samples += self._person.own_uv * self._own.take(n)
        while self._next_blink < self._sample + n:
            self._transients.start(self._blink, int(self._next_blink))
            self._next_blink += self._draw_blink_gap()
        self._transients.add_to(samples, self._sample)
        if self._empty_cap:
            samples = self._empty_cap.samples(t_s)
        samples *= self._gain
        for column, fault in self._faults.items():
            samples[:, column] = fault.apply(samples[:, column], t_s)
        self._sample += n
        return samples

    def imagine(self, label: str | None) -> None:
        """Take up one of `TASKS`, or relax: None or "rest"."""
        check_task(label)
        self._fade_from = self._fade(self.time_s)
        self._fade_to = _FADE * self.skill * per_source(TASKS.get(label or "rest", {}))
        self._fade_since_s = self.time_s

    def drift(self, amount: float, over_s: float = 0.0) -> None:
        """Move to a drift of `amount`, at once or evenly over `over_s`; 0 is the original state.

        Rhythms grow over the left motor cortex and shrink over the right, whatever the task, so
        a fixed decoder leans to "left". A negative amount does the reverse.
        """
        if not (math.isfinite(amount) and 0 <= over_s < math.inf):
            raise BciError("A drift needs a finite amount, and a duration of 0 seconds or more.")
        now = float(np.interp(self.time_s, self._drift_times_s, self._drift_amounts))
        self._drift_times_s = (self.time_s, self.time_s + over_s)
        self._drift_amounts = (now if over_s else amount, amount)

    def respond(self, peaks: Sequence[transients.Peak]) -> None:
        """See a stimulus, to which the brain responds with these peaks."""
        self._transients.start(transients.response(self._head, self.rate_hz, peaks), self._sample)

    def blink(self) -> None:
        self._transients.start(self._blink, self._sample)

    def clench(self, duration_s: float = 1.0) -> None:
        burst = transients.clench(self._head, round(duration_s * self.rate_hz), self._rng)
        self._transients.start(burst, self._sample)

    def chew(self, duration_s: float = 3.0) -> None:
        samples = round(duration_s * self.rate_hz)
        burst = transients.chewing(self._head, samples, self.rate_hz, self._rng)
        self._transients.start(burst, self._sample)

    def talk(self, duration_s: float = 3.0) -> None:
        samples = round(duration_s * self.rate_hz)
        burst = transients.talking(self._head, samples, self.rate_hz, self._rng)
        self._transients.start(burst, self._sample)

    def close_eyes(self) -> None:
        """The alpha rhythm grows, most of all at the back of the head, until `open_eyes`."""
        self._alpha_gains = 1 + per_source(_EYES_CLOSED)

    def open_eyes(self) -> None:
        self._alpha_gains = 1 + per_source({})

    def set_gain(self, factor: float) -> None:
        """Multiply every channel by `factor`, as another setting of the amplifier would."""
        if not 0 < factor < math.inf:
            raise BciError(f"The gain must be above 0, not {factor:g}.")
        self._gain = factor

    def take_cap_off(self, noise_uv: float = 1.0, hum_uv: float = 20.0) -> None:
        """Leave only the amplifier's noise and the mains, until `put_cap_on`."""
        rng = self._rng.spawn(1)[0]
        sizes = rng.uniform(0.5, 1.5, len(self.layout.labels))
        self._empty_cap = EmptyCap(noise_uv, hum_uv * sizes, rng)

    def put_cap_on(self, person: int = 0) -> None:
        """Person 0 is the user. Any other number is somebody else, who obeys in the same way."""
        self._empty_cap, self._person = None, Person.numbered(self._head, person)

    def set_fault(self, channel: str | int, kind: FaultKind, size_uv: float | None = None) -> None:
        """Spoil a channel, given by name or column, until its fault is cleared or replaced."""
        if kind not in get_args(FaultKind):
            raise BciError(f"There is no fault {kind!r}. {suggestion(kind, get_args(FaultKind))}")
        size_uv = DEFAULT_UV.get(kind, 0.0) if size_uv is None else size_uv
        self._faults[self._column(channel)] = Fault(kind, size_uv, self._rng.spawn(1)[0])

    def clear_fault(self, channel: str | int | None = None) -> None:
        """Mend one channel, or all."""
        if channel is None:
            self._faults.clear()
        else:
            self._faults.pop(self._column(channel), None)

    def _fade(self, t_s: float | np.ndarray) -> np.ndarray:
        remaining = np.exp((self._fade_since_s - t_s) / _FADE_S)
        return self._fade_to + (self._fade_from - self._fade_to) * remaining

    def _draw_blink_gap(self) -> float:
        return self._blink_gap * self._blink_rng.gamma(4, 1 / 4)

    def _column(self, channel: str | int) -> int:
        keys = [channel_key(label) for label in self.layout.labels]
        if isinstance(channel, str) and channel_key(channel) in keys:
            return keys.index(channel_key(channel))
        if not isinstance(channel, str) and 0 <= channel < len(keys):
            return int(channel)
        raise BciError(f"There is no channel {channel!r}. Use: {', '.join(self.layout.labels)}.")


def check_task(label: str | None) -> None:
    """Refuse a label that a simulated user cannot imagine."""
    if label is not None and label != "rest" and label not in TASKS:
        hint = suggestion(label, [*TASKS, "rest"])
        raise BciError(f"The simulated user cannot imagine {label!r}. {hint}")
