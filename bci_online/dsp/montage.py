"""Where electrodes sit, worked out from their names on a spherical head.

The names are those of the 10-20 system and its 10-10 and 10-5 extensions (Oostenveld and
Praamstra, 2001). x points to the right ear, y to the nose, z to Cz; Fpz, T7, Oz and T8 lie on
the equator.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from bci_online.errors import BciError

MAX_CHANNELS = 256

# From front to back in steps of 5%. Towards the ears, the C in a row's name becomes a T.
_ROW_NAMES = "AFp AF AFF F FFC FC FCC C CCP CP CPP P PPO PO POO"
_ROWS = {name: (7 - i) / 2 for i, name in enumerate(_ROW_NAMES.split())}
_ROW_OF_KEY = {
    spelling.upper(): row
    for name, row in _ROWS.items()
    for spelling in (name, name.replace("C", "T"))
}
_NAME = re.compile(r"([A-Z]+?)(?:Z|([1-9]|10)(H?))")
_STEP = math.radians(22.5)  # 10% of the way from nasion to inion, or from ear to ear
_RING_STEP = math.radians(18)  # 5% of the way round the head

# Electrodes that belong to no row: (steps down from Cz, steps round from the nose to the right).
_OFF_ROW: dict[str, tuple[float, float]] = {
    **{"FPZ": (4, 0), "FP1": (4, -1), "FP2": (4, 1), "NZ": (5, 0)},
    **{"OZ": (4, 10), "O1": (4, -9), "O2": (4, 9), "IZ": (5, 10)},
    **{"I1": (5, -9), "I2": (5, 9), "O9": (5, -9), "O10": (5, 9)},
    **{"A1": (5.5, -5), "A2": (5.5, 5), "M1": (5.5, -6), "M2": (5.5, 6)},
}

_CAPS = {
    8: "Fz C3 Cz C4 P3 Pz P4 Oz",
    16: "Fp1 Fp2 Fz FC3 FCz FC4 C5 C3 Cz C4 C6 CP3 CP4 Pz PO7 PO8",
    32: "Fp1 Fp2 AF3 AF4 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 "
    "P7 P3 Pz P4 P8 PO3 PO4 O1 Oz O2",
    64: "Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 "
    "FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 T7 C5 C3 C1 Cz C2 C4 C6 T8 "
    "TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P9 P7 P5 P3 P1 Pz P2 P4 P6 P8 P10 "
    "PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz",
}

# BioSemi names the sockets of its amplifier. Its caps of 32 and 64 plug these sites into them.
_SOCKET = re.compile(r"([A-H])([1-9]|[12]\d|3[012])")
_BIOSEMI_CAPS = {
    "A": "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 "
    "FC2 F4 F8 AF4 Fp2 Fz Cz",
    "AB": "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 "
    "PO3 O1 Iz Oz POz Pz CPz Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 "
    "T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2",
}


def are_sockets(keys: Sequence[str]) -> bool:
    """Whether these are BioSemi's A1 to H32, among which A1, C3 and F4 are no 10-20 sites."""
    sockets = [key for key in keys if _SOCKET.fullmatch(key)]
    return 2 * len(sockets) > len(keys) and any(position(key) is None for key in sockets)


def sites(keys: Sequence[str]) -> list[str]:
    """`keys`, with each of BioSemi's sockets turned into its site, or "" where that is unknown.

    Only most of a cap of 32 or 64 shows which cap it is. Larger caps have sites of their own.
    """
    if not are_sockets(keys):
        return list(keys)
    sockets = {key: parts for key in keys if (parts := _SOCKET.fullmatch(key))}
    banks = "".join(sorted({parts[1] for parts in sockets.values()}))
    cap = _BIOSEMI_CAPS.get(banks, "").upper().split()
    is_cap = len(sockets) > 0.75 * len(cap) > 0
    placed = {
        key: cap[32 * banks.index(parts[1]) + int(parts[2]) - 1] if is_cap else ""
        for key, parts in sockets.items()
    }
    return [placed.get(key, key) for key in keys]


def position(key: str) -> np.ndarray | None:
    """The unit vector, (3,), of an upper-case name such as "FC3"; None if it is not standard."""
    if key in _OFF_ROW:
        return _on_sphere(*_OFF_ROW[key])
    parts = _NAME.fullmatch(key)
    if not parts or parts[1] not in _ROW_OF_KEY:
        return None
    row, number = _ROW_OF_KEY[parts[1]], int(parts[2] or 0)
    column = (number + 1) // 2 - (0.5 if parts[3] else 0.0)
    if "T" in parts[1] and column < 3.5:  # T1 to T6 are older names, for other places
        return None
    point = _along_row(row, column / 4) if column < 4 else _on_sphere(column, 5 - row)
    return point * (-1, 1, 1) if number % 2 else point


def flat_position(key: str) -> np.ndarray | None:
    """(x, y) on a head map seen from above, nose up: Cz is at 0, Fpz at (0, 1), T8 at (1, 0)."""
    point = position(key)
    if point is None:
        return None
    radius = math.acos(np.clip(point[2], -1, 1)) / (math.pi / 2)
    azimuth = math.atan2(point[1], point[0])
    return radius * np.array([math.cos(azimuth), math.sin(azimuth)])


def laplacian(keys: Sequence[str]) -> np.ndarray:
    """The surface Laplacian, (channels, channels), to be applied as `samples @ matrix.T`.

    Row i is channel i less the mean of its nearest four neighbours, weighted by inverse distance
    (McFarland et al., 1997). A channel with no known position or no neighbour gets the common
    average instead, and a single channel stays as it is.
    """
    count = len(keys)
    matrix = np.eye(count) - (1 / count if count > 1 else 0.0)
    placed = {i: at for i, at in enumerate(map(position, sites(keys))) if at is not None}
    columns, points = np.array(list(placed)), np.array(list(placed.values()))
    for i, point in placed.items():
        distances = np.linalg.norm(points - point, axis=1)
        apart = distances > 1e-6
        if not apart.any():
            continue
        # Ties are all taken, so that neither side of the head nor channel order is favoured.
        near = apart & (distances <= np.sort(distances[apart])[:4][-1] + 1e-6)
        weights = 1 / distances[near]
        matrix[i] = 0.0
        matrix[i, i] = 1.0
        matrix[i, columns[near]] = -weights / weights.sum()
    return matrix


def standard_names(count: int) -> tuple[str, ...]:
    """A cap of `count` electrodes: a usual one for 8, 16, 32 and 64, else spread evenly."""
    if not 1 <= count <= MAX_CHANNELS:
        raise BciError(f"A standard cap has 1 to {MAX_CHANNELS} channels, not {count}.")
    if count < 8:
        return ("C3", "C4", "Cz", "Pz", "Fz", "P3", "P4")[:count]
    names = _CAPS[max(size for size in _CAPS if size <= count)].split()
    pool = _CAPS[64].split() if count <= 64 else list(dict.fromkeys(names + _ten_five_names()))
    points = np.array([position(name.upper()) for name in pool])
    closeness = points @ points.T
    chosen = [pool.index(name) for name in names]
    while len(chosen) < count:  # each further electrode goes into the widest gap
        chosen.append(int(closeness[chosen].max(axis=0).round(9).argmin()))
    return tuple(pool[i] for i in chosen)


def _ten_five_names() -> list[str]:
    columns = [(0, "z")] + [(n, f"{n}{half}") for n in range(1, 11) for half in ("h", "")]
    return [
        (row.replace("C", "T") if number >= 7 else row) + column
        for row in _ROWS
        for number, column in columns
    ]


def _on_sphere(down: float, around: float) -> np.ndarray:
    polar, azimuth = down * _STEP, around * _RING_STEP
    radius = math.sin(polar)
    return np.array([radius * math.sin(azimuth), radius * math.cos(azimuth), math.cos(polar)])


def _along_row(row: float, fraction: float) -> np.ndarray:
    """A row is an arc of the circle through its midline electrode and its ends on the equator."""
    middle, end = _on_sphere(row, 0), _on_sphere(4, 5 - row)
    right = np.array([1.0, 0.0, 0.0])
    normal = np.cross(right, end - middle)
    centre = normal * (normal @ middle) / (normal @ normal)
    radius = np.linalg.norm(middle - centre)
    up = (middle - centre) / radius
    angle = fraction * math.atan2(end[0], (end - centre) @ up)
    return centre + radius * (math.cos(angle) * up + math.sin(angle) * right)
