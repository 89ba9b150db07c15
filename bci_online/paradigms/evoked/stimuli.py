"""What flashes: single buttons or groups of them, and the order in which they do."""

import random
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from bci_online.config import Config
from bci_online.core.timeline import marker_meanings
from bci_online.frontend.markers import marker_key

#: The options that each stimulus lights, by the stimulus's name.
Stimuli = Mapping[str, tuple[int, ...]]
#: One shuffle in six of a 6 × 6 matrix has no neighbours in succession, so this many find one.
_SHUFFLES = 100


def stimuli_of(config: Config) -> Stimuli:
    """The stimuli of one round. Markers that light the same options are one stimulus.

    Where each button flashes alone, a stimulus has its button's name. Otherwise it has the name of
    its first marker.
    """
    meanings, names = marker_meanings(config), dict[tuple[int, ...], str]()
    for markers in config.cues.classes.values():
        for marker in markers:
            names.setdefault(meanings[marker_key(marker)].options, marker)
    groups = {name: options for options, name in names.items()}
    if are_groups(groups):
        return groups
    return {name: (option,) for option, name in enumerate(config.classes)}


def are_groups(stimuli: Stimuli) -> bool:
    """Whether any of the stimuli lights more than one option."""
    return any(len(options) > 1 for options in stimuli.values())


def neighbours(stimuli: Stimuli) -> set[frozenset[str]]:
    """The pairs of groups that lie side by side, if the classes are listed row by row.

    A group's neighbour is the next one that does not cross it. Of single buttons, a config does
    not say where they are.
    """
    if not are_groups(stimuli):
        return set()
    names, pairs = sorted(stimuli, key=stimuli.__getitem__), set()
    for at, name in enumerate(names):
        parallel = [other for other in names[at:] if set(stimuli[name]).isdisjoint(stimuli[other])]
        pairs |= {frozenset((name, other)) for other in parallel[:1]}
    return pairs


def flash_order(
    stimuli: Sequence[str],
    rounds: int,
    generator: random.Random,
    apart: Collection[frozenset[str]] = (),
) -> list[str]:
    """Shuffled rounds of all the stimuli, in which none flashes twice in a row.

    The pairs in `apart` follow each other as seldom as can be helped, since a flash beside the
    target draws the eye, and is the commonest cause of a wrong choice.
    """
    order: list[str] = []
    for _ in range(rounds):
        tried: list[tuple[int, list[str]]] = []
        while len(tried) < _SHUFFLES and not (tried and tried[-1][0] == 0):
            shuffled = generator.sample(list(stimuli), len(stimuli))
            if order[-1:] != shuffled[:1]:
                pairs = pairwise(order[-1:] + shuffled)
                tried.append((sum(frozenset(pair) in apart for pair in pairs), shuffled))
        order += min(tried, key=lambda each: each[0])[1]
    return order
