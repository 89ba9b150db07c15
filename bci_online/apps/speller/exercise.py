"""Copy-spelling: the page names each key of a given phrase, to calibrate or to test."""

from typing import Any, Literal

from bci_online.apps.speller.draft import Draft
from bci_online.apps.speller.layout import DELETE
from bci_online.errors import BciError

Kind = Literal["calibrate", "test"]

#: A fit needs four selections. One more allows for a selection that is of no use.
_LEAST_TO_CALIBRATE = 5


class Exercise:
    """`draft` is empty, and offers no words. The user's own text stays as it is.

    In a calibration every key counts as pressed. In a test the decoder presses them, and the user
    has to delete what is wrong, as they would in their own text.
    """

    def __init__(self, kind: Kind, phrase: str, draft: Draft) -> None:
        self.kind, self.phrase, self.draft = kind, " ".join(phrase.lower().split()), draft
        typed = set(draft.layout.symbols.values())
        for symbol in self.phrase:
            if symbol not in typed:
                raise BciError(f"No key types {symbol!r}. Leave it out of the phrase.")
        rehearsal = Draft(draft.layout, None)
        while key := rehearsal.key_towards(self.phrase):
            rehearsal.press(key)
        if rehearsal.text != self.phrase:
            raise BciError("A closing mark cannot follow a space. Put it right after its word.")
        if len(self.phrase) < (_LEAST_TO_CALIBRATE if kind == "calibrate" else 1):
            raise BciError(
                f"The phrase is too short. A calibration needs {_LEAST_TO_CALIBRATE} letters, and "
                "a test needs one."
            )
        if kind == "test" and DELETE not in draft.layout.keys:
            raise BciError("A test needs the key 'delete', and this layout has none.")
        self._seconds = 0.0
        self._trials = self._keys = self._right_keys = 0

    @property
    def target(self) -> str | None:
        """The key that the user is asked for, or None once the phrase is written."""
        return self.draft.key_towards(self.phrase)

    @property
    def letters_lacking(self) -> int:
        """How many more letters a calibration needs before it can be finished."""
        is_calibration = self.kind == "calibrate"
        return max(_LEAST_TO_CALIBRATE - len(self.draft.text), 0) if is_calibration else 0

    def count(self, seconds: float, target: str | None, key: str | None) -> None:
        """Note a whole trial, the time that it took, and the key that came of it, if one did."""
        self._seconds += seconds
        self._trials += 1
        if key:
            self._keys += 1
            self._right_keys += key == target

    def describe(self) -> dict[str, Any]:
        """What the page shows while it lasts."""
        return {"kind": self.kind, "phrase": self.phrase, "target": self.target}

    def result(self) -> dict[str, Any]:
        """A test's figures. Only letters up to the first that is still wrong count as written."""
        letters = 0
        for typed, wanted in zip(self.draft.text, self.phrase, strict=False):
            if typed != wanted:
                break
            letters += 1
        return {
            "kind": "test",
            "letters": letters,
            "seconds": self._seconds,
            "letters_per_minute": 60 * letters / self._seconds if self._seconds else 0.0,
            "trials": self._trials,
            "keys": self._keys,
            "right_keys": self._right_keys,
        }
