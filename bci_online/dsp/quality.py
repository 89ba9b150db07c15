"""Kernels that look for broken samples and unusual power, one block and channel at a time."""

import numpy as np

from bci_online.dsp.jit import kernel

#: The rows of a level array, (3, channels): blinks and movement, muscle, and the mains.
SLOW, FAST, MAINS = range(3)
OK, NAN, FLAT, CLIPPED, NOISY, HUM = range(6)

_LARGEST_SAMPLE = 1e15
#: In power, against the calibration: a dead input's hiss, and how far the limits may follow.
_LEAST_POWER, _MOST_CAP_GAIN, _MOST_ELECTRODE_GAIN = 1e-3, 64.0, 9.0


@kernel
def screen(
    raw: np.ndarray,
    columns: np.ndarray,
    factors: np.ndarray,
    max_jump: np.ndarray,
    flat_run: int,
    last: np.ndarray,
    run: np.ndarray,
    broken: np.ndarray,
    block: np.ndarray,
) -> None:
    """Copy the scaled `columns` of `raw` to `block`, with no NaN left to poison a filter.

    `broken` gets each channel's fault in this block. `last` (its latest sample) and `run` (how
    often that has repeated) carry over.
    """
    for c in range(len(columns)):
        broken[c] = FLAT if run[c] >= flat_run else OK
    for i in range(len(raw)):
        for c in range(len(columns)):
            x = raw[i, columns[c]] * factors[c]
            if not abs(x) < _LARGEST_SAMPLE:
                x, broken[c] = last[c], NAN
            elif x == last[c]:
                run[c] += 1
                if run[c] >= flat_run:
                    broken[c] = FLAT
            else:
                run[c] = 0
                if abs(x - last[c]) > max_jump[c] and broken[c] == OK:
                    broken[c] = NOISY
            block[i, c] = last[c] = x


@kernel
def find_clipping(
    block: np.ndarray,
    slot: int,
    rails: np.ndarray,
    repeats: np.ndarray,
    least: int,
    out: np.ndarray,
) -> None:
    """Flag channels that keep sticking at the window's highest or lowest value.

    `rails` and `repeats`, (hops, 2, channels), hold each hop's extremes (the lowest negated) and
    how often a sample repeated there. This block goes in `slot`.
    """
    n, channels = block.shape
    for c in range(channels):
        out[c] = False
    for side in range(2):
        sign = 1.0 - 2.0 * side
        rail, count = rails[slot, side], repeats[slot, side]
        for c in range(channels):
            rail[c], count[c] = -np.inf, 0
        for i in range(n):
            for c in range(channels):
                rail[c] = max(rail[c], sign * block[i, c])
        for i in range(1, n):
            for c in range(channels):
                count[c] += (sign * block[i, c] == rail[c]) & (block[i, c] == block[i - 1, c])
        for c in range(channels):
            if 0 < count[c] < n - 1 or (count[c] and rails[slot - 1, 1 - side, c] > -rail[c]):
                stuck, highest = 0, True
                for hop in range(len(rails)):
                    stuck += repeats[hop, side, c] * (rails[hop, side, c] == rail[c])
                    highest &= rails[hop, side, c] <= rail[c]
                out[c] |= highest and stuck >= least


@kernel
def measure_levels(
    power: np.ndarray, broken: np.ndarray, slot: int, powers: np.ndarray, levels: np.ndarray
) -> None:
    """Put this hop's `power` into `powers[slot]`, (hops, 3, channels), and their mean in `levels`.

    A broken block counts as silence.
    """
    hops, rows, channels = powers.shape
    for row in range(rows):
        for c in range(channels):
            powers[slot, row, c] = 0.0 if broken[c] else power[row, c]
            total = 0.0
            for hop in range(hops):
                total += powers[hop, row, c]
            levels[row, c] = total / hops


@kernel
def follow_levels(
    levels: np.ndarray,
    typical: np.ndarray,
    faults: np.ndarray,
    opening: bool,
    common: np.ndarray,
    own: np.ndarray,
) -> None:
    """Running medians of today's levels over the typical ones: `common`, (2,), times `own`.

    The cap as a whole is followed quickly while a stream is `opening`. After that a channel with
    a fault counts for nothing, so that lasting noise never becomes the new normal.
    """
    for row in (SLOW, FAST):
        votes = 0
        for c in range(len(faults)):
            usual = common[row] * typical[row, c]
            if faults[c] == OK or (opening and faults[c] == NOISY):
                votes += 1 if levels[row, c] > usual else -1
            if faults[c] == OK:
                step = 1.01 if levels[row, c] > own[row, c] * usual else 0.99
                own[row, c] = min(max(own[row, c] * step, 1.0), _MOST_ELECTRODE_GAIN)
        step = 1.25 if opening else 1.01
        step = step if votes > 0 else 1 / step if votes else 1.0
        common[row] = min(max(common[row] * step, 1.0), _MOST_CAP_GAIN)


@kernel
def find_faults(
    levels: np.ndarray,
    typical: np.ndarray,
    limits: np.ndarray,
    common: np.ndarray,
    own: np.ndarray,
    broken: np.ndarray,
    clipped: np.ndarray,
    faults: np.ndarray,
) -> None:
    """Each channel's worst fault in this hop, into `faults`. See `follow_levels` for the gains.

    A blink reaches several electrodes. A slow wave on one alone must be twice as high to count.
    """
    swaying = 0
    for c in range(len(faults)):
        swaying += levels[SLOW, c] > common[SLOW] * own[SLOW, c] * limits[SLOW, c]
    slow_gain = common[SLOW] * (4.0 if swaying == 1 else 1.0)
    for c in range(len(faults)):
        slow, fast = levels[SLOW, c], levels[FAST, c]
        if clipped[c] and broken[c] != NAN:
            faults[c] = CLIPPED
        elif broken[c]:
            faults[c] = broken[c]
        elif slow < typical[SLOW, c] and fast < _LEAST_POWER * typical[FAST, c]:
            faults[c] = FLAT
        elif (
            slow > slow_gain * own[SLOW, c] * limits[SLOW, c]
            or fast > common[FAST] * own[FAST, c] * limits[FAST, c]
        ):
            faults[c] = NOISY
        else:
            faults[c] = OK


@kernel
def track_faults(
    faults: np.ndarray,
    humming: np.ndarray,
    unused: np.ndarray,
    span: int,
    patience: int,
    since: np.ndarray,
    streak: np.ndarray,
    cause: np.ndarray,
    states: np.ndarray,
) -> tuple[int, int, bool]:
    """Tell a transient artifact, which spoils `span` windows, from a bad electrode.

    An electrode is bad once it has spoilt `span + patience` windows running and is still at it,
    and good again after `patience` clean ones. Returns the worst transient fault, the number of
    bad electrodes, and whether `states` changed.
    """
    transient, bad, changed = OK, 0, False
    for c in range(len(faults)):
        since[c] = 0 if faults[c] else since[c] + 1
        streak[c] = streak[c] + 1 if since[c] < span else 0
        still_clipped = faults[c] == CLIPPED and cause[c] == CLIPPED and streak[c] > 1
        if faults[c]:
            cause[c] = faults[c]
        state = states[c]
        if state in (OK, HUM):
            lasting = streak[c] >= span + patience and since[c] < 2 * patience
            state = cause[c] if lasting else HUM if humming[c] else OK
        elif since[c] >= span + patience:
            state = OK
        elif still_clipped:  # The hop that named it may have passed for flat or noisy.
            state = CLIPPED
        changed |= state != states[c]
        states[c] = state
        if unused[c]:
            continue
        if state not in (OK, HUM):
            bad += 1
        elif streak[c] and (transient == OK or cause[c] < transient):
            transient = cause[c]
    return transient, bad, changed


@kernel
def find_hum(levels: np.ndarray, typical: np.ndarray, hum: np.ndarray, out: np.ndarray) -> None:
    """Flag channels whose mains level has long been far above both its usual one and the EEG's."""
    for c in range(len(out)):
        high = levels[MAINS, c] > 25.0 * max(typical[MAINS, c], levels[FAST, c])
        hum[c] = min(hum[c] + 1, 16) if high else max(hum[c] - 1, 0)
        out[c] = hum[c] == 16 or (out[c] and hum[c] > 0)
