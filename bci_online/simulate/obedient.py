"""A simulated user in the chair: in real time, doing what the daemon is cued with."""

import secrets
from contextlib import suppress
from functools import partial

from bci_online.client import Client, connection_to
from bci_online.config import Config
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import DaemonSilent
from bci_online.messages import Cue
from bci_online.simulate.amplifier import SimulatedAmplifier
from bci_online.simulate.user import SimulatedUser


def obey_cues(config: Config, drift: float, skill: float) -> None:
    """For ever, whether or not a daemon is running."""
    act_on = paradigm_of(config).simulated_user(config)
    user = SimulatedUser(seed=secrets.randbits(32), skill=skill)
    user.drift(drift)
    with (
        Client(**connection_to(config), topics=["cue"]) as client,
        SimulatedAmplifier(
            user, config.source.name, None, source_id=config.source.source_id
        ) as amp,
    ):
        while True:
            with suppress(DaemonSilent):
                cue = client.receive()
                if isinstance(cue, Cue):
                    amp.act(partial(act_on, cue=cue))
