"""A fitted classifier as plain arrays, from which it continues exactly where it was.

The names are a stored format: change one only with a new VERSION, and keep reading the old.
"""

import json
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np

from bci_online.classifiers.base.arrays import Reader, flatten
from bci_online.classifiers.base.estimator import Estimator
from bci_online.classifiers.base.protocol import Classifier
from bci_online.classifiers.matched import MatchedFilter
from bci_online.classifiers.prior import PriorLDA
from bci_online.classifiers.registry import KINDS, plugin
from bci_online.errors import PluginError

VERSION = 1
#: A config cannot ask for the last two, but the starters are made of them.
_STORED = ChainMap[str, type[Estimator]](KINDS, {"starter": PriorLDA, "matched": MatchedFilter})


def dump(classifier: Classifier) -> dict[str, np.ndarray]:
    """Numeric and unicode arrays that share no memory with the classifier."""
    kind = next((name for name, cls in _STORED.items() if type(classifier) is cls), None)
    if not isinstance(classifier, Estimator) or not (kind := getattr(classifier, "kind", kind)):
        raise ValueError(f"{type(classifier).__name__} cannot be stored: it is not in KINDS.")
    options = json.dumps(classifier.get_params(), sort_keys=True, default=np.generic.item)
    return flatten({"version": VERSION, "kind": kind, "options": options} | classifier.fields())


def restore(arrays: Mapping[str, np.ndarray]) -> Classifier:
    """The inverse of `dump`. Raises ValueError if anything is missing, non-finite or ill-shaped."""
    stored = Reader(arrays, owner="The stored classifier's")
    if (version := stored.whole("version", least=1)) > VERSION:
        raise stored.damaged("version", f"is {version}; upgrade bci-online to read it")
    kind = stored.text("kind")
    try:
        options = dict(json.loads(stored.text("options")))
        classifier: Any = _STORED[kind](**options) if kind in _STORED else plugin(kind, options)
    except PluginError as error:
        raise stored.damaged("kind", f"is not available. {error}".rstrip(".")) from None
    except (TypeError, json.JSONDecodeError) as error:
        raise stored.damaged("options", f"cannot be read: {error}") from None
    return classifier.read(stored)
