"""All that lies before the user: their text, or a phrase to copy, and the way of choosing keys."""

import re
from typing import Any

from bci_online.apps.speller.draft import Draft
from bci_online.apps.speller.exercise import Exercise, Kind
from bci_online.apps.speller.flashes import Flashes
from bci_online.apps.speller.layout import chosen_layout, language_of, layout_of_classes
from bci_online.apps.speller.method import Method, Step
from bci_online.apps.speller.notebook import Notebook
from bci_online.apps.speller.questions import Questions
from bci_online.config import Config
from bci_online.errors import BciError
from bci_online.io.config_file import state_folder
from bci_online.language import Language
from bci_online.messages import Command

#: Predictions learn from this many characters of the user's latest text, some 20,000 words.
_MOST_LEARNED = 100_000
_LAST_SENTENCE = re.compile(r"[^.?!]*[^.?!\s][.?!\s]*$")
_LONGEST_SENTENCE = 500


class Desk:
    """It has no socket and no clock. Raises BciError if the config does not suit a speller."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.has_flashes = config.features.has_groups
        if not self.has_flashes and len(config.thresholds) < 2:
            raise BciError("The speller needs two commands, and this config has only one.")
        self.layout = layout_of_classes(config) if self.has_flashes else chosen_layout(config)
        if len(self.layout.symbols) < 2:
            raise BciError("The speller needs at least two keys that type. Add them to its layout.")
        self._notebook = Notebook(state_folder(config))
        self._language_warning: str | None = None
        self._language = self._load_language()
        self._learned: str | None = None
        self.exercise: Exercise | None = None
        #: The key that the last trial gave, if it gave one.
        self._chosen: str | None = None
        self.write_freely()

    @property
    def is_calibrating(self) -> bool:
        """Whether the trials are for a calibration, and so get no answer."""
        return self.exercise is not None and self.exercise.kind == "calibrate"

    @property
    def last_sentence(self) -> str:
        """What the key `speak` says."""
        found = _LAST_SENTENCE.search(self.method.draft.text[-_LONGEST_SENTENCE:])
        return found[0].strip() if found else ""

    def write_freely(self) -> None:
        """Put any exercise away, and go on with the user's own text."""
        self._learn()
        self.exercise = None
        self._use(Draft(self.layout, self._language, self._notebook.text))

    def turn_page(self) -> None:
        """Begin a new text. The old one is kept, and the predictions go on learning from it."""
        self._notebook.turn_page()
        self.write_freely()

    def prepare(self, kind: Kind, phrase: str) -> Exercise:
        """An exercise for `copy`. Raises BciError if it cannot be done."""
        exercise = Exercise(kind, phrase, Draft(self.layout, self._language, offers_words=False))
        if kind == "calibrate" and not self.has_flashes:
            raise BciError("Two commands are calibrated in the operator view.")
        for key, symbol in self.layout.symbols.items():
            is_announced = self._config.cues.targets.get(key)
            if kind == "calibrate" and symbol in exercise.phrase and not is_announced:
                raise BciError(f"A calibration needs a marker for {key!r} in cues.targets.")
        return exercise

    def copy(self, exercise: Exercise) -> None:
        """Put the user's own text aside for an exercise."""
        self.exercise = exercise
        self._use(exercise.draft)

    def plan(self) -> list[Step]:
        """The steps of the next trial."""
        return self.method.plan(self._target, self.is_calibrating)

    def take(self, answer: Command | None, seconds: float) -> str | None:
        """A whole trial has taken so long. Returns the key that it pressed, if it pressed one."""
        target, was_paused, key = self._target, self.method.is_paused, None
        if self.is_calibrating and target:
            self.method.draft.press(target)
        elif answer:
            key = self.method.take(answer)
        else:
            self.method.take_silence()
        if self.exercise and not was_paused:
            self.exercise.count(seconds, target, key)
        if not self.exercise and self.method.draft.text != self._notebook.text:
            self._notebook.keep(self.method.draft.text)
            self._learn()
        self._chosen = key
        return key

    def describe(self) -> dict[str, Any]:
        """What the page shows of it."""
        draft = self.method.draft
        return self.method.describe() | {
            "text": draft.text,
            "words": draft.words,
            "chosen": self._chosen,
            "paused": self.method.is_paused,
            "exercise": self.exercise and self.exercise.describe(),
            "warning": self._notebook.warning or self._language_warning,
        }

    @property
    def _target(self) -> str | None:
        return self.exercise.target if self.exercise and not self.method.is_paused else None

    def _use(self, draft: Draft) -> None:
        self.method: Method = (Flashes if self.has_flashes else Questions)(draft, self._config)
        self._chosen = None

    def _load_language(self) -> Language | None:
        """Word frequencies must exist only for a language that `[speller]` names itself."""
        try:
            return Language(language_of(self._config))
        except BciError as error:
            if self._config.speller.language:
                raise
            self._language_warning = f"Nothing is predicted. {error}"
            return None

    def _learn(self) -> None:
        """Teach the predictions the finished words, and so unteach any that have been deleted."""
        finished = self._notebook.text[: self._notebook.text.rfind(" ") + 1]
        own_text = (self._notebook.earlier + finished)[-_MOST_LEARNED:]
        if self._language and own_text != self._learned:
            self._language.learn(own_text)
            self._learned = own_text
