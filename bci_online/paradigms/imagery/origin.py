"""Warnings about where on the head a decoder looks. Eyes and muscles are easily read too."""

import re

import numpy as np

from bci_online.config import Config
from bci_online.core.temperature import centred_log
from bci_online.core.training.training_set import TrainingSet
from bci_online.dsp.matrices import transposed
from bci_online.dsp.montage import are_sockets, sites
from bci_online.frontend.names import channel_key
from bci_online.frontend.setup import Setup
from bci_online.paradigms.imagery.settings import CspSettings, SpectraSettings

_SUSPECTS = {
    "frontal": (r"(FP|AFP?|AFF|F|N)(Z|\d+H?)", "eye movements"),
    "temporal": (r"(F?FT|FTT|T|TTP|TPP?|A|M)\d+H?", "muscles of the jaw or neck"),
    "occipital": (r"(POO?|O|I)(Z|\d+H?)", "looking at the cue, or muscles of the neck"),
}
#: A suspect electrode must follow the decoder this much more closely than any other does.
_MARGIN = 1.2
_NAMED = 3


def setup_warnings(setup: Setup, config: Config) -> list[str]:
    """Warnings about methods that cannot do, with these channels or features, what they are for."""
    features, kind, warnings = setup.features, config.classifier.kind, []
    keys = [channel_key(name) for name in setup.channels]
    is_plausible_by_site = not (isinstance(features, CspSettings) and features.plausible)
    uses_sites = isinstance(features, SpectraSettings) or (
        kind == "reml-lda" and is_plausible_by_site
    )
    if uses_sites and are_sockets(keys):
        taken = (
            "the sites of its standard cap"
            if all(sites(keys))
            else "electrodes of unknown position"
        )
        warnings.append(
            f"The channels are named as BioSemi's sockets, and are taken for {taken} in "
            "Laplacians and plausible patterns. To place them otherwise, give them 10-5 names."
        )
    if kind == "res" and isinstance(features, CspSettings):
        warnings.append(
            "Every CSP feature mixes all the electrodes, so `res` draws from the bands or filters: "
            "it has few members, and can drop none when an electrode fails. For an ensemble over "
            'electrodes, set features.kind = "spectra".'
        )
    return warnings


def origin_warnings(data: TrainingSet, p: np.ndarray) -> list[str]:
    """A warning, if the held-out probabilities `p` follow electrodes far from the motor cortex.

    An electrode's part in the decoder is how closely its sharpened band power correlates with `p`.
    """
    spec = data.spec
    if spec.signal is None:
        return []
    keys = sites([channel_key(name) for name in spec.setup.channels])
    regions = [next((r for r, s in _SUSPECTS.items() if re.fullmatch(s[0], k)), "") for k in keys]
    suspect, used = np.array(regions) != "", ~spec.signal.artifact_limits.unused
    if not ((suspect & used).any() and (~suspect & used).any()):
        return []
    white, length, powers = transposed(spec.whitening()), spec.setup.length, []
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
