"""What goes over ZeroMQ. docs/protocol.md is the reference."""

from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError, model_validator

from bci_online import limits
from bci_online.errors import BciError, suggestion

State = Literal[
    "waiting", "uncalibrated", "calibrating", "running", "recalibrating", "paused", "stalled"
]
Mode = Literal["uncalibrated", "calibrating", "running", "recalibrating"]
#: The ops that `Status.allowed` can list. Older clients refuse a status that lists any other.
Op = Literal[
    "status", "calibrate", "recalibrate", "finish", "abort", "rollback", "pause", "resume", "cue"
]
AnyOp = Literal[Op, "commands"]
Pace = Literal["self", "cued"]
ChannelState = Literal["ok", "nan", "flat", "clipped", "noisy", "hum"]
Text = Annotated[str, Field(max_length=limits.MARKER_CHARS)]


class Part(BaseModel):
    """Unknown fields are ignored, so that an older client can read a newer daemon."""

    model_config = ConfigDict(allow_inf_nan=False, populate_by_name=True, defer_build=True)


class Message(Part):
    topic: ClassVar[str]
    v: Literal[1] = 1
    seq: int = 0
    t: float


class Prob(Message):
    topic = "prob"
    valid: bool
    p: dict[str, float]
    evidence: dict[str, float]
    model: str | None
    #: The probability that the user is in control, and not at rest. Null unless self-paced.
    control: float | None = None


class Command(Message):
    topic = "command"
    command: str
    confidence: float
    #: The number of the trial that it answers or falls in. Null outside trials.
    trial: int | None = None


class Withheld(Message):
    """A trial at the cued pace has ended with no command."""

    topic = "withheld"
    reason: str
    trial: int | None = None


class Cue(Message):
    """The class is empty for a trial whose answer is unknown."""

    topic = "cue"
    label: str = Field(alias="class")
    phase: Literal["start", "end"]
    trial: int | None = None


class Heard(Message):
    """A marker, whichever way it came."""

    topic = "marker"
    text: str


class Signal(Message):
    """The last quarter second, decimated for display: one list per channel, in its own unit."""

    topic = "signal"
    rate_hz: float
    channels: list[str]
    samples: list[list[float]]


class Score(Part):
    """Over labelled frames. A figure is null until there are frames to give it."""

    accuracy: float | None = None
    bias_index: float | None = None
    recall: dict[str, float | None] = {}


class CuedPoint(Part):
    """With this `floor`, the share of attempts that are `answered`, and of answers `right`."""

    floor: float
    answered: float
    right: float
    #: The share of rest trials that get a command. Null if no class is rest.
    false_triggers: float | None = None


class SelfPacedPoint(Part):
    """At this setting, the shares of attempts that give the `right` and a `wrong` command."""

    false_per_minute: float
    right: float
    wrong: float


class Forecast(Part):
    """What held-out trials say of each pace. A list is empty if they say nothing of it."""

    cued: list[CuedPoint] = []
    self_paced: list[SelfPacedPoint] = []


class CalibrationOutcome(Score):
    """Cross-validated by trial. Guessing stays under `chance_limit` 19 times in 20."""

    kind: Literal["calibration"] = "calibration"
    trials: dict[str, int]
    chance: float
    chance_limit: float
    at_chance: bool
    summary: str
    warnings: list[str] = []
    details: dict[str, JsonValue] = {}
    forecast: Forecast = Forecast()


class RecalibrationOutcome(Part):
    """The old and the adapting model on the same trials, each scored before it was learned."""

    kind: Literal["recalibration"] = "recalibration"
    trials: dict[str, int]
    before: Score
    after: Score | None
    summary: str


class Failure(Part):
    kind: Literal["failure"] = "failure"
    summary: str


Outcome = CalibrationOutcome | RecalibrationOutcome | Failure


class Latency(Part):
    median_ms: float
    p99_ms: float


class Losses(Part):
    gaps: int = 0
    lost_samples: int = 0
    stale_frames: int = 0
    invalid_frames: int = 0


class CommandState(Part):
    """The `[commands]` settings that hold now, and what to expect of them."""

    pace: Pace | None
    confidence: float
    floor: float
    false_per_minute: float
    #: The value of `recentring.balance`.
    balance: bool = False
    #: The value of `health.gate`.
    gate: bool = True
    forecast: Forecast


class SelfTraining(Part):
    """Samples so far."""

    offered: int = 0
    accepted: int = 0


class Source(Part):
    """The stream that is connected. `board` is set if the bridge sends it."""

    name: str
    simulated: bool = False
    board: str | None = None


class Unfinished(Part):
    """A calibration that began at `time` and gave no model, with its usable trials."""

    time: str
    trials: dict[str, int]


class Status(Message, Score):
    topic = "status"
    state: State
    reason: str
    #: What `state` would be with a clean signal and no pause.
    mode: Mode
    model: str | None
    allowed: list[Op]
    classes: list[str]
    thresholds: dict[str, float]
    trials: dict[str, int]
    #: Those of the cued trials that hold enough clean signal.
    usable_trials: dict[str, int] = {}
    classifier: dict[str, JsonValue]
    fitting: float | None
    outcome: Outcome | None
    channels: dict[str, ChannelState]
    #: The stream's columns that are not taken for EEG: what each is, and why.
    left_out: dict[str, str] = {}
    rate_hz: float | None
    measured_rate_hz: float | None
    cue_stream: bool
    frames: int
    latency: Latency | None
    losses: Losses
    recording: str | None
    restarts: int
    starter: bool = False
    commands: CommandState | None = None
    self_training: SelfTraining = SelfTraining()
    source: Source | None = None
    #: Whether the model was calibrated on simulated signal.
    simulated_model: bool = False
    unfinished: Unfinished | None = None
    #: When the model was made, and the one that `rollback` returns to, in ISO 8601.
    model_time: str | None = None
    previous_model_time: str | None = None
    warnings: list[str]


TOPICS: dict[str, type[Message]] = {
    kind.topic: kind for kind in (Prob, Command, Withheld, Status, Cue, Heard, Signal)
}


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    op: AnyOp
    label: Text | None = Field(default=None, alias="class")
    marker: Text | None = None
    phase: Literal["start", "end"] | None = None
    t: float | None = None
    prior: dict[Text, float] | None = None
    trials: int | None = Field(default=None, ge=1)
    until_settled: bool | None = None
    resume: bool | None = None
    pace: Pace | None = None
    confidence: float | None = Field(default=None, gt=0, lt=1)
    floor: float | None = Field(default=None, ge=0, lt=1)
    false_per_minute: float | None = Field(default=None, ge=0.05, le=15)
    balance: bool | None = None
    gate: bool | None = None

    @model_validator(mode="after")
    def _arguments_belong_to_the_op(self) -> Self:
        takes = {
            "cue": {"label", "marker", "phase", "t", "prior"},
            "calibrate": {"resume"},
            "recalibrate": {"trials", "until_settled"},
            "commands": {"pace", "confidence", "floor", "false_per_minute", "balance", "gate"},
        }.get(self.op, set())
        if stray := self.model_fields_set - takes - {"op"}:
            raise ValueError(f"{self.op} takes no {min(stray).replace('label', 'class')!r}")
        named = (self.label is not None) + (self.marker is not None)
        if self.op == "cue" and self.phase != "end" and (named > 1 or not (named or self.phase)):
            raise ValueError('cue takes a "class", a "marker", or a "phase" of "start" or "end"')
        if self.prior is not None and self.phase == "end":
            raise ValueError("a prior belongs to the cue that starts its trial")
        return self


def parse_request(data: bytes) -> Request:
    if len(data) > limits.REQUEST_BYTES:
        raise BciError(f"The request is over the limit of {limits.REQUEST_BYTES} bytes.")
    try:
        return Request.model_validate_json(data)
    except ValidationError as error:
        problem = error.errors()[0]
    if problem["loc"] == ("op",) and problem["type"] == "literal_error":
        op = str(problem["input"])[:40]
        raise BciError(f"Unknown op {op!r}. {suggestion(op, get_args(AnyOp))}")
    place = "".join(f"{str(part)[:40]}: " for part in problem["loc"])
    message = problem["msg"].removeprefix("Value error, ")
    raise BciError(f'Bad request: {place}{message}. Send JSON such as {{"op": "status"}}.')
