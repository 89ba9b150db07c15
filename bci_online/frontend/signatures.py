"""What the samples say about a column whose description says nothing."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

_LEAST_SAMPLES = 32
#: EEG changes from each sample to the next for this long, however coarse its converter.
_LIVELY_RUN = 6
#: 1 g, as accelerometers give it: in g, m/s², mg, mm/s² and the counts of a 16-bit ±2 g sensor.
_GRAVITY = np.array([1.0, 9.81, 1000.0, 9810.0, 16384.0])
_UNIX_TIMES_S = (1e9, 4e9)
#: Amplitudes that differ by the first factor set two groups of columns apart. The second is more
#: than electrodes in good contact differ by.
_APART, _FAR_APART = 5.0, 12.0


class Finding(NamedTuple):
    """`kind` is "EEG" for a column that is kept, but may be something else."""

    kind: str
    reason: str


class _Device(NamedTuple):
    name: str
    #: Each run of columns: its kind and its length.
    runs: tuple[tuple[str, int], ...]

    @property
    def kinds(self) -> list[str]:
        return [kind for kind, length in self.runs for _ in range(length)]


def _brainflow(board: str, eeg: int, motion: int, others: int) -> _Device:
    runs = (("Counter", 1), ("EEG", eeg), ("Motion", motion), ("Auxiliary", others))
    return _Device(f"BrainFlow's {board}", (*runs, ("Time", 1), ("Trigger", 1)))


_UNICORN = (("EEG", 8), ("Motion", 6), ("Battery", 1), ("Counter", 1), ("Flag", 1))
_GALEA = (("Counter", 1), ("EMG", 4), ("EOG", 2), ("EMG", 2), ("EEG", 16))
_DEVICES = (
    _Device("the Unicorn Hybrid Black", _UNICORN),
    _Device("BrainFlow's Unicorn", (*_UNICORN, ("Time", 1), ("Trigger", 1))),
    _brainflow("Cyton", 8, 3, 10),
    _brainflow("Cyton with Daisy", 16, 3, 10),
    _brainflow("Ganglion", 4, 3, 5),
    _Device("BrainFlow's Galea", (*_GALEA, ("Auxiliary", 2), ("Time", 1), ("Trigger", 1))),
)


def known_device(samples: np.ndarray) -> dict[int, Finding] | None:
    """The columns that are not EEG, if `samples`, (n, columns), are laid out as a known device's.

    The number of columns proves nothing, so its clock, or else its counter, must be in place too.
    """
    for device in _DEVICES:
        kinds = device.kinds
        if len(kinds) != samples.shape[1] or len(samples) < _LEAST_SAMPLES:
            continue
        if "Time" in kinds:
            fits = is_unix_time(samples[:, kinds.index("Time")])
        else:
            fits = _counts(samples[:, kinds.index("Counter")].astype(float))
        if fits:
            reason = f"the columns are laid out as those of {device.name}"
            return {i: Finding(kind, reason) for i, kind in enumerate(kinds) if kind != "EEG"}
    return None


def is_unix_time(values: np.ndarray) -> bool:
    """In s, ms, µs or ns. Rounding to float32 may have left it constant."""
    values = values.astype(float)
    low, high = _UNIX_TIMES_S
    in_range = any(((low * k < values) & (values < high * k)).all() for k in (1, 1e3, 1e6, 1e9))
    return in_range and len(values) > 1 and bool((np.diff(values) >= 0).mean() > 0.95)


def copy_warnings(source: str, eeg: np.ndarray) -> list[str]:
    """A warning, if each sample of some EEG, (n, channels), comes two to four times in a row."""
    changes = np.flatnonzero((eeg[1:] != eeg[:-1]).any(axis=1))
    if len(changes) < _LEAST_SAMPLES // 2:
        return []
    runs = np.diff(changes)
    copies = int(np.median(runs))
    if not 2 <= copies <= 4 or (runs == copies).mean() < 0.9:
        return []
    return [
        f"{source} repeats each sample, so that it comes {copies} times. Its rate may only seem "
        f"{copies} times the true one. Have its source give each sample once."
    ]


def judge_signal(
    columns: Mapping[int, np.ndarray], electrodes: set[int], rate_hz: float
) -> dict[int, Finding]:
    """Those of `columns`, each (n,), that are not EEG or may not be. `electrodes` surely are."""
    if min(map(len, columns.values()), default=0) < _LEAST_SAMPLES:
        return {}
    values = {i: np.nan_to_num(x.astype(float), posinf=0, neginf=0) for i, x in columns.items()}
    found = {
        i: finding
        for i, x in values.items()
        if i not in electrodes and (finding := _by_itself(x, rate_hz))
    }
    levels = {i: _level(x) for i, x in values.items() if i not in found and _is_lively(x)}
    if not levels:
        return {}  # With no EEG to compare with, a test pattern or a dead start proves nothing.
    found |= _accelerometers(values, electrodes, levels)
    levels = {i: level for i, level in levels.items() if i not in found}
    # Amplifiers send their EEG in one block, and their other sensors around it.
    first = min(levels)
    end = min((i for i in found if i > first), default=max(values) + 1)
    start = max((i for i in found if i < first), default=-1)
    block = [level for i, level in levels.items() if i < end]
    usual = float(np.median([levels[i] for i in electrodes if i in levels] or block))
    for i in values.keys() - found.keys() - electrodes:
        outside = not start < i < end
        if i not in levels:
            # Among the EEG, a column of zeros or at a rail is an electrode that is not connected.
            x = values[i]
            is_edge = not first < i < max(levels)
            if outside or (is_edge and 0 < x[0] <= 255 and x[0].is_integer()):
                found[i] = Finding("Flag", "it is constant")
            continue
        ratio = max(levels[i] / usual, usual / levels[i])
        size = f"{ratio:.0f} times {'larger' if levels[i] > usual else 'smaller'} than the EEG"
        if outside and ratio > _APART:
            found[i] = Finding("Sensor", f"it lies among other sensors, and is {size}")
        elif outside:
            found[i] = Finding("EEG", "it lies among other sensors")
        elif ratio > _FAR_APART:
            found[i] = Finding("EEG", f"it is {size}")
    return found


def _by_itself(x: np.ndarray, rate_hz: float) -> Finding | None:
    steps = np.diff(x)
    if is_unix_time(x):
        return Finding("Time", "it holds Unix times")
    if not steps.any():
        return None
    if _counts(x):
        return Finding("Counter", "it counts in even steps")
    per_s = steps.mean() * rate_hz
    if (steps >= 0).all() and any(0.9 * k < per_s < 1.1 * k for k in (1, 1e3, 1e6, 1e9)):
        return Finding("Time", "it rises as a clock does")
    if not _is_lively(x):
        return Finding("Flag", "it holds each value for many samples, or has only a few")
    return None


def _counts(x: np.ndarray) -> bool:
    """It may wrap round, and skip what was lost."""
    steps = np.diff(x)
    usual = np.median(steps)
    return bool(usual > 0 and (np.abs(steps - usual) < 1e-3 * usual).mean() > 0.85)


def _is_lively(x: np.ndarray) -> bool:
    changes = np.cumsum(np.diff(x) != 0)
    has_run = (changes[_LIVELY_RUN:] - changes[:-_LIVELY_RUN] == _LIVELY_RUN).any()
    return bool(has_run) and len(np.unique(x)) > 3


def _level(x: np.ndarray) -> float:
    """The usual change between samples, which neither an offset nor a slow drift moves."""
    steps = np.abs(np.diff(x))
    return float(np.median(steps[steps > 0]))


def _accelerometers(
    values: Mapping[int, np.ndarray], electrodes: set[int], levels: Mapping[int, float]
) -> dict[int, Finding]:
    """Three neighbours whose vector is 1 g long. Offsets of electrodes may add up to that too."""
    found: dict[int, Finding] = {}

    def unlikeness(first: int) -> float:
        """An axis that reads 0 could as well be the column beside it. Axes share their noise."""
        return float(np.ptp(np.log([levels.get(first + i, 1e-30) for i in range(3)])))

    for first in sorted(values, key=unlikeness):
        axes = range(first, first + 3)
        if any(i not in values or i in electrodes or i in found for i in axes):
            continue
        length = np.sqrt(sum(values[i] ** 2 for i in axes))
        low, middle, high = np.percentile(length, [20, 50, 80])
        if high - low > 0.2 * middle or np.abs(middle / _GRAVITY - 1).min() > 0.1:
            continue
        others = [level for i, level in levels.items() if i not in axes and i not in found]
        if not others or not any(values[i].std() for i in axes):
            continue
        # The columns before it are the EEG, if there are any: a gyroscope may come after.
        usual = np.median([level for i, level in levels.items() if i < first] or others)
        if all(not 1 / _APART < levels.get(i, 0) / usual < _APART for i in axes):
            found |= dict.fromkeys(axes, Finding("Motion", "three columns add up to 1 g"))
    return found
