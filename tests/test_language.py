"""Letters and words are predicted from frequencies, and from the user's own text."""

import math
import string
import sys

import pytest
import wordfreq

from bci_online import BciError, language
from bci_online.language import Language

LATIN = [*string.ascii_uppercase, *"123456789", " "]


def likeliest(chances):
    return max(chances, key=chances.get)


@pytest.mark.parametrize("text", ["", "TH", "the q", "ZXQJ", "a 12", "Привет", "x" * 500])
def test_every_symbol_can_be_spelt_and_none_is_certain(text):
    chances = Language("en").letters(text, LATIN)
    assert list(chances) == LATIN
    assert sum(chances.values()) == pytest.approx(1)
    assert 0.002 < min(chances.values()) <= max(chances.values()) < 0.91


def test_letters_follow_the_frequencies_of_the_words_that_go_on_so():
    frequencies = wordfreq.get_frequency_dict("en", "small")
    the, tha = (sum(f for w, f in frequencies.items() if w.startswith(s)) for s in ("the", "tha"))
    chances = Language("en").letters("I saw tH", LATIN)
    even = 0.1 / len(LATIN)
    assert (chances["E"] - even) / (chances["A"] - even) == pytest.approx(the / tha, rel=0.02)
    assert likeliest(Language("en-GB").letters("because", LATIN)) == " "


def test_english_takes_far_fewer_bits_than_an_even_choice():
    text, english = "PLEASE OPEN THE WINDOW AND BRING ME SOME WATER", Language("en")
    bits = [-math.log2(english.letters(text[:i], LATIN)[c]) for i, c in enumerate(text)]
    assert sum(bits) / len(bits) < 0.55 * math.log2(len(LATIN))


def test_words_complete_the_one_under_way():
    (best, chance), *others = Language("en").words("I am here BEC", 3)
    assert best == "because" and 0.5 < chance < 1
    assert [word[:3] for word, _ in others] == ["bec"] * 2
    assert chance + sum(p for _, p in others) <= 1
    assert Language("en").words("zxqj", 3) == []


def test_the_users_own_words_and_phrases_count_until_they_are_replaced():
    english = Language("en", "Call Zofia. Thank you, Zofia. Call Zofia now")
    assert english.words("call ", 1)[0][0] == "zofia"
    assert likeliest(english.letters("ask zo", LATIN)) == "F"
    english.learn("")
    assert english.words("call ", 1) == Language("en").words("call ", 1)


@pytest.mark.parametrize(
    ("code", "text", "alphabet", "expected"),
    [
        ("uk", "ДЯКУ", "АБВЮЯ ", "Ю"),
        ("hi", "नह", "ािीुे ", "ी"),
        ("tr", "NAS", "AEIİU ", "I"),
        ("ja", "どうもありがと", "あいうえお", "う"),
    ],
)
def test_other_scripts(code, text, alphabet, expected):
    assert likeliest(Language(code).letters(text, list(alphabet))) == expected


def test_a_missing_language_or_package_is_explained(monkeypatch):
    with pytest.raises(BciError, match=r"no word frequencies .* 'xx'.* en, "):
        Language("xx")
    monkeypatch.setitem(sys.modules, "wordfreq", None)
    language._frequencies.cache_clear()
    with pytest.raises(BciError, match=r"bci-online\[speller\]"):
        Language("en")


def test_german_words_keep_their_sharp_s():
    german = Language("de")
    offered = {
        word for text in ("stra", "gro", "wei", "aus", "mus") for word, _ in german.words(text, 30)
    }
    assert {"straße", "große", "weiß", "aussage", "muss"} <= offered
    assert likeliest(german.letters("gro", [*string.ascii_lowercase, "ß", " "])) == "ß"


def test_a_french_word_begins_after_an_apostrophe():
    assert Language("fr").words("l'hô", 2)[0][0] in ("hôtel", "hôpital")
