"""The text that is being written: what each key would make of it, and how likely each key is."""

import unicodedata
from collections import deque

from bci_online.apps.speller.layout import DELETE, PAUSE, SPEAK, Layout
from bci_online.language import Language

#: After a space, these marks move in front of it. So they can follow a word that was chosen whole.
_CLOSING_MARKS = ".,?!:"
#: The share of users' choices in which a word that is on offer is taken, and not its next letter.
#: This and the following shares are judgements.
_TAKES_WORD = 0.7
#: Each closing mark's weight, as a share of the chance that a word has ended.
_MARK_SHARE = 0.03
#: The weight of `speak` and of `pause`: within a word, and after one.
_ACTION_WEIGHTS = 0.005, 0.02
#: A word key that would save fewer keys than this is not worth reading.
_LEAST_SAVED = 2
_MOST_UNDONE = 100


class Draft:
    """Without a `language`, all symbols are equally likely and no word is offered."""

    def __init__(
        self, layout: Layout, language: Language | None, text: str = "", offers_words: bool = True
    ) -> None:
        self.layout = layout
        self._language, self._offers_words = language, offers_words
        self._earlier: deque[str] = deque(maxlen=_MOST_UNDONE)
        self._become(text)

    @property
    def words(self) -> dict[str, str]:
        """The word that each word key offers now. A key that offers none is left out."""
        return {key: word for key, (word, _) in self._offers.items()}

    def after(self, key: str) -> str:
        """The text as it would be after this key. `delete` takes back a whole key, word or not."""
        text = self.text
        if key == DELETE:
            return self._earlier[-1] if self._earlier else text[:-1]
        if key in self._offers:
            return text.removesuffix(self._beginning) + self._offers[key][0] + " "
        symbol = self.layout.symbols.get(key, "")
        if symbol and symbol in _CLOSING_MARKS and text.endswith(" "):
            return text[:-1] + symbol + " "
        return text + symbol

    def press(self, key: str) -> None:
        """Change the text as this key does. Some keys leave it as it is."""
        text = self.after(key)
        if key == DELETE and self._earlier:
            self._earlier.pop()
        elif key != DELETE and text != self.text:
            self._earlier.append(self.text)
        self._become(text)

    def weights(self) -> dict[str, float]:
        """The probability of each key that does something, if the text so far is right."""
        symbols = self.layout.symbols
        weights = dict.fromkeys(symbols, 1 / max(len(symbols), 1))
        if self._language and symbols:
            letters = self._language.letters(self.text, list(symbols.values()))
            word_ends = letters.get(" ", 0.0) if self._beginning else float(bool(self.text))
            for key, (word, chance) in self._offers.items():
                weights[key] = _TAKES_WORD * chance
                following = word[len(self._beginning)]
                if following in letters:
                    least = (1 - _TAKES_WORD) * letters[following]
                    letters[following] = max(letters[following] - weights[key], least)
            for key, symbol in symbols.items():
                weights[key] = letters[symbol]
                if symbol in _CLOSING_MARKS:
                    weights[key] += _MARK_SHARE * word_ends
        for key in (SPEAK, PAUSE):
            if key in self.layout.keys:
                weights[key] = _ACTION_WEIGHTS[not self._beginning]
        total = sum(weights.values())
        return {key: weight / total for key, weight in weights.items()}

    def key_towards(self, phrase: str) -> str | None:
        """The key that gets furthest towards a phrase, which a space may follow.

        That is `delete` if the text has gone wrong, and None if the phrase is written. It is None
        too if no key gives its next symbol.
        """
        goal = phrase + " "
        if not goal.startswith(self.text):
            return DELETE
        if len(self.text) >= len(phrase):
            return None
        results = {key: self.after(key) for key in (*self.layout.symbols, *self._offers)}
        useful = [key for key, text in results.items() if goal.startswith(text)]
        return max(useful, key=lambda key: len(results[key]), default=None)

    def _become(self, text: str) -> None:
        self.text = text
        #: The letters of the word that is under way.
        self._beginning = text[len(text.rstrip("".join(filter(_is_in_words, set(text))))) :]
        if self._language and self._language.elides:
            self._beginning = self._beginning.rpartition("'")[2]
        offers = []
        if self._language and self._offers_words:
            candidates = self._language.words(text, len(self.layout.word_keys) + _LEAST_SAVED)
            least = len(self._beginning) + _LEAST_SAVED - 1
            offers = [(word, p) for word, p in candidates if len(word) >= least]
        self._offers = dict(zip(self.layout.word_keys, offers, strict=False))


def _is_in_words(character: str) -> bool:
    """Letters are, and the marks that some scripts put on them, and the apostrophe."""
    return unicodedata.category(character)[0] in "LM" or character == "'"
