"""Where on the head a decoder finds its classes. Eyes and muscles are easily read too."""

import re

import numpy as np

from bci_online.decoding.features.base import TrainingSet
from bci_online.decoding.frontend.alignment import whitening
from bci_online.decoding.temperature import centred_log
from bci_online.dsp.matrices import transposed
from bci_online.dsp.montage import sites
from bci_online.frontend.names import channel_key

_SUSPECTS = {
    "frontal": (r"(FP|AFP?|AFF|F|N)(Z|\d+H?)", "eye movements"),
    "temporal": (r"(F?FT|FTT|T|TTP|TPP?|A|M)\d+H?", "muscles of the jaw or neck"),
    "occipital": (r"(POO?|O|I)(Z|\d+H?)", "looking at the cue, or muscles of the neck"),
}
#: A suspect electrode must follow the decoder this much more closely than any other does.
_MARGIN = 1.2
_NAMED = 3


def origin_warnings(data: TrainingSet, p: np.ndarray) -> list[str]:
    """`p` is held out. An electrode's part is how its sharpened band power correlates with that."""
    spec = data.spec
    if spec.signal is None:
        return []
    keys = sites([channel_key(name) for name in spec.setup.channels])
    regions = [next((r for r, s in _SUSPECTS.items() if re.fullmatch(s[0], k)), "") for k in keys]
    suspect, used = np.array(regions) != "", ~spec.signal.artifact_limits.unused
    if not ((suspect & used).any() and (~suspect & used).any()):
        return []
    white, length, powers = transposed(whitening(spec)), spec.setup.length, []
    for segment in data.segments:
        squares = (segment.signal @ white) ** 2
        powers += [squares[:, end - length : end].mean(axis=1) for end in segment.ends]
    levels, scores = _standardised(np.log(np.array(powers) + 1e-12)), _standardised(centred_log(p))
    part = np.abs(np.einsum("nbc,nk->bkc", levels, scores)).max(axis=(0, 1)) * used
    leading = [i for i in np.argsort(-part) if part[i] > _MARGIN * part[~suspect].max()][:_NAMED]
    if not leading:
        return []
    names, region = ", ".join(spec.setup.channels[i] for i in leading), regions[leading[0]]
    return [
        f"What was learned lies on {region} electrodes ({names}), and not over the motor cortex. "
        f"It may come from {_SUSPECTS[region][1]}, and not from imagery. Have the user keep their "
        "eyes on the cross and relax their face, and calibrate again."
    ]


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-12)
