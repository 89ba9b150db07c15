"""The daemon's two ZeroMQ endpoints, and the keys that guard them."""

import os
from contextlib import ExitStack
from pathlib import Path

import zmq

from bci_online.client import Client, connection_to, read_keys
from bci_online.config import Config
from bci_online.config.sections import SecuritySettings
from bci_online.errors import BciError
from bci_online.service.classifier.sockets import Sockets, is_ipc_taken
from bci_online.service.doctor.finding import Finding

#: The status is published once a second.
_ANSWER_S = 2.5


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
    """And whether a daemon holds either, as far as we can tell."""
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
