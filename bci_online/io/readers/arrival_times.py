"""Turn the times in a text file, which are rounded or mere arrival times, into regular stamps."""

import numpy as np
from scipy.ndimage import grey_opening, minimum_filter1d

# Samples held up on their way are taken to have caught up within this time.
_CATCH_UP_S = 2.0
# A step back of more than this is a new clock: two files joined, or a restart.
_RESET_S = 1.0
#: A judgement: shorter bursts are no more than jitter, and hide no loss that matters.
_LONG_BURST_S = 0.1
#: Samples come in bursts if their usual step is under this share of their mean step, with pauses
#: of up to so many seconds. A judgement: a longer pause may as well lie between two epochs of a
#: file that was cut up, so it takes stronger evidence.
_BUNCHED = ((0.25, _CATCH_UP_S), (0.02, 30.0))


def regular_stamps(times: np.ndarray, rate_hz: float, slots: np.ndarray) -> np.ndarray:
    """Stamps, (n,), that start at times[0] and step by whole periods: several across a gap.

    `slots` numbers the samples, (n,), skipping any that a packet counter shows to be lost.
    """
    lost = _lost_samples(_elapsed(times), rate_hz, slots)
    return times[0] + (slots - slots[0] + np.cumsum(lost)) / rate_hz


def measured_rate(times: np.ndarray, slots: np.ndarray) -> float:
    """Samples per unit of `times`, leaving out gaps; 0 if the times do not advance."""
    elapsed = _elapsed(times) if np.median(np.diff(times)) >= 0 else times - times[0]
    if not elapsed[-1] > 0:
        return 0.0
    ends = _burst_ends(elapsed)
    if ends is not None:
        elapsed, slots = elapsed[ends], slots[ends]
        rough = float(np.median(np.diff(slots) / np.diff(elapsed)))
    else:
        rough = _rough_rate(elapsed, slots)
    kept = _lost_between(elapsed, rough, slots, ends is not None)[1:] == 0
    duration = np.diff(elapsed)[kept].sum()
    return float(np.diff(slots)[kept].sum() / duration) if duration > 0 else rough


def on_the_grid(events: np.ndarray, times: np.ndarray, stamps: np.ndarray) -> np.ndarray:
    """The times of `events` on the scale of the regular `stamps` that were made from `times`.

    The two drift apart, since no amplifier keeps its nominal rate exactly. The samples that
    waited least show by how much.
    """
    period_s = np.median(np.diff(stamps))
    size = int(np.clip(_CATCH_UP_S / period_s, 1, len(stamps)))
    lags = grey_opening(times - stamps, size, mode="nearest")
    return events - np.interp(events, np.maximum.accumulate(times), lags)


def _bunched_steps(elapsed: np.ndarray) -> np.ndarray | None:
    """The steps between samples, without long gaps, if the samples come in bursts."""
    steps = np.diff(elapsed)
    for share, longest_s in _BUNCHED:
        short = steps[steps <= longest_s]
        if len(short) and 0 <= np.median(short) < share * short.mean():
            return short
    return None


def _burst_ends(elapsed: np.ndarray) -> np.ndarray | None:
    """The last sample of each burst, if samples come in long bursts, or times are that coarse.

    Such a sample was the newest when its burst was sent, so only its time says when it was taken.
    """
    bunched = _bunched_steps(elapsed)
    if bunched is None:
        return None
    pauses_s = bunched[bunched > bunched.mean()]
    # Half of all the time passes in pauses that are longer than this.
    pause_s = np.quantile(pauses_s, 0.5, weights=pauses_s, method="inverted_cdf")
    ends = np.flatnonzero(np.diff(elapsed) > 0.3 * pause_s)
    is_usable = len(ends) > 2 and (np.diff(elapsed[ends]) > 0).all()
    return ends if pause_s >= _LONG_BURST_S and is_usable else None


def _elapsed(times: np.ndarray) -> np.ndarray:
    steps = np.diff(times, prepend=times[0])
    return np.cumsum(np.where(steps < -_RESET_S, _RESET_S, steps))


def _rough_rate(elapsed: np.ndarray, slots: np.ndarray) -> float:
    """From the shortest spans that average out rounding and bursts, as few of them hold a gap."""
    span, bunched = 16, _bunched_steps(elapsed)
    if bunched is not None:  # A span inside one burst says nothing about the rate.
        bursts = int(np.count_nonzero(bunched > bunched.mean()))
        span = max(span, 4 * len(bunched) // bursts)
    while span < len(elapsed) / 2:
        periods = (elapsed[span:] - elapsed[:-span]) / (slots[span:] - slots[:-span])
        low, middle, high = np.percentile(periods, [10, 50, 80])
        if 0 < 0.8 * middle < low and high < 1.2 * middle:
            return float(1 / periods[np.abs(periods - middle) < 0.25 * middle].mean())
        span *= 4
    return float((slots[-1] - slots[0]) / elapsed[-1])


def _lost_samples(elapsed: np.ndarray, rate_hz: float, slots: np.ndarray) -> np.ndarray:
    """How many samples are missing just before each one, (n,)."""
    ends = _burst_ends(elapsed)
    if ends is None:
        return _lost_between(elapsed, rate_hz, slots, are_bursts=False)
    lost = np.zeros(len(elapsed))
    lost[ends[:-1] + 1] = _lost_between(elapsed[ends], rate_hz, slots[ends], are_bursts=True)[1:]
    return lost


def _lost_between(
    elapsed: np.ndarray, rate_hz: float, slots: np.ndarray, are_bursts: bool
) -> np.ndarray:
    """How many samples are missing between each of these and the one before it, (n,).

    A sample's lag is how far its time is behind its number. Jitter and bursts raise the lag for a
    moment; only a loss raises its floor for good, and by more than the usual jitter.
    """
    lag = elapsed - slots / rate_hz
    per_s = 1 / np.median(np.diff(elapsed)) if are_bursts else rate_hz
    half = int(np.clip(_CATCH_UP_S * per_s / 2, 1, len(lag)))
    floor_ahead = minimum_filter1d(lag, 2 * half + 1, mode="nearest", origin=-half)
    jitter = np.percentile(lag - floor_ahead, 90)
    least_s = max(0.6 / rate_hz, 1.5 * jitter)
    if are_bursts:
        # A few bursts give a less certain floor, and the last of them give none.
        least_s = max(_LONG_BURST_S / 2, 3 * jitter)
        floor_ahead[-1] = floor_ahead[-2]
    gaps = 1 + np.flatnonzero(np.diff(floor_ahead) > least_s)
    lost = np.zeros(len(lag))
    for previous, gap in zip([0, *gaps], gaps, strict=False):
        floor_behind = lag[max(previous, gap - 2 * half) : gap].min()
        lost[gap] = max(1.0, np.round((floor_ahead[gap] - floor_behind) * rate_hz))
    return lost
