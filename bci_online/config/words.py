"""The section `[words]`: what the participant view says, for a lab to replace or translate."""

from pydantic import Field

from bci_online.config.sections import LANGUAGE_TAG, Name, Section
from bci_online.messages import Text


class WordSettings(Section):
    """The console checks the tables' keys, since it has the phrases that they replace."""

    language: str = Field(default="en", pattern=LANGUAGE_TAG)
    names: dict[Name, Name] = {}
    tasks: dict[Name, Text] = {}
    phrases: dict[Name, Text] = {}
    reading_s: float = Field(default=12.0, ge=0, le=600)
