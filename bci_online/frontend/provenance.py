"""Where a stream's signal and its electrodes' names come from, going by its own description."""

from typing import NamedTuple
from xml.etree.ElementTree import ParseError, fromstring

from bci_online.frontend.recording import Layout

#: What a stream adds to its description if no person is behind its signal.
SIMULATED = {"simulated": "true"}


class Provenance(NamedTuple):
    simulated: bool = False
    #: BrainFlow's name for the board, if the bridge sends the stream.
    board: str | None = None
    #: Whether the electrodes bear BrainFlow's names for the pins, which nobody has confirmed.
    has_default_names: bool = False


def provenance(layout: Layout) -> Provenance:
    """A stream that says nothing is taken for a real amplifier with true names."""
    try:
        info = fromstring(layout.source_xml)
    except (ParseError, ValueError):
        return Provenance()
    return Provenance(
        simulated=info.findtext("desc/simulated") == "true",
        board=info.findtext("desc/board") or None,
        has_default_names=info.findtext("desc/channel_names") == "default",
    )
