"""Rows that a recorder has written more than once: each row twice, or blocks that overlap."""

from pathlib import Path

import numpy as np

#: A judgement: if fewer of the distinct rows than this have a signal of their own, the signal is
#: so coarse that two rows may be equal by chance.
_LEAST_DISTINCT_SHARE = 0.9
#: A judgement: single copies that are rarer than this may be chance too.
_LEAST_COPIED_SHARE = 0.01


def original_rows(signal: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """For each row, (n,), the number of the earlier row that it copies; or else its own number.

    A copy has the same `signal`, (n, columns), and the same time or counter in `clock`, (n,).
    Signal that also occurs at another time, as a flat line does, is never taken for a copy.
    """
    own = np.arange(len(signal))
    if not signal.size or (np.diff(clock) > 0).all():
        return own
    rows = np.ascontiguousarray(signal).view(f"V{signal.itemsize * signal.shape[1]}")[:, 0]
    _, firsts, groups = np.unique(rows, return_index=True, return_inverse=True)
    first = firsts[groups]
    recurs = np.isin(groups, groups[clock != clock[first]])
    originals = np.where(recurs, own, first)
    is_copy = originals != own
    # A flat stretch is one group, however long. A coarse signal gives many such groups.
    is_coarse = len(np.unique(groups[recurs])) > (1 - _LEAST_DISTINCT_SHARE) * len(firsts)
    is_habit = is_copy.mean() > _LEAST_COPIED_SHARE or (is_copy[1:] & is_copy[:-1]).any()
    return originals if is_habit and not is_coarse else own


def once(values: np.ndarray, originals: np.ndarray, is_marker: bool = False) -> np.ndarray:
    """A column, (n,), without the copies. A marker that only a copy has goes to its original."""
    if is_marker:
        is_set = values != "" if values.dtype == object else np.nan_to_num(values) != 0
        marked = np.flatnonzero(is_set)[::-1]
        values = values.copy()
        values[originals[marked]] = values[marked]
    return values[originals == np.arange(len(originals))]


def repeat_warnings(path: Path, originals: np.ndarray) -> list[str]:
    """A warning, if any row is a copy."""
    copies = np.flatnonzero(originals != np.arange(len(originals)))
    if not len(copies):
        return []
    return [
        f"{path.name}: {len(copies):,} of its {len(originals):,} rows repeat an earlier one, from "
        f"data row {copies[0] + 1} on, and are left out."
    ]
