"""From recordings to a model. `train` and the daemon's calibration both come through here."""

from collections.abc import Sequence

from bci_online.config import Config
from bci_online.decoding.model import Model
from bci_online.decoding.paradigms import open_timeline, paradigm_of
from bci_online.decoding.training.classifier import new_classifier
from bci_online.decoding.training.screening import screen
from bci_online.errors import BciError
from bci_online.frontend.recording import Progress, Recording


def fit_model(
    recordings: Sequence[Recording], config: Config, progress: Progress = lambda share: None
) -> Model:
    new_classifier(config)  # A wrong option should not wait for the slow part.
    timelines = [open_timeline(config, recording.markers) for recording in recordings]
    recordings, warnings = screen(recordings, timelines, config)
    try:
        model = paradigm_of(config).fit(recordings, config, progress)
    except BciError as error:
        error.args = (" ".join([str(error), *warnings]),)
        raise
    model.calibration.warnings = [*warnings, *model.calibration.warnings]
    return model
