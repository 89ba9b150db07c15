"""Run every check in order. Those of liblsl, the keys, the ports and the state folder are here.

Nothing here writes a file, or creates a folder.
"""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import zmq

from bci_online.client import Client, connection_to, read_keys
from bci_online.config import Config
from bci_online.config.sections import SecuritySettings
from bci_online.core.model import Model, new_classifier
from bci_online.errors import BciError
from bci_online.io.config_file import state_folder
from bci_online.io.lsl import library
from bci_online.io.model_file import load_model
from bci_online.service.classifier.sockets import Sockets, is_ipc_taken
from bci_online.service.doctor import Finding
from bci_online.service.doctor.streams import check_streams

#: The status is published once a second.
_ANSWER_S = 2.5


def examine(config: Config, model: Path | None, configured: bool = True) -> Iterator[Finding]:
    """Yield each finding as it is made. `model` is the file given with --model, if any.

    If not `configured`, `config` holds only defaults, and its classes mean nothing.
    """
    liblsl = _check_liblsl(config)
    yield liblsl
    yield check_keys(config)
    ports, daemon_answers = check_ports(config)
    yield from ports
    yield from check_folder(config, daemon_answers)
    try:
        found, loaded = find_model(config, model, configured)
    except BciError as error:
        found, loaded = Finding("model", "fail", str(error)), None
    yield found
    if liblsl.result == "ok":
        yield from check_streams(config, loaded)
    else:
        yield Finding("stream", "skip", "Streams cannot be checked without liblsl.")


def _check_liblsl(config: Config) -> Finding:
    scope = config.lsl.scope
    try:
        library.configure(scope, config.lsl.peers)
        major, minor = divmod(library.lsl().library_version(), 100)
    except BciError as error:
        return Finding("liblsl", "fail", str(error))
    lab_file = library.lab_file() if scope == "auto" else None
    if lab_file:
        return Finding("liblsl", "ok", f"Version {major}.{minor}, with the settings in {lab_file}.")
    reaches = {"lab": "the local network", "peers": "this machine and lsl.peers"}
    reach = reaches.get(scope, "this machine only")
    return Finding("liblsl", "ok", f"Version {major}.{minor}, looking at {reach}.")


def check_keys(config: Config) -> Finding:
    security = config.security
    if security.server_key is None:
        if security.insecure:
            cure = "Unless the network is trusted, use keys (see `bci-online keygen`)."
            return Finding("keys", "warn", f"security.insecure lets anyone in reach in. {cure}")
        return Finding("keys", "ok", "None are set, and loopback needs none.")
    try:
        read_keys(security.server_key, secret=True)
        allowed = {read_keys(path)[0] for path in security.allowed_keys}
        own = read_keys(security.client_key, secret=True)[0] if security.client_key else None
    except BciError as error:
        return Finding("keys", "fail", f"{error} Check the paths under [security].")
    if own and own not in allowed:
        cure = "Add its .key file to security.allowed_keys."
        return Finding("keys", "fail", f"The daemon would refuse security.client_key. {cure}")
    for path in filter(None, (security.server_key, security.client_key)):
        if os.name == "posix" and path.stat().st_mode & 0o007:
            return Finding("keys", "warn", f"Every user can read {path}. Run chmod 600 on it.")
    if own is None:
        cure = "Set security.client_key to an allowed .key_secret."
        return Finding("keys", "warn", f"`ctl` and `listen` have no key to connect with. {cure}")
    return Finding("keys", "ok", f"CURVE is on. Client keys allowed: {len(allowed)}.")


def check_ports(config: Config) -> tuple[list[Finding], bool]:
    """The findings on the two ZeroMQ endpoints, and whether a daemon seems to hold either."""
    security, findings, held = config.security, [], False
    # The keys have their own check. All that matters here is whether there are any.
    sockets = Sockets(
        SecuritySettings(insecure=security.insecure or security.server_key is not None)
    )
    endpoints = {"publish": config.output.publish, "control": config.output.control}
    if len(set(endpoints.values())) == 1:
        same = "output.publish and output.control are the same. Change one of them."
        return [Finding("control", "fail", same)], False
    with ExitStack() as stack:
        for name, endpoint in endpoints.items():
            try:
                if _is_free(sockets, endpoint, f"output.{name}", stack):
                    findings.append(Finding(name, "ok", f"{endpoint} is free."))
                else:
                    findings.append(_identify_holder(config, name, endpoint))
                    held |= findings[-1].result != "fail"
            except BciError as error:
                findings.append(Finding(name, "fail", str(error)))
    return findings, held


def _is_free(sockets: Sockets, endpoint: str, setting: str, stack: ExitStack) -> bool:
    if endpoint.startswith("ipc://"):  # To bind it would leave a file behind.
        taken = is_ipc_taken(endpoint, setting)
        path = Path(endpoint.removeprefix("ipc://"))
        if not (path.name.startswith("@") or os.access(path.parent, os.W_OK)):
            raise BciError(f"Cannot create {path}: its folder is not writable. Change {setting}.")
        return not taken
    try:
        stack.enter_context(sockets.bind(zmq.PUB, endpoint, setting, {}))
    except BciError as error:
        if getattr(error.__context__, "errno", None) == zmq.EADDRINUSE:
            return False
        raise
    return True


def _identify_holder(config: Config, name: str, endpoint: str) -> Finding:
    if config.security.server_key and not config.security.client_key:
        cure = "Set security.client_key to learn whether that is this daemon."
        return Finding(name, "warn", f"{endpoint} is in use. {cure}")
    try:
        with Client(**connection_to(config), topics=["status"], timeout_s=_ANSWER_S) as client:
            status = client.status() if name == "control" else client.receive()
    except (BciError, ValueError, LookupError, TypeError):  # Another program may say anything.
        message = (
            f"{endpoint} is held by another program, or by a daemon that hangs or has other keys. "
            f"Stop it, or change output.{name}."
        )
        return Finding(name, "fail", message)
    state = getattr(status, "state", "up")
    return Finding(name, "ok", f"{endpoint} is held by a bci-online daemon, which is {state}.")


def check_folder(config: Config, daemon_answers: bool) -> Iterator[Finding]:
    folder = state_folder(config)
    # Unlike Path.exists, this puts up with a folder that we may not enter.
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        cure = "Change its permissions, or storage.directory."
        yield Finding(
            "state", "fail", f"{nearest} is not a folder that this user can write. {cure}"
        )
        return
    if _is_locked(folder / "lock") and not daemon_answers:
        cure = "Stop it, or give this config its own storage.directory."
        yield Finding("state", "fail", f"A daemon on other ports is using {folder}. {cure}")
    else:
        verdict = "is writable" if nearest == folder else "can be created"
        yield Finding("state", "ok", f"{folder} {verdict}.")
    free_mb, least_mb = shutil.disk_usage(nearest).free / 1e6, config.storage.min_free_mb
    if free_mb >= least_mb:
        yield Finding("disk", "ok", f"{free_mb / 1000:,.1f} GB are free.")
    else:
        message = (
            f"Only {free_mb:,.0f} MB are free, and recording stops below {least_mb:,.0f} MB. Make "
            "room, or change storage.directory or storage.min_free_mb."
        )
        yield Finding("disk", "fail" if config.storage.record else "warn", message)


def find_model(config: Config, path: Path | None, configured: bool) -> tuple[Finding, Model | None]:
    """The model that `run` would start with. Raises what `run` would."""
    new_classifier(config)
    model, warnings = (load_model(path), []) if path else _newest_checkpoint(config)
    if model is None:
        would = "begin with the starter" if config.starter.enabled else "wait to be calibrated"
        text = f"There is no checkpoint, so the daemon would {would}."
    else:
        warnings += model.check(config) if configured else []
        origin = path or "the newest checkpoint"
        text = f"Model {model.id}, from {origin}, knows {', '.join(model.classes)}."
    return Finding("model", "warn" if warnings else "ok", " ".join([text, *warnings])), model


def _newest_checkpoint(config: Config) -> tuple[Model | None, list[str]]:
    """The newest model that loads, and a warning for each newer one.

    `Checkpoints` would tidy the folder, and so remove what a running daemon is writing.
    """
    folder = state_folder(config) / "checkpoints"
    warnings: list[str] = []
    paths = folder.glob("[0-9]*-*.npz") if os.access(folder, os.R_OK) else ()
    for path in sorted(paths, reverse=True):
        try:
            return load_model(path), warnings
        except BciError as error:
            warnings.append(f"A checkpoint would be skipped. {error}")
    return None, warnings


def _is_locked(path: Path) -> bool:
    """Whether a daemon holds this lock file. filelock cannot tell without writing."""
    if not os.access(path, os.R_OK):
        return False
    try:
        with path.open("rb") as file:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, PermissionError if sys.platform == "win32" else BlockingIOError)
    return False
