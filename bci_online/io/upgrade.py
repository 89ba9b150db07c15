"""Bring a model file of an earlier format to the present one, as it is loaded.

No other module knows that there were earlier formats. docs/formats.md describes each.
"""

from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]

#: The new beginning of each array's name that has one, by the old beginning.
_RENAMED = {
    "signal.typical": "signal.artifact_limits.typical",
    "signal.limits": "signal.artifact_limits.limits",
    "signal.unused": "signal.artifact_limits.unused",
    "signal.centre_weight_s": "signal.centre.weight_s",
    "signal.centre": "signal.centre.covariance",
    "sensorimotor.": "stage.sensorimotor.",
    "prior.": "prior.lda.",
    "detector.held_out.label": "detector.held_out.target",
}
_RENAMED_IF_EVOKED = {
    "stage.limits_uv": "limits_uv",
    "stage.spatial": "whitening.spatial",
    "stage.temporal": "whitening.temporal",
    "stage.artifact_power": "whitening.artifact_power",
    "stage.channels": "choice.channels",
    "stage.times": "choice.times",
    "stage.ignored": "scale.non_target",
    "stage.kept_epochs": "memory.epochs",
}
#: What a model of format 1 is taken to have, since it did not measure its user's.
_USUAL_CORRELATION = 0.3


def upgraded(meta: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """The metadata and arrays of format 3. Raises ValueError if the old ones are incomplete."""
    if meta.get("format_version") not in (1, 2):
        return meta, arrays
    try:
        upgrade = _evoked if meta["features"]["kind"] == "evoked" else _imagery
        return upgrade(meta, dict(arrays))
    except (LookupError, TypeError, ValueError) as error:
        raise ValueError(f"it lacks a part, or has one of the wrong shape ({error})") from None


def _imagery(meta: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """The stages had no names, and one array held the running mean of all their features."""
    kind = meta["features"]["kind"]
    first = kind if kind in ("csp", "spectra", "ready") else "plugin"
    stages = [] if meta["kind"] == "starter" else [first]
    stages += ["sensorimotor"] if "sensorimotor.filters" in arrays else []
    offset = arrays.pop("signal.centre_offset", None)
    arrays = _renamed(arrays, {"stage.": f"stage.{first}.", **_RENAMED})
    for stage in stages:
        if offset is not None and f"stage.{stage}.mean" in arrays:
            own, offset = np.split(offset, [len(arrays[f"stage.{stage}.mean"])])
            arrays[f"signal.centre.offsets.{stage}"] = own
    arrays["correlation"] = np.array(meta.get("correlation", _USUAL_CORRELATION))
    if "prior.lda.kind" in arrays:
        arrays["prior.weight"] = np.array(meta["prior_weight"])
    if "detector.slope" in arrays:
        arrays["detector.stage"] = np.array(stages[-1])
    return meta | {"type": "imagery", "stages": stages}, arrays


def _evoked(meta: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """All its parts were arrays of its stage. Format 1 scored averages, and attenuated nothing."""
    arrays.pop("signal.centre_offset")
    scale = arrays.pop("stage.ignored_scores", None)
    arrays = _renamed(arrays, _RENAMED | _RENAMED_IF_EVOKED)
    arrays["stage.signal.takes_noise"] = np.array("whitening.artifact_power" in arrays)
    if scale is not None:
        arrays["scale.mean"], arrays["scale.sd"] = scale
        arrays["evidence_weight"] = np.array(1.0)
    if "memory.epochs" in arrays:
        sizes, target, cued, counted = arrays["stage.kept_selections"].T
        chance, evidence, context = arrays["stage.kept_chances"].T
        memory = {
            "lit": np.eye(len(meta["classes"]), dtype=bool)[arrays["stage.kept_buttons"]],
            "sizes": sizes,
            "target": target,
            "cued": cued.astype(bool),
            "counted": counted.astype(bool),
            "chance": chance,
            "evidence": evidence,
            "context": context,
        }
        arrays |= {f"memory.{name}": array for name, array in memory.items()}
    stored_as = "evoked-averages" if scale is None else "evoked"
    return meta | {"type": stored_as, "stages": ["signal"]}, arrays


def _renamed(arrays: Arrays, beginnings: dict[str, str]) -> Arrays:
    """Each name changes by the first of the `beginnings` that it has."""
    renamed = {}
    for name, array in arrays.items():
        old = next((old for old in beginnings if name.startswith(old)), "")
        renamed[beginnings.get(old, "") + name.removeprefix(old)] = array
    return renamed
