"""How the probabilities and the models are kept in a recording, from format version 2 on.

Viewers make an event of every string sample, and MNE pads each event to the length of the longest.
So probabilities are numbers, and a model is the header of a stream without samples.
"""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from bci_online.frontend.recording import Layout, Marker

PROB_TYPE, MODEL_TYPE = "bci-online/prob", "bci-online/model"
_PER_CLASS = ("p", "evidence")


def prob_table(messages: Sequence[Marker]) -> tuple[Layout, np.ndarray]:
    """Published `prob` messages as rows: valid, then each class's p, then each class's evidence."""
    probs = [json.loads(message.text) for message in messages]
    columns = [(field, name) for field in _PER_CLASS for name in probs[0][field]]
    labels = ("valid", *(f"{field}/{name}" for field, name in columns))
    rows = [[prob["valid"], *(prob[field][name] for field, name in columns)] for prob in probs]
    blank = ("",) * len(labels)
    return Layout(0.0, labels, blank, blank), np.array(rows, dtype=np.float64)


def prob_messages(labels: Sequence[str], rows: np.ndarray, stamps: np.ndarray) -> list[Marker]:
    """The inverse of `prob_table`, but for the messages' `seq` and `model`."""
    columns = [label.partition("/")[::2] for label in labels[1:]]
    messages = []
    for t, (valid, *values) in zip(stamps.tolist(), rows.tolist(), strict=True):
        per_class: dict[str, dict[str, float]] = {}
        for (field, name), value in zip(columns, values, strict=False):
            per_class.setdefault(field, {})[name] = value
        messages.append(Marker(t, json.dumps({"t": t, "valid": bool(valid), **per_class})))
    return messages


def detach_model(entry: Marker, stream_id: int) -> tuple[Marker, str | None]:
    """A journal entry that points to `stream_id` in place of its model; and that model, if any."""
    fields = json.loads(entry.text)
    if (model := fields.pop("model", None)) is None:
        return entry, None
    return Marker(entry.t, json.dumps(fields | {"model_stream": stream_id})), model


def attach_model(entry: Marker, models: Mapping[int, str]) -> Marker:
    """The inverse of `detach_model`. Damage is left for the entry's reader to name."""
    if '"model_stream"' not in entry.text:
        return entry
    try:
        fields = json.loads(entry.text)
        fields["model"] = models.get(fields.pop("model_stream"), "")
    except (ValueError, LookupError, TypeError, AttributeError):
        return entry
    return Marker(entry.t, json.dumps(fields))
