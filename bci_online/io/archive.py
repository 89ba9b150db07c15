"""Plain arrays and JSON metadata in one .npz, with a checksum. Nothing in it is ever executed."""

import hashlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bci_online import limits

_META, _DIGEST = "metadata", "sha256"


def pack(meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    content = {_META: np.array(json.dumps(meta)), **arrays}
    content[_DIGEST] = np.array(_digest(content))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in content.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
    return buffer.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray], bool]:
    """Metadata, arrays, and whether the checksum holds. Raises ValueError, saying what is wrong."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.MODEL_BYTES:
                raise ValueError(f"it unpacks to over the limit of {limits.MODEL_BYTES >> 20} MB")
            arrays = {n.removesuffix(".npy"): _array(archive.read(n)) for n in archive.namelist()}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError):
        raise ValueError("it is cut short, damaged, or not an .npz file") from None
    if _META not in arrays or _DIGEST not in arrays:
        raise ValueError("bci-online did not write it")
    intact = str(arrays.pop(_DIGEST)) == _digest(arrays)
    try:
        meta = dict(json.loads(str(arrays.pop(_META))))
    except (ValueError, TypeError, RecursionError):
        raise ValueError("its metadata is damaged") from None
    return meta, arrays, intact


def _array(data: bytes) -> np.ndarray:
    """One .npy member. numpy's own reader would first allocate whatever its header claims."""
    stream = io.BytesIO(data)
    try:
        np.lib.format.read_magic(stream)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
        return flat.reshape(shape, order="F" if fortran else "C").copy(order="K")
    except Exception:  # The header is Python text, and fails to parse in many ways.
        raise ValueError("it holds something other than plain arrays") from None


def _digest(arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
