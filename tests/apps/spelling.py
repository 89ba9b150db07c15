"""Configs for the speller, and users who go by what its page shows."""

import threading
from contextlib import contextmanager

from bci_online.apps.speller.first_config import first_settings
from bci_online.io.config_file import load_config, toml_value
from bci_online.io.users import first_config
from bci_online.messages import Command
from bci_online.simulate.participant import Participant

#: Six flashes make a round.
SMALL = ["word1 speak pause", "A B N", "O _ delete"]


def two_commands(folder, *overrides):
    """The config of a new user of imagery."""
    return first_config(folder, ["schedule.seed=0", *overrides])[1]


def flash_sections(*overrides):
    return first_settings(load_config(None, overrides))


def flashes(folder, *overrides):
    """The config of a new user of the speller."""
    return first_config(folder, ["schedule.seed=0", *overrides], flash_sections(*overrides))[1]


def layout(rows):
    return f"speller.layout={toml_value(rows)}"


def answer(command, confidence=0.95):
    return Command(t=0.0, command=command, confidence=confidence)


@contextmanager
def sitting(config, choose, drift=0.0):
    """A strong simulated user. Their signal lags, so that a busy machine spoils no response."""
    over, user = threading.Event(), Participant(config, choose=choose)
    thread = threading.Thread(target=user.sit, args=(drift, 3.0, over, 1.0))
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
