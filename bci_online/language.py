"""What is likely to be written next, from word frequencies and from the user's own text.

The frequencies are wordfreq's (Speer 2022), which the `speller` extra installs. They are loaded
only when a `Language` is made.
"""

import functools
import re
import unicodedata
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from heapq import nlargest
from itertools import accumulate, islice, pairwise

from bci_online.errors import BciError

#: The commonest words of a language that are used. In English they are 98% of running text.
_MOST_WORDS = 60_000
#: This share of the probability is spread evenly over the alphabet, so that any name can be spelt,
#: and no letter is so likely that it would be chosen without the user. It is a judgement.
_EVEN_SHARE = 0.1
#: The language's words count as this many of the user's own, and those two together as this many
#: that have followed the previous word. These are judgements too.
_LANGUAGE_WORDS, _CONTEXT_WORDS = 500.0, 4.0
#: The share of words that are in no list, such as names. Their letters are guessed from the letter
#: before. So a beginning that only rare words have is not trusted much.
_UNKNOWN_SHARE = 0.02
_END = " "
_LAST_CHARACTER = chr(0x10FFFF)
#: These are written without spaces, so a word is not known to begin where the last space was.
_UNSPACED = ("ja", "zh")
_LONGEST_UNSPACED = 4
#: In these, an apostrophe ends an elided word, as in "l'eau".
_ELIDING = ("ca", "fr", "it")
#: wordfreq lists every ß as ss. This finds the ss of the commonest German stems that have an ß.
_SHARP_S = re.compile(
    r"(gr[oöuü]|wei|hei|drei|(?<![kp])rei|bei|lei|stra|spa|fu|sü|blo|st[oö]|mä|äu|lie|genie|gie"
    r"|schie|au(?=sse[nr])|ma(?=ssn|sst))ss"
)


class _Vocabulary:
    """Words with weights, in which all that begin alike lie together."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        self._weights = {word + _END: weight for word, weight in weights.items()}
        self._words = sorted(self._weights)
        self._sums = [0.0, *accumulate(map(self._weights.__getitem__, self._words))]
        self.total = self._sums[-1]

    def weight(self, beginning: str) -> float:
        """The weight of all words that begin so. With a space at its end, that is one word's."""
        first, stop = self._span(beginning)
        return self._sums[stop] - self._sums[first]

    def following(self, beginning: str) -> dict[str, float]:
        """The weight of each character that comes next in the words that begin so."""
        at, stop = self._span(beginning)
        found = {}
        while at < stop:
            longer = self._words[at][: len(beginning) + 1]
            found[longer[-1]], at = self.weight(longer), self._span(longer)[1]
        return found

    def commonest(self, beginning: str, count: int) -> list[str]:
        """The words with the most weight among those that begin so."""
        words = self._words[slice(*self._span(beginning))]
        return [word[:-1] for word in nlargest(count, words, key=self._weights.__getitem__)]

    def _span(self, beginning: str) -> tuple[int, int]:
        words = self._words
        return bisect_left(words, beginning), bisect_left(words, beginning + _LAST_CHARACTER)


class Language:
    """Predicts letters and words in the language with this `code`, such as "en" or "pt-BR".

    `own_text` is what the user has written before. Their words, and which of them followed which,
    count for more the longer it is. Raises BciError if there are no frequencies for the language.
    """

    def __init__(self, code: str, own_text: str = "") -> None:
        self._code = code.partition("-")[0].lower()
        #: Whether an apostrophe ends a word.
        self.elides = self._code in _ELIDING
        self._common, self._letter_pairs = _frequencies(self._code)
        self.learn(own_text)

    def learn(self, text: str) -> None:
        """Take this as all of the user's own earlier text. An unfinished last word is left out."""
        words = self._split(text)[:-1]
        self._own = _Vocabulary(Counter(words))
        self._successors: dict[str, Counter[str]] = {}
        for word, successor in pairwise(words):
            self._successors.setdefault(word, Counter())[successor] += 1

    def letters(self, text: str, alphabet: Sequence[str]) -> dict[str, float]:
        """The probability that each symbol of the `alphabet` comes next after `text`.

        Case does not matter, and " " is the space. A letter that the alphabet lacks counts for its
        plain form, as é does for e. Every symbol gets some probability, and they add up to 1.
        """
        beginning, vocabularies = self._context(text)
        following = defaultdict[str, float](float)
        for share, vocabulary in vocabularies:
            for character, weight in vocabulary.following(beginning).items():
                following[character] += share * weight
        unknown = self._unknown_weight(beginning)
        for character, chance in self._letter_pairs.get((_END + beginning)[-1], {}).items():
            following[character] += unknown * chance
        if self._code in _UNSPACED:
            ending = following.pop(_END, 0.0)
            for character, weight in self._common.following("").items():
                following[character] += ending * weight
        keys = {symbol: self._folded(symbol) for symbol in alphabet}
        spellings, by_key = Counter(keys.values()), dict.fromkeys(keys.values(), 0.0)
        for character, weight in following.items():
            key = character if character in by_key else unicodedata.normalize("NFD", character)[0]
            if key in by_key:
                by_key[key] += weight
        total = sum(by_key.values())
        if total <= 0:
            return dict.fromkeys(keys, 1 / len(keys))
        return {
            symbol: (1 - _EVEN_SHARE) * by_key[key] / spellings[key] / total
            + _EVEN_SHARE / len(keys)
            for symbol, key in keys.items()
        }

    def words(self, text: str, count: int) -> list[tuple[str, float]]:
        """Up to `count` whole words that the last one in `text` may become, the likeliest first.

        Each is in lower case, and comes with its probability given what has been typed of it.
        """
        beginning, vocabularies = self._context(text)

        def weight(start: str) -> float:
            return sum(share * vocabulary.weight(start) for share, vocabulary in vocabularies)

        total = weight(beginning) + self._unknown_weight(beginning)
        # A word may lead in the mixture without leading in any one vocabulary.
        found = {word for _, each in vocabularies for word in each.commonest(beginning, 4 * count)}
        ranked = sorted(found, key=lambda word: (-weight(word + _END), word))[:count]
        return [(self._written(word), weight(word + _END) / total) for word in ranked]

    def _context(self, text: str) -> tuple[str, list[tuple[float, _Vocabulary]]]:
        """The word under way, and the vocabularies with the factors that mix their weights."""
        *earlier, beginning = self._split(text)
        if self._code in _UNSPACED:
            endings = (beginning[-size:] for size in range(_LONGEST_UNSPACED, 0, -1))
            beginning = next(filter(self._common.weight, endings), "")
        after = _Vocabulary(self._successors.get(earlier[-1], {}) if earlier else {})
        per_successor = 1 / (_CONTEXT_WORDS + after.total)
        per_own_word = _CONTEXT_WORDS * per_successor / (_LANGUAGE_WORDS + self._own.total)
        return beginning, [
            (per_successor, after),
            (per_own_word, self._own),
            (per_own_word * _LANGUAGE_WORDS, self._common),
        ]

    def _unknown_weight(self, beginning: str) -> float:
        """The probability of a word that begins so and is in no vocabulary."""
        weight = _UNKNOWN_SHARE
        for before, character in pairwise(_END + beginning):
            weight *= self._letter_pairs.get(before, {}).get(character, 0.0)
        return max(weight, 1e-30)

    def _split(self, text: str) -> list[str]:
        """The words of a text. The last is the one under way, which may be empty."""
        spaced = "".join(c if _is_in_words(c) else " " for c in self._folded(text))
        return re.split("[ ']+" if self.elides else " +", spaced.lstrip())

    def _folded(self, text: str) -> str:
        """The text without case, as the lists of words have it."""
        if self._code == "tr":
            text = text.replace("İ", "i").replace("I", "ı")
        text = unicodedata.normalize("NFC", text).replace("’", "'")
        return text.lower() if self._code == "de" else text.casefold()

    def _written(self, word: str) -> str:
        """Folding the case has taken the final form from a Greek sigma."""
        return re.sub("σ$", "ς", word)


def _is_in_words(character: str) -> bool:
    """Letters are, and marks, which are the vowels of Indian scripts, and the apostrophe."""
    return unicodedata.category(character)[0] in "LM" or character == "'"


@functools.lru_cache(maxsize=2)
def _frequencies(code: str) -> tuple[_Vocabulary, dict[str, dict[str, float]]]:
    """A language's words, and for each character the probability of each next one within them."""
    try:
        import wordfreq
    except ImportError:
        raise BciError(
            "speller.language needs the word frequencies. Run: pip install 'bci-online[speller]'"
        ) from None
    known = wordfreq.available_languages()
    listed_as = {"no": "nb", "hr": "sh", "sr": "sh", "bs": "sh", "tl": "fil"}.get(code, code)
    if listed_as not in known:
        raise BciError(
            f"There are no word frequencies for speller.language = {code!r}. "
            f"Leave it out, or choose from: {', '.join(sorted(known))}."
        )
    # The list at place n holds the words whose frequency is n centibels below 1.
    ranked = (
        (word, 10 ** (-centibels / 100))
        for centibels, words in enumerate(wordfreq.read_cBpack(known[listed_as]))
        for word in words
        if word.isalpha() or all(map(_is_in_words, word))
    )
    weights = dict(islice(ranked, _MOST_WORDS))
    if code == "de":
        weights = {_SHARP_S.sub(r"\1ß", word): weight for word, weight in weights.items()}
    total = sum(weights.values())
    counts: dict[str, Counter[str]] = {}
    pairs = Counter(pair for word in weights for pair in pairwise(_END + word + _END))
    for (before, character), count in pairs.items():
        counts.setdefault(before, Counter())[character] = count
    letter_pairs = {}
    for before, after in counts.items():
        seen = after.total()
        letter_pairs[before] = {character: count / seen for character, count in after.items()}
    return _Vocabulary({word: weight / total for word, weight in weights.items()}), letter_pairs
