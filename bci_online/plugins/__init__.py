"""A lab's own estimators: found through entry points, kept from doing harm, and stored by skops."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bci_online.errors import PluginError, missing_extra, suggestion
from bci_online.plugins import archive
from bci_online.plugins.output import output_diverted

if TYPE_CHECKING:
    from collections.abc import Iterable
    from importlib.metadata import EntryPoints

CLASSIFIERS, FEATURES = "bci_online.classifiers", "bci_online.features"
#: The name of the array that holds an estimator. Its bytes differ from one dump to the next.
ARCHIVE = "skops"
#: Where the functions live that scikit-learn's estimators hold, such as SelectKBest's f_classif or
#: a search's scorer. They only compute, unlike those that fetch or write data sets.
_FUNCTION_MODULES = ("sklearn.feature_selection.", "sklearn.metrics.")


class VersionMismatch(PluginError):
    """A stored estimator is intact, but does not work with the libraries that are installed."""


def require(group: str, kind: str, built_in: "Iterable[str]") -> None:
    """Raise unless an installed package offers `kind`. This imports nothing of that package."""
    if kind not in (names := _installed(group).names):
        what = "classifier" if group == CLASSIFIERS else "feature"
        raise PluginError(
            f"There is no {what} kind {kind[:80]!r}. {suggestion(kind, {*built_in, *names})} "
            "If it is a plug-in, install its package."
        )


@dataclass(frozen=True)
class Plugin:
    """What an entry point names: a class, or a function that returns an estimator."""

    kind: str
    factory: Callable[..., Any]

    @classmethod
    def load(cls, group: str, kind: str) -> "Plugin":
        if not (offers := _installed(group).select(name=kind)):
            require(group, kind, ())
        if len(values := sorted({offer.value for offer in offers})) > 1:
            raise PluginError(f"Two packages offer the kind {kind!r}: {values}. Uninstall one.")
        _skops()  # Better to miss it now than after a calibration.
        with _blaming(kind, "be imported"):
            return cls(kind, offers[kind].load())

    def build(self, options: Mapping[str, Any], **facts: Any) -> Any:
        """An unfitted estimator. It is given those of the `facts` that it has a parameter for."""
        facts["random_state"] = 0  # The same data must give the same model.
        with _blaming(self.kind, "take its options"):
            named = inspect.signature(self.factory).parameters
            return self.factory(**{k: v for k, v in facts.items() if k in named} | dict(options))

    def doing(self, what: str) -> Any:
        """A context in which any exception becomes a PluginError that names the plug-in."""
        return _blaming(self.kind, what)

    def dumps(self, fitted: Any) -> bytes:
        with _blaming(self.kind, "be stored"):
            archive.refuse_native_objects(fitted)
            return archive.with_versions(_skops().dumps(fitted))

    def loads(self, data: bytes) -> Any:
        """Only from modules that are already imported, and only what estimators are made of."""
        skops = _skops()
        with self.restoring(data):
            if absent := archive.named_modules(data) - sys.modules.keys():
                raise ValueError(f"it needs {min(absent)[:80]!r}, which it does not import")
            trusted = skops.get_untrusted_types(data=data)
            if foreign := [name for name in trusted if not self._trusts(name)]:
                raise ValueError(f"it holds {foreign[0][:80]!r}, which is no part of an estimator")
            return skops.loads(data, trusted=trusted)

    @contextmanager
    def restoring(self, data: bytes) -> Iterator[None]:
        """As `doing`, but a failure is blamed on any library that has changed since `dumps`."""
        try:
            with _blaming(self.kind, "be restored"):
                yield
        except PluginError as error:
            changed = archive.changed_versions(data)
            if not changed:
                raise
            found = ", ".join(f"{name} {old} (now {new})" for name, (old, new) in changed.items())
            wanted = " ".join(f"{name}=={old}" for name, (old, _) in changed.items())
            raise VersionMismatch(
                f"{error} It was stored with {found}. Install {wanted}, or train a new model."
            ) from error

    def _trusts(self, name: str) -> bool:
        """The plug-in's own code, scikit-learn's classes and scores, and any estimator."""
        module, _, attribute = name.rpartition(".")
        found = vars(sys.modules[module]).get(attribute)
        if getattr(found, "__module__", None) != module:
            return False  # Such as `os.system`, under a name that the plug-in has imported it by.
        package, is_class = module.partition(".")[0], isinstance(found, type)
        if package == "sklearn":
            return is_class or module.startswith(_FUNCTION_MODULES)
        own = package == self.factory.__module__.partition(".")[0]
        return own or (is_class and hasattr(found, "get_params"))


def _installed(group: str) -> "EntryPoints":
    from importlib.metadata import entry_points

    return entry_points(group=group)


def _skops() -> Any:
    try:
        import skops.io
    except ImportError:
        raise PluginError(str(missing_extra("plugins", "A plug-in"))) from None
    return skops.io


@contextmanager
def _blaming(kind: str, what: str) -> Iterator[None]:
    try:
        with output_diverted:
            yield
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"[:300].rstrip(".")
        raise PluginError(f"The plug-in {kind!r} could not {what} ({cause}).") from error
