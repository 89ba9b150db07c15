"""A whole paradigm in one file. It goes by the standardised log-power of each channel."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from bci_online import registry
from bci_online.classifiers.base.folds import blocked_folds, out_of_fold
from bci_online.config import FeatureSettings
from bci_online.core.model import new_classifier
from bci_online.core.paradigm import END, Drawing, Paradigm
from bci_online.core.temperature import Temperature
from bci_online.core.window_model import WindowModel
from bci_online.frontend.stage import Stage
from bci_online.parts import Part


class ToySettings(FeatureSettings):
    paradigm = f"{__name__}:TOY"

    floor_uv: float = Field(default=0.1, gt=0)


@dataclass(frozen=True, eq=False)
class LogPower(Stage):
    name = "power"

    def rows(self, segment):
        variances = segment.windows(self.setup.length).var(axis=-1)
        return np.log(np.hstack(variances) + self.setup.features.floor_uv**2)


@dataclass(frozen=True)
class Spread(Part):
    mean: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True, kw_only=True)
class ToyModel(WindowModel):
    stored_as = "toy"

    spread: Spread

    @classmethod
    def read_parts(cls, stored, front, classes):
        spread = Spread(stored.array("spread.mean", None), stored.array("spread.sd", None))
        return super().read_parts(stored, front, classes) | {"spread": spread}

    def inputs(self, features):
        return (features["power"] - self.spread.mean) / self.spread.sd


class Toy(Paradigm):
    stages = (LogPower,)
    models = (ToyModel,)

    def fit(self, recordings, config, progress):
        from bci_online.core.training.calibration import calibration_outcome
        from bci_online.core.training.rest import with_paces
        from bci_online.core.training.training_set import collect, rows_of

        data = collect(recordings, config, progress)
        data = replace(data, spec=data.spec.with_stages(LogPower(data.spec.setup)))
        rows = rows_of(data.spec, data.segments)
        power, y = rows.features["power"], rows.labels
        spread = Spread(power.mean(axis=0), power.std(axis=0))
        X = (power - spread.mean) / spread.sd
        scores = out_of_fold(
            blocked_folds(y, rows.trials, 4),
            lambda held: new_classifier(config).fit(X[~held], y[~held]).scores(X[held]),
        )
        classifier = new_classifier(config).fit(X, y)
        temperature = Temperature.fit(classifier.posterior, scores, y, data.rows_per_window)
        p = classifier.posterior(scores / temperature.value)
        model = ToyModel(
            classes=config.classes,
            kind=config.classifier.kind,
            calibration=calibration_outcome(p, y, rows.trials, config.classes),
            front=data.spec,
            classifier=classifier,
            temperature=temperature,
            spread=spread,
        )
        return with_paces(model, data, p, config)

    def plan(self, config, targets, seed):
        task_s = config.cues.window[1]
        return [
            [
                Drawing(0.0, "task", target, [{"label": target}]),
                Drawing(task_s, "rest", target, [END]),
                Drawing(task_s + config.schedule.rest_s[0], "done"),
            ]
            for target in targets
        ]

    def report_sections(self, inputs, setup):
        from bci_online.offline.report.page import Section

        return [Section("The toy's floor", f"It is {setup.features.floor_uv:g} µV.")]


TOY = Toy()
KINDS = {"toy": ToySettings}
registry.SETTINGS_MODULES.append(__name__)
