"""`bci-online doctor`: try what the daemon would do, and say how to mend what fails."""

from collections.abc import Iterator
from pathlib import Path

from bci_online.config import Config
from bci_online.errors import BciError
from bci_online.io.lsl import library
from bci_online.service.doctor import endpoints, storage, streams
from bci_online.service.doctor.finding import Finding, attempt


def examine(config: Config, model: Path | None, configured: bool = True) -> Iterator[Finding]:
    """If not `configured`, `config` holds only defaults, and its classes mean nothing."""
    yield (liblsl := attempt("liblsl", lambda: _load_liblsl(config)))
    yield endpoints.check_keys(config)
    ports, daemon_answers = endpoints.check_ports(config)
    yield from ports
    yield from storage.check_folder(config, daemon_answers)
    try:
        found, loaded = storage.find_model(config, model, configured)
    except BciError as error:
        found, loaded = Finding("model", "fail", str(error)), None
    yield found
    if liblsl.result == "ok":
        yield from streams.check_streams(config, loaded)
    else:
        yield Finding("stream", "skip", "Streams cannot be checked without liblsl.")


def _load_liblsl(config: Config) -> str:
    scope = config.lsl.scope
    library.configure(scope, config.lsl.peers)
    major, minor = divmod(library.lsl().library_version(), 100)
    if scope == "auto" and (path := library.lab_file()):
        return f"Version {major}.{minor}, with the settings in {path}."
    reach = {"lab": "the local network", "peers": "this machine and lsl.peers"}
    return f"Version {major}.{minor}, looking at {reach.get(scope, 'this machine only')}."
