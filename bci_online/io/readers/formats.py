"""Tell a file's format from its first bytes and its name."""

import re
from enum import Enum
from pathlib import Path

from bci_online.errors import BciError
from bci_online.io.text import read_start


class Format(Enum):
    EDF = "EDF"
    BDF = "BDF"
    GDF = "GDF"
    FIF = "FIF"
    BRAINVISION = "BrainVision"
    EEGLAB = "EEGLAB"
    XDF = "XDF"
    TEXT = "text"


_SIGNATURES = {
    Format.XDF: rb"XDF:",
    Format.EDF: rb"0[ \0]{7}.{160}\d\d\D\d\d\D\d\d",
    Format.BDF: rb"\xffBIOSEMI",
    Format.GDF: rb"GDF \d",
    Format.FIF: rb"\0\0\0\x64\0\0\0\x1f",
    Format.BRAINVISION: rb"(\xef\xbb\xbf)?Brain ?Vision[ \w-]* Header File",
}
_SUFFIXES = {
    Format.XDF: (".xdf",),
    Format.EDF: (".edf",),
    Format.BDF: (".bdf",),
    Format.GDF: (".gdf",),
    Format.FIF: (".fif", ".fif.gz"),
    Format.BRAINVISION: (".vhdr",),
    Format.EEGLAB: (".set",),
}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_NOT_RECORDINGS = {
    b"PK\x03\x04": "is a zip archive, such as a workbook or a model. Unpack it, or save it as CSV.",
    b"\xd0\xcf\x11\xe0": "is an Office document. Save the sheet as CSV.",
    b"\x1f\x8b": "is compressed with gzip. Unpack it first.",
    b"MATLAB ": "is a MATLAB file. Save it as an EEGLAB .set file, or as CSV.",
    b"version https://git-lfs": "is only a Git LFS pointer. Fetch the data with: git lfs pull",
    b"<!DOCTYPE html": "is a web page, not a recording. Download the file again.",
}


def detect_format(path: Path) -> Format:
    """The format of the file; anything unknown is tried as text."""
    start = read_start(path, 256)
    if not start:
        raise BciError(f"{path} is empty. Use a file that holds a recording.")
    name = path.name.lower()
    named = next((kind for kind, ends in _SUFFIXES.items() if name.endswith(ends)), None)
    found = next((kind for kind, sign in _SIGNATURES.items() if re.match(sign, start, re.S)), None)
    if found is Format.BRAINVISION and path.suffix != ".vhdr":  # here MNE minds the case too
        named = None
    if found is Format.XDF or (found and found is named):
        return found
    if found:
        # MNE goes by the suffix, and would decode BDF samples as EDF without complaint.
        raise BciError(
            f"{path} holds {found.value} data. Rename it to end in {_SUFFIXES[found][0]}."
        )
    if named and (named is Format.EEGLAB or name.endswith(".gz")):
        return named
    if named is Format.EDF and start.startswith(b"0 "):  # anonymisers blank the date
        return named
    for signature, problem in _NOT_RECORDINGS.items():
        if start.lstrip().lower().startswith(signature.lower()):
            raise BciError(f"{path} {problem}")
    if named:
        raise BciError(
            f"{path} does not start as {named.value} files do. Check that it is the right file, "
            "and that it was copied whole."
        )
    if header := _HEADER_OF.get(path.suffix.lower()):
        raise BciError(
            f"{path} is only one part of a recording. Give its header, {path.stem}{header}."
        )
    return Format.TEXT
