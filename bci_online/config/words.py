"""The section `[words]`: what the participant view says, for a lab to replace or translate."""

from pydantic import Field

from bci_online.config.sections import Name, Section
from bci_online.messages import Text

#: A language, and perhaps a script and a region, as in zh-Hant-TW.
_LANGUAGE_TAG = r"^[A-Za-z]{2,3}(-[A-Za-z]{4})?(-[A-Za-z]{2}|-[0-9]{3})?$"


class WordSettings(Section):
    """The console checks the tables' keys, since it has the phrases that they replace."""

    language: str = Field(default="en", pattern=_LANGUAGE_TAG)
    names: dict[Name, Name] = {}
    tasks: dict[Name, Text] = {}
    phrases: dict[Name, Text] = {}
    reading_s: float = Field(default=12.0, ge=0, le=600)
