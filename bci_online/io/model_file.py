"""The model file, which checkpoints use too. docs/formats.md describes it."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from bci_online import limits
from bci_online.classifiers.base.arrays import Reader, flatten
from bci_online.config.features import AnyFeatures
from bci_online.config.sections import Interval
from bci_online.core.model import Model
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import BciError
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec, SignalSpec
from bci_online.io.archive import pack, unpack
from bci_online.io.atomic import write_atomically
from bci_online.io.upgrade import upgraded
from bci_online.messages import CalibrationOutcome

FORMAT_VERSION = 3


class _Metadata(BaseModel):
    format: Literal["bci-online model"]
    format_version: int
    id: str = Field(pattern=r"^[0-9a-f]{12}$")
    parent: str | None
    #: These name some of the paradigm's own types. A file cannot cause any other import.
    type: str
    stages: list[str] = Field(min_length=1)
    classes: tuple[str, ...] = Field(min_length=2, max_length=limits.OPTIONS)
    kind: str
    channels: tuple[str, ...] = Field(min_length=1, max_length=limits.CHANNELS)
    rate_hz: float = Field(gt=0, le=limits.RATE_HZ)
    features: AnyFeatures
    interval_s: Interval | None = None
    by_position: bool = False
    calibration: CalibrationOutcome


def encode_model(model: Model) -> bytes:
    """The bytes of a model file."""
    setup = model.front.setup
    meta = _Metadata(
        format="bci-online model",
        format_version=FORMAT_VERSION,
        id=model.id,
        parent=model.parent,
        type=model.stored_as,
        stages=[stage.name for stage in model.front.stages],
        classes=model.classes,
        kind=model.kind,
        channels=setup.channels,
        rate_hz=setup.rate_hz,
        features=setup.features,
        interval_s=setup.interval_s,
        by_position=setup.by_position,
        calibration=model.calibration,
    )
    return pack(meta.model_dump(mode="json"), flatten(model.front.fields() | model.fields()))


def decode_model(data: bytes, name: str = "The data") -> Model:
    """All of the model, or a BciError."""
    try:
        raw, arrays, intact = unpack(data)
        if isinstance(version := raw.get("format_version"), int) and version > FORMAT_VERSION:
            raise BciError(
                f"{name} is a model of format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade bci-online."
            )
        if not intact:
            raise ValueError("it was altered after it was written")
        raw, arrays = upgraded(raw, arrays)
        return _build(_Metadata.model_validate(raw), Reader(arrays))
    except ValidationError as error:
        problem = error.errors()[0]
        cause = f"its {'.'.join(map(str, problem['loc']))} is wrong ({problem['msg']})"
    except ValueError as error:
        cause = str(error).rstrip(".")
    raise BciError(f"{name} is not a usable model: {cause}. Restore it, or train a new one.")


def save_model(model: Model, path: Path) -> None:
    try:
        write_atomically(path, encode_model(model))
    except OSError as error:
        raise BciError(f"Cannot write the model to {path}: {error.strerror}.") from None


def load_model(path: Path) -> Model:
    try:
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size, limits.MODEL_BYTES) + 1)
    except OSError as error:
        raise BciError(f"Cannot read the model {path}: {error.strerror}.") from None
    if len(data) > limits.MODEL_BYTES:
        raise BciError(f"{path} is over the limit of {limits.MODEL_BYTES >> 20} MB for a model.")
    return decode_model(data, str(path))


def _build(meta: _Metadata, stored: Reader) -> Model:
    paradigm, classes = paradigm_of(meta.features), len(meta.classes)
    setup = Setup(meta.channels, meta.rate_hz, meta.features, meta.interval_s, meta.by_position)
    stage_types = {stage.name: stage for stage in paradigm.stages}
    model_types = {model.stored_as: model for model in paradigm.models}
    if meta.type not in model_types or not stage_types.keys() >= set(meta.stages):
        raise ValueError(f"its type or its stages do not go with {meta.features.kind!r} features")
    stages = tuple(
        stage_types[name].read(stored.within(f"stage.{name}"), setup, classes)
        for name in meta.stages
    )
    signal = None
    if not meta.features.precomputed:
        signal = SignalSpec.read(stored.within("signal"), setup, stages)
    front = FrontSpec(setup, signal, stages, is_starter=meta.kind == "starter")
    return model_types[meta.type](
        id=meta.id,
        parent=meta.parent,
        classes=meta.classes,
        kind=meta.kind,
        calibration=meta.calibration,
        front=front,
        **model_types[meta.type].read_parts(stored, front, classes),
    )
