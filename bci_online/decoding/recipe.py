"""The classifier that a config asks for, with defaults that suit its features."""

from bci_online.classifiers.kinds import build
from bci_online.classifiers.protocol import Classifier
from bci_online.config import Config

#: Tangent features are many, and CSP has already fitted them to the training trials. OAS cannot
#: know that, and shrinks far too little.
_TANGENT_DEFAULTS = {"shrinkage": 0.75}


def new_classifier(config: Config, *, per_pair: bool = False, groups: int = 2) -> Classifier:
    """Unfitted. Raises if the kind or an option is wrong."""
    kind, options = config.classifier.kind, config.classifier.options
    if config.features.kind == "csp" and config.features.tangent:
        known = build(kind, {}, per_pair=per_pair, groups=groups).get_params()
        options = {key: value for key, value in _TANGENT_DEFAULTS.items() if key in known} | options
    return build(kind, options, per_pair=per_pair, groups=groups)
