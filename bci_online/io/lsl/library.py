"""Load liblsl, having first told it how far it may look for streams.

Left alone, liblsl multicasts on every interface. It does the same, silently, when it cannot parse
its settings, so no text reaches it that has not been checked here.
"""

import ipaddress
import os
import re
import sys
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, get_args

from bci_online.errors import BciError, suggestion
from bci_online.io.lsl.peers import Addresses, Peers

Scope = Literal["auto", "machine", "peers", "lab"]

_LOOPBACK = "127.0.0.1"
_HOST = re.compile(r"[A-Za-z0-9_]([A-Za-z0-9_.-]{0,251}[A-Za-z0-9_])?")
_LAB_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_WHITESPACE = " \t\r"

# A query to 127.0.0.1 on the multicast port reaches only one of the local outlets, so each port
# in the range is asked by itself, and no outlet may settle outside that range.
_NO_MULTICAST = f"""\
[ports]
IPv6 = disable
PortRange = 64
AllowRandomPorts = 0
[multicast]
ResolveScope = machine
MachineAddresses = {{{_LOOPBACK}}}
ListenAddress = {_LOOPBACK}
Interfaces = {{{_LOOPBACK}}}
[tuning]
MulticastMaxRTT = 0.1
"""
# Added wherever they are not set.
_DEFAULTS = {
    "log.level": "-3",
    # Peers are asked after 0.05 s instead of 0.5 s.
    "tuning.MulticastMinRTT": "0.05",
    "tuning.UnicastMinRTT": "0.2",
    # Each query holds one of the 32 ports that other programs' streams need, for 3 to 5 s if let.
    "tuning.MulticastMaxRTT": "0.5",
    "tuning.UnicastMaxRTT": "0.5",
    # Another host's clock is measured twice as often, so that a step in it is soon seen.
    "tuning.TimeUpdateInterval": "1.0",
}
_KNOWN_PEERS = re.compile(r"^[ \t]*(lab\.)?KnownPeers[ \t]*=.*", re.MULTILINE)
_CHOICES = {
    "ports.IPv6": ("disable", "disabled", "allow", "allowed", "force", "forced"),
    "multicast.ResolveScope": ("machine", "link", "site", "organization", "global"),
}

_lock = threading.RLock()
_loaded: str | None = None
_peers = Peers((), {})
_loaded_addresses: Addresses = {}


def configure(
    scope: Scope = "auto",
    peers: Sequence[str] = (),
    dns_wait_s: float = 10.0,
    known: Addresses | None = None,
) -> None:
    """Set this process's scope, before its first use of LSL. Repeating the same call is fine.

    A peer whose name is not `known`, and is not looked up within `dns_wait_s`, is left out.
    """
    global _loaded, _peers, _loaded_addresses
    text = config_text(scope, peers)
    with _lock:
        if _loaded is None:
            _peers = Peers(_known_peers(text), known or {})
            _peers.look_up(dns_wait_s)
            _loaded_addresses = dict(_peers.addresses)
            _load(_with_addresses(text, _loaded_addresses))
            _loaded = text
        elif text != _loaded:
            raise BciError(
                "LSL is already set up with another scope, and reads its settings only once per "
                "process. Set the scope before any other use of LSL."
            )


def lsl() -> Any:
    """The pylsl module, with the scope "auto" unless `configure` came first."""
    with _lock:
        if _loaded is None:
            configure()
    return _import_pylsl()


def inlet_errors() -> tuple[type[Exception], ...]:
    """What pylsl raises when a source has gone, or does not answer in time."""
    return lsl().util.LostError, lsl().util.TimeoutError


def unknown_peers() -> list[str]:
    """The peers that were left out, for lack of an address."""
    return [host for host, addresses in _loaded_addresses.items() if not addresses]


def newer_addresses() -> Addresses | None:
    """The peers' addresses, if there are more by now. Only a new process can use them."""
    _peers.look_up()
    return None if _peers.addresses == _loaded_addresses else dict(_peers.addresses)


def peer_delay_s() -> float:
    """How long after its multicast query liblsl turns to the hosts that it asks by address."""
    lsl()
    written = _parse(_loaded or "")["tuning.MulticastMinRTT"]
    number = re.match(r"\d*\.?\d+", written)
    return float(number[0]) if number else 0.0


def config_text(scope: Scope = "auto", peers: Sequence[str] = ()) -> str:
    """The settings that `configure` hands to liblsl, once the peers' names are looked up."""
    _check_scope(scope, peers)
    path = lab_file() if scope == "auto" else None
    if path:
        text = _read_lab_file(path)
    else:
        text = "" if scope == "lab" else _NO_MULTICAST
        text += f"[lab]\nKnownPeers = {{{', '.join(dict.fromkeys([_LOOPBACK, *peers]))}}}\n"
    present = _parse(text)
    for name, value in _DEFAULTS.items():
        if name not in present:
            section, key = name.split(".")
            text += f"[{section}]\n{key} = {value}\n"
    return text


def lab_file() -> Path | None:
    """The lab's own settings file, from the places and in the order that liblsl looks."""
    if named := os.environ.get("LSLAPICFG"):
        return Path(named)
    # Unlike Path's methods, these two put up with a service that has no home, or may not enter it.
    places = map(os.path.expanduser, _LAB_FILES)
    return next((Path(place) for place in places if os.access(place, os.R_OK)), None)


def _known_peers(text: str) -> list[str]:
    listed = _parse(text).get("lab.KnownPeers", "")
    hosts = listed[1:-1].split(",") if listed[:1] + listed[-1:] == "{}" else []
    return [host.strip() for host in hosts if host.strip()]


def _with_addresses(text: str, addresses: Addresses) -> str:
    listed = ", ".join(dict.fromkeys(address for each in addresses.values() for address in each))
    return _KNOWN_PEERS.sub("", text) + f"[lab]\nKnownPeers = {{{listed}}}\n"


def _check_scope(scope: str, peers: Sequence[str]) -> None:
    if scope not in get_args(Scope):
        raise BciError(f"lsl.scope cannot be {scope!r}. {suggestion(scope, get_args(Scope))}")
    if scope == "peers" and not peers:
        raise BciError('lsl.scope is "peers", but lsl.peers is empty. List the other hosts there.')
    if peers and scope not in ("peers", "lab"):
        raise BciError(f'lsl.peers has no effect in the scope "{scope}". Set lsl.scope = "peers".')
    for peer in peers:
        if not _HOST.fullmatch(peer):
            raise BciError(
                f"lsl.peers: {peer!r} is neither a host name nor an IPv4 address. "
                'Give one host per entry, without a port, such as "192.168.1.20".'
            )


def _read_lab_file(path: Path) -> str:
    cure = 'or set lsl.scope to "machine", "peers" or "lab", which ignore it.'
    try:
        text = path.read_bytes().decode(errors="replace") + "\n"
        _parse(text)
    except OSError as error:
        raise BciError(
            f"Cannot read the LSL settings in {path}: {error.strerror}. Check LSLAPICFG, {cure}"
        ) from error
    except ValueError as error:
        raise BciError(
            f"liblsl would ignore {path} and search the whole network: {error}. "
            f"Mend the file, {cure}"
        ) from error
    return text


def _parse(text: str) -> dict[str, str]:
    """{"section.key": value}. Raises ValueError for whatever liblsl's own reader gives up on."""
    if "\0" in text or text.startswith(("\ufeff[", "\ufeff;", "\ufeff\r", "\ufeff\n")):
        raise ValueError("it must be saved as UTF-8 without a byte-order mark")
    values: dict[str, str] = {}
    section = ""
    for number, line in enumerate(text.split("\n"), start=1):
        if line.startswith(";") or not line.strip(_WHITESPACE):
            continue
        if line.startswith("["):
            if "]" not in line:
                raise ValueError(f"line {number} lacks its closing ']'")
            section = line[1 : line.index("]")] + "."
            continue
        key, _, value = (part.strip(_WHITESPACE) for part in line.partition("="))
        if not key or not value:
            raise ValueError(
                f"line {number} is not 'key = value' (a comment has ';' in the first column)"
            )
        if section + key in values:
            raise ValueError(f"line {number} repeats {section + key!r}")
        _check_value(section + key, value)
        values[section + key] = value
    return values


def _check_value(name: str, value: str) -> None:
    if name in _CHOICES and value not in _CHOICES[name]:
        raise ValueError(f"{name} is {value!r}, not one of {', '.join(_CHOICES[name])}")
    if name == "log.level" and not re.match(r"(-[1-3]|0*\d)\b", value):
        raise ValueError(f"log.level is {value!r}, not a number from -3 to 9")
    if re.fullmatch(r"multicast\.(Interfaces|\w*Addresses\w*)", name) and value[-1] == "}":
        for address in filter(None, map(str.strip, value.strip("{}").split(","))):
            ipaddress.ip_address(address)


def _load(text: str) -> None:
    pylsl = _import_pylsl()
    try:
        pylsl.set_config_content(text)
    except NotImplementedError:
        _load_through_file(pylsl, text)


def _load_through_file(pylsl: Any, text: str) -> None:
    """Before 1.17.7, liblsl takes settings only from a file, when the first stream is described."""
    before = os.environ.get("LSLAPICFG")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lsl_api.cfg")
        path.write_bytes(text.encode())
        os.environ["LSLAPICFG"] = str(path)
        try:
            pylsl.StreamInfo(source_id="")
        finally:
            del os.environ["LSLAPICFG"]
            if before is not None:
                os.environ["LSLAPICFG"] = before


def _import_pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        cause = (
            "On Windows it needs MSVCP140.dll: install Microsoft's Visual C++ Redistributable."
            if sys.platform == "win32"
            else "pylsl comes without it on Linux ARM and musl."
        )
        raise BciError(
            f"liblsl, the Lab Streaming Layer library, is missing or does not load. {cause} "
            "You can get liblsl with `conda install -c conda-forge liblsl`, or from "
            "https://github.com/sccn/liblsl and set PYLSL_LIB to the library's path."
        ) from error
    return pylsl
