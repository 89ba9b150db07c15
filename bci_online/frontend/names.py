"""What a column's label, type or unit says about it."""

import re
from collections.abc import Sequence
from functools import lru_cache

from bci_online.dsp.montage import position

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_AFFIXES = re.compile(r"^(EEG[ :_.-]+|RAW_)(?=\w)|[ _-]+(REF|LE|AVG|AR|A1|A2|M1|M2)$")

#: The names of columns of event codes, the most telling first. They match a `_squeezed` name.
_TRIGGERS = tuple(
    map(
        re.compile,
        (
            r"STI(014|101)|MARKERVALUE(INT)?",
            r"(?!STI\d)(D?TRIG(GERS?)?|TRG|TTL|STI(M(ULUS|ULATIONS?)?)?|MARKERS?|MRK|EVENTS?)"
            r"(CH(AN(NEL)?)?|CODES?|VALUES?|ID|IN(PUT)?|LINE|PORT)?\d*",
            r"STATUS(WORD|CHANNEL)?\d*|HARDWAREMARKERS?|MARKERHARDWARE|(PARALLEL|SERIAL)PORT|LPT\d?"
            r"|DIG(ITAL)?(IN(PUTS?)?|IO)|DI[NO]?",
            r"(STI|DIN?|DIG(ITAL)?IN(PUT)?)\d+",
        ),
    )
)
#: The ranks of a column that only its type calls a trigger, and of one bit of a code.
TYPED_TRIGGER, SINGLE_LINE = 3, 4

#: These hold no voltage. They match the start of a `_squeezed` name.
_NEVER_EEG = {
    "Motion": r"(LINEAR|HEAD|IMU)?(ACC|GYR|MAG|QUAT|ORIENT|ANGULAR|ROTATION|TILT|ROLL|PITCH|YAW)"
    r"|IMU|MOT(?!OR)|[AGM]?[XYZ](DIR|AXIS|ACC.*|GYR.*)?$",
    "Counter": r"COUNT|CNT|PACK(ET|AGE)|PKT|SAMPLE|SEQ|INDEX|IDX|FRAME|EPOCH|TRIAL|.*COUNTER",
    "Time": r"TIME|UNIX|CLOCK|.*(TIMESTAMP|CLOCKTIME)|TS$",
    "Battery": r"BAT",
    "Flag": r"VALID|INTERPOLAT|HEADBAND|FLAG|MARKER|BUTTON|LEADOFF|LOFF|NOTUSED|UNUSED|FW|SYNC"
    r"|DIGITAL|SATURAT",
    "Quality": r"(RAW)?CQ|EQ|HSI|IMP|RESIST|RSSI|CONTACT|.*QUALITY",
    "Derived": r"POW|DELTA|THETA|ALPHA|BETA|GAMMA|ATTENTION|MEDITATION|MELLOW|CONCENTRATION"
    r"|PM(ENG|EXC|LONG|STR|REL|INT|FOC|ATT)"
    r"|FE(EYE|UPPER|LOWER|BLINK|HORIZ)|MC(ACTION|IS)",
    "Sensor": r"GSR|EDA|RESP|BREATH|PPG|PLET|PULSE|HEART|SPO2|SAO2|TEMP(?!ORAL)"
    r"|OPTIC|PHOTO|LIGHT|AUDIO|GAZE|PUPIL|FORCE|HR$",
}
#: A source that has nothing else may well mean these to be decoded.
_SELDOM_EEG = {
    "EOG": r"[HVLRI]?EOG|[HV]EO[LRU]?$",
    "ECG": r"E[CK]G",
    "EMG": r"EMG",
    "Auxiliary": r"AUX|EXG?\d+$|EXT|ERG\d|BIP\d|AIB\d|ANALOG|OTHER|SENS|MISC",
}
_KINDS = {
    kind: re.compile(f"(RIGHT|LEFT)?({pattern})")
    for kind, pattern in (_NEVER_EEG | _SELDOM_EEG).items()
}
NEVER_EEG = frozenset({*_NEVER_EEG, "Trigger"})

_MICROVOLTS_PER = {
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e3),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-3),
}
# A voltage in any spelling, a converter's counts, or no statement. MNE-LSL gives a power of ten.
_MAY_BE_VOLTS = re.compile(
    r"[^/]{0,6}v|.*volts?|[-+\d.e]*|\?+|n/?a|none|null|unknown|unspecified|a\.? ?u\.?|arb.*|raw.*"
    r"|(adc ?)?(counts?|units?|values?)?|lsb|bits?|digital|normali[sz]ed|eeg"
)
OTHER_UNIT = re.compile(
    r"m?g|[mc]?m(/s.{0,3})?|(deg(rees?)?|°|rad(ians?)?) ?([cf]|/s(ec)?)?|dps|rpm|%|percent|bpm|hz"
    r"|[muµμn]?s|sec(onds?)?|[km]?(ohms?|ω)|[uµμnf]?t|gauss|[hk]?pa|mmhg|n|dbm?|lux|celsius"
    r"|bool(ean)?|[muµμ]?v(\^?2|²)(/hz)?",
    re.I,
)


@lru_cache(maxsize=4096)  # Matching a cap asks for each label once for each channel.
def channel_key(label: str) -> str:
    """One spelling for "C3..", "c3" and "EEG C3-REF"."""
    name = _AFFIXES.sub("", label.strip().upper().rstrip(". "))
    return _OLD_NAMES.get(name, name)


def is_electrode(label: str) -> bool:
    """Whether it is a name of the 10-5 system, or a derivation such as "C3-Cz"."""
    return position(channel_key(re.split(r"[-:/ (]", channel_key(label))[0])) is not None


def kind_named(text: str) -> str | None:
    """What a label or a type says that its column holds, if that is not EEG."""
    if trigger_rank(text) is not None:
        return "Trigger"
    return next((kind for kind, names in _KINDS.items() if names.match(_squeezed(text))), None)


def numbers_markers(label: str) -> bool:
    """Whether it names a column of the markers' serial numbers, as the RDA connector's MkIdx."""
    pattern = r"(MK|MRK|MARKERS?|EVENTS?|TRIG(GER)?)(IDX|INDEX|COUNT(ER)?)"
    return re.fullmatch(pattern, _squeezed(label)) is not None


def described_labels(labels: Sequence[str], names: Sequence[str]) -> tuple[str, ...]:
    """The columns' labels, from the <label> and the <name> of each in a stream's description.

    Mentalab's explorepy fills in only <name>. Its default names, such as "ch1", say no more than
    the columns' order does, and are ignored.
    """
    are_numbered = all(re.fullmatch(r"(ch(annel)?[ _]?[0-9]+)?", name, re.I) for name in names)
    return tuple(labels if any(labels) or are_numbered else names)


def is_exg(label: str) -> bool:
    """Whether it names an input for any kind of biopotential, as "EXG 3" does."""
    return re.match(r"EXG?\d+$", _squeezed(label)) is not None


def trigger_rank(text: str) -> int | None:
    """Among several triggers, the lowest rank is the one to read. None for any other name."""
    ranks = zip((0, 1, 2, SINGLE_LINE), _TRIGGERS, strict=True)
    return next((rank for rank, names in ranks if names.fullmatch(_squeezed(text))), None)


def microvolts_per(unit: str) -> float:
    return _MICROVOLTS_PER.get(unit.strip().casefold(), 1.0)


def may_be_volts(unit: str) -> bool:
    return _MAY_BE_VOLTS.fullmatch(unit.strip(" []()").casefold()) is not None


def column_number(name: str) -> int | None:
    """The index, from 0, of the column that "#3" stands for. None for any other name."""
    return int(name.strip()[1:]) - 1 if re.fullmatch(r"#[0-9]{1,6}", name.strip()) else None


def find_column(labels: Sequence[str], name: str) -> int | None:
    """The only column that is called `name`, or else the one at its position."""
    for spelling in (channel_key, str.strip):
        found = [i for i, label in enumerate(labels) if spelling(label) == spelling(name)]
        if len(found) == 1:
            return found[0]
    number = column_number(name)
    return number if number is not None and 0 <= number < len(labels) else None


def listed(names: Sequence[str], most: int = 12) -> str:
    """Users' texts for a message: quoted, and neither too many nor too long."""
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", channel_key(text))
