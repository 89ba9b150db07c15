"""What a paradigm consists of. The rest of the program knows paradigms only by this interface."""

import pkgutil
import random
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from bci_online.config import Config, FeatureSettings
from bci_online.core.learning.learner import Job, Learner
from bci_online.core.learning.recalibration import Recalibration
from bci_online.core.model import Model
from bci_online.core.scorer import Scorer
from bci_online.core.scores import Figures
from bci_online.core.timeline import Timeline
from bci_online.core.window_model import WindowModel
from bci_online.core.windows import WindowScorer
from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Marker, Progress, Recording
from bci_online.frontend.setup import Setup
from bci_online.frontend.stage import Stage
from bci_online.messages import SelfTraining
from bci_online.registry import feature_kinds

#: The arguments of the `cue` op that ends a trial.
END = {"phase": "end"}
#: No fit needs as many trials of each class as this.
_MOST_NEEDED = 100


class Drawing(NamedTuple):
    """What the participant sees from `t_s` after a trial's start."""

    t_s: float
    #: A word that the paradigm's scene knows. A trial is whole once its "rest" has been drawn, and
    #: its last drawing, "done", shows nothing.
    phase: str
    #: The option that it is about.
    option: str | None = None
    #: The arguments of the `cue` ops that tell the daemon of it.
    cues: Sequence[dict[str, str]] = ()
    #: Whether it is a brief stimulus. Those need a screen's timing, and are left out once their
    #: trial has been answered.
    is_stimulus: bool = False


TrialPlan = list[Drawing]


class Paradigm(ABC):
    """A way of giving commands. The defaults suit one in which a cue opens a trial of windows.

    A method that needs training, reports or the simulator imports them when it is called, so that
    the daemon's live processes stay small.
    """

    #: The types that its model files and jobs may name.
    stages: ClassVar[tuple[type[Stage], ...]]
    models: ClassVar[tuple[type[Model], ...]] = (WindowModel,)
    jobs: ClassVar[tuple[type[Job], ...]] = ()
    timeline: ClassVar[type[Timeline]] = Timeline
    scorer: ClassVar[type[Scorer]] = WindowScorer
    recalibration: ClassVar[type[Recalibration]] = Recalibration
    #: What it adds to an evaluation.
    figures: ClassVar[type[Figures] | None] = None
    #: The folder with the participant view's `scene.js`, `scene.css` and `words.toml`.
    scene: ClassVar[Path]
    #: Whether its stimuli need a screen's timing, so that `cue` cannot show them in a terminal.
    needs_screen: ClassVar[bool] = False

    @abstractmethod
    def fit(self, recordings: Sequence[Recording], config: Config, progress: Progress) -> Model:
        """A model from recordings of cued trials. `training.calibration.fit_model` calls this."""

    @abstractmethod
    def plan(self, config: Config, targets: Sequence[str | None], seed: int) -> list[TrialPlan]:
        """The drawings of one trial for each of the `targets`. With None, the user chooses."""

    def targets(self, config: Config) -> Sequence[str]:
        """The options that a calibration can ask for."""
        return config.classes

    def idle_block_s(self, config: Config, mode: str | None) -> float:
        """How long the user is to rest before a run during which the daemon is in `mode`."""
        return 0.0

    def starter(self, layout: Layout, config: Config, source: str) -> Callable[[Recording], Model]:
        """A function that makes a model from a stream's first seconds, with no trial at all.

        Both this and that function raise a BciError if they cannot, with a clause that says why.
        """
        raise BciError(f"there is none for {config.features.kind!r} features")

    def self_trainer(self, model: Model, scorer: Scorer, counts: SelfTraining) -> Learner:
        """The learner for a model that self-trains. It adds its samples to `counts`."""
        return Learner()

    def recognise(
        self, candidates: Sequence[Marker], markers: Sequence[Marker], is_named: bool
    ) -> tuple[dict[str, dict[str, Any]], str] | None:
        """For `init`: settings by section and a remark, if the markers look like this paradigm's.

        `candidates` are those that may stand for classes. `is_named` says that the user has named
        the paradigm. Without an answer, each marker that is a well-known cue becomes a class.
        """
        return None

    def report_sections(self, inputs: Any, setup: Setup) -> list[Any]:
        """Its own `Section`s for the report on some `ReportInputs`, with these channels."""
        return []

    def simulated_user(self, config: Config, choose: Callable[[], str]) -> Callable[..., None]:
        """For `simulate`: a function of a simulated user, a message, and that message's age.

        It has the user act on the `cue` and `marker` messages. Where they leave the choice to the
        user, it calls `choose` for the option.
        """
        raise BciError(f"There is no simulated user for {config.features.kind!r} features.")


def paradigm_of(settings: Config | FeatureSettings | type[FeatureSettings]) -> Paradigm:
    """The paradigm that a config's `features.kind` belongs to."""
    features = settings.features if isinstance(settings, Config) else settings
    return pkgutil.resolve_name(features.paradigm)


def all_paradigms() -> list[Paradigm]:
    """Every paradigm in the registry."""
    return list(dict.fromkeys(map(paradigm_of, feature_kinds().values())))


def plan_run(
    config: Config, trials_per_class: int, cued: bool = True, seed: int | None = None
) -> list[TrialPlan]:
    """The trials of a run. With no `seed` and no `schedule.seed`, the order is new each time."""
    wanted = wanted_trials(config, trials_per_class, cued)
    return [plan for _, plan in plan_trials(config, wanted, seed)]


def wanted_trials(config: Config, trials_per_class: int, cued: bool = True) -> Counter[str | None]:
    """How many trials of each target a run has. The target None leaves the choice to the user."""
    if not cued:
        return Counter({None: trials_per_class * len(config.classes)})
    return Counter(dict.fromkeys(paradigm_of(config).targets(config), trials_per_class))


def plan_trials(
    config: Config, wanted: Counter[str | None], seed: int | None = None
) -> list[tuple[str | None, TrialPlan]]:
    """So many trials of each target, each after its target, in as balanced an order as can be."""
    generator = random.Random(config.schedule.seed if seed is None else seed)
    options = [option for option in wanted if option is not None]
    targets: list[str | None] = [None] * wanted[None]
    left = wanted.copy()
    for option in balanced_order(
        options, max(map(wanted.__getitem__, options), default=0), generator
    ):
        left[option] -= 1
        if left[option] >= 0:
            targets.append(option)
    plans = paradigm_of(config).plan(config, targets, generator.getrandbits(32))
    return list(zip(targets, plans, strict=True))


def can_fit(config: Config, trials: Mapping[str, int]) -> bool:
    """Whether so many usable trials of each option are enough for a calibration."""
    targets = [i for i, name in enumerate(config.classes) for _ in range(trials.get(name, 0))]
    try:
        paradigm_of(config).timeline(config).require_enough(targets, Counter())
    except BciError:
        return False
    return True


def require_enough_trials(config: Config, trials_per_class: int) -> None:
    """Refuse, before it begins, a calibration that is too short to give a model."""
    options = paradigm_of(config).targets(config)
    for least in range(trials_per_class, trials_per_class + _MOST_NEEDED):
        if can_fit(config, dict.fromkeys(options, least)):
            break
    if least > trials_per_class:
        raise BciError(f"A calibration needs at least {least} trials per class.")


def balanced_order(options: Sequence[str], each: int, generator: random.Random) -> list[str]:
    """`each` of every option, shuffled in blocks that hold every option twice.

    So a run that is cut short is still nearly balanced, and none comes over three times in a row.
    """
    order: list[str] = []
    for done in range(0, each, 2):
        block = list(options) * min(2, each - done)
        generator.shuffle(block)
        while len(options) > 1 and order[-2:] + block[:2] == block[:1] * 4:
            generator.shuffle(block)
        order += block
    return order
