import re
import tomllib
from pathlib import Path

import pytest

from bci_online import BciError, console
from bci_online.console.words import participant_words
from bci_online.core.paradigm import all_paradigms
from tests.support.models import make_config

CONSOLE = Path(console.__file__).parent


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"names": {"lefft": "links"}}, "Did you mean 'left'?"),
        ({"phrases": {"welcom": "Hallo"}}, "Did you mean 'welcome'?"),
        ({"phrases": {"starts_in": "Noch {sekunden}"}}, "It may have: {seconds}."),
    ],
)
def test_words_that_would_never_be_shown_are_refused(words, message):
    with pytest.raises(BciError, match=re.escape(message)):
        participant_words(make_config(words=words))


def test_every_phrase_that_a_view_asks_for_can_be_replaced():
    shipped = [each.scene for each in all_paradigms() if each.scene.is_relative_to(CONSOLE.parent)]
    for scene in shipped:
        files = [CONSOLE / "words.toml", scene / "words.toml"]
        phrases = {key for path in files for key in tomllib.loads(path.read_text("utf-8"))}
        scripts = [*(CONSOLE / "static" / "participant").glob("*.js"), *scene.glob("*.js")]
        code = "".join(path.read_text("utf-8") for path in scripts)
        assert set(re.findall(r'say\("(\w+)"', code)) <= phrases
        assert [key for key in phrases if f'"{key}"' not in code and key[:5] != "task_"] == []
