"""What goes into a plug-in's skops archive: nothing that cannot be stored, and the versions."""

import io
import json
import pickle
import sys
import zipfile
from collections.abc import Iterator
from typing import Any

#: Our own entry in the archive, which skops ignores: each library's version, by its import name.
_VERSIONS = "versions.json"
_DISTRIBUTIONS = {"sklearn": "scikit-learn"}


def refuse_native_objects(fitted: Any) -> None:
    """Raise ValueError if an estimator holds an object of pybind11, such as an ONNX session.

    skops calls `__reduce__` on each object, and on such a one that aborts the whole process. A
    pickler visits the same objects without calling it. What it writes is thrown away.
    """

    class Visitor(pickle.Pickler):
        def reducer_override(self, held: Any) -> Any:
            kind = type(held)
            if type(kind).__name__ == "pybind11_type" and kind.__reduce__ is object.__reduce__:
                raise ValueError(
                    f"it holds a native {kind.__name__}. Keep the bytes that it is made from, and "
                    "leave it out in __getstate__"
                )
            return NotImplemented

    Visitor(io.BytesIO()).dump(fitted)


def named_modules(archive: bytes) -> set[str]:
    """Every module that an archive names."""
    keys = ("__module__", "module_path")
    nodes = _nodes(_entry(archive, "schema.json"))
    return {node[key] for node in nodes for key in keys if isinstance(node.get(key), str)}


def with_versions(archive: bytes) -> bytes:
    """The archive, with the version of each library that it names."""
    packages = {module.partition(".")[0] for module in named_modules(archive)}
    # A lab's subclass holds scikit-learn's state under the lab's own module.
    libraries = sorted({"sklearn", *packages} - sys.stdlib_module_names)
    versions = {name: _version(name) for name in libraries if _version(name)}
    buffer = io.BytesIO(archive)
    with zipfile.ZipFile(buffer, "a") as file:
        file.writestr(_VERSIONS, json.dumps(versions))
    return buffer.getvalue()


def changed_versions(archive: bytes) -> dict[str, tuple[str, str]]:
    """Each library whose version is not the one that stored the archive: that one, and today's."""
    try:
        stored = _stored_versions(archive)
    except Exception:  # The archive is damaged, which whoever loads it will report.
        return {}
    return {
        _DISTRIBUTIONS.get(name, name): (str(version)[:40], _version(name))
        for name, version in stored.items()
        if _version(name) not in ("", version)
    }


def _stored_versions(archive: bytes) -> dict[str, str]:
    try:
        return dict(_entry(archive, _VERSIONS))
    except KeyError:
        # An older archive has only the note that scikit-learn leaves in each of its estimators.
        for node in _nodes(_entry(archive, "schema.json")):
            if "_sklearn_version" in node:
                return {"sklearn": json.loads(node["_sklearn_version"]["content"])}
        return {}


def _version(package: str) -> str:
    """Of a package that is already imported; otherwise an empty string."""
    return str(getattr(sys.modules.get(package), "__version__", ""))


def _entry(archive: bytes, name: str) -> Any:
    with zipfile.ZipFile(io.BytesIO(archive)) as file:
        return json.loads(file.read(name))


def _nodes(node: Any) -> Iterator[dict[str, Any]]:
    """Every object in some JSON, however deep."""
    if isinstance(node, dict):
        yield node
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _nodes(child)
