"""For `evaluate`: the prior that a speller would have sent with each trial of a recording."""

import json

from bci_online.config import Config
from bci_online.core.timeline import PRIOR_MARKER, Timeline
from bci_online.frontend.recording import Marker
from bci_online.language import Language

#: The name of the class that is the space.
_SPACE = "_"


def add_language_priors(timeline: Timeline, config: Config) -> None:
    """Give each trial with a target the prior that follows from the targets before it.

    It does nothing without `speller.language`. A trial that has a prior of its own keeps it. A
    class whose name is not one character, such as a backspace, adds nothing to the text.
    """
    if config.speller.language is None:
        return
    language, text = Language(config.speller.language), ""
    symbols = [" " if name == _SPACE else name for name in config.classes]
    for trial in timeline.trials:
        if timeline.prior_of(trial) is None:
            language.learn(text)
            chances = language.letters(text, symbols)
            weights = {name: chances[s] for name, s in zip(config.classes, symbols, strict=True)}
            timeline.add(Marker(trial.cue_t, PRIOR_MARKER + json.dumps(weights)))
        symbol = symbols[trial.target]
        text += symbol if len(symbol) == 1 else ""
