"""Who may subscribe and control. Nothing here binds anywhere but on loopback."""

import ctypes
import re
import stat

import pytest
import zmq

from bci_online import BciError, Client, DaemonSilent
from bci_online.config.sections import SecuritySettings
from bci_online.io.keys import generate_keys
from bci_online.service.classifier.sockets import Sockets
from tests.support.daemon import Daemon
from tests.support.systems import WINDOWS
from tests.support.waiting import wait_for


def test_a_secret_key_is_for_its_owner_alone(tmp_path):
    public, secret = generate_keys(tmp_path / "key")
    if WINDOWS:
        assert admitted(secret) and not admitted(secret) & {"WD", "BU", "AU"}  # Everyone, users.
        assert admitted(secret) != admitted(public)
    else:
        assert stat.S_IMODE(secret.stat().st_mode) == 0o600


def admitted(path):
    """The accounts in a file's access control list on Windows."""
    advapi32, dacl = ctypes.WinDLL("advapi32"), 4
    descriptor, text, size = ctypes.create_string_buffer(4096), ctypes.c_wchar_p(), ctypes.c_ulong()
    assert advapi32.GetFileSecurityW(str(path), dacl, descriptor, 4096, ctypes.byref(size))
    convert = advapi32.ConvertSecurityDescriptorToStringSecurityDescriptorW
    assert convert(descriptor, 1, dacl, ctypes.byref(text), None)
    return set(re.findall(r"\(A;[^)]*;([^;)]+)\)", text.value))


def test_only_an_allowed_key_subscribes_or_controls(tmp_path):
    server, allowed, stranger = (generate_keys(tmp_path / name) for name in ("s", "a", "x"))
    security = {"server_key": str(server[1]), "allowed_keys": [str(allowed[0])]}
    daemon = Daemon(tmp_path, security=security)
    where = daemon.publish, daemon.control_at
    try:
        daemon.launch()
        wait_for(lambda: '"ready"' in daemon.log())
        keys = {"server_key": server[0], "client_key": allowed[1]}
        with Client(*where, timeout_s=20, **keys) as friend:
            assert friend.receive().topic == "status"
            for others in ({}, keys | {"client_key": stranger[1]}):
                with Client(*where, timeout_s=1.5, **others) as client:
                    with pytest.raises(DaemonSilent, match="keys"):
                        client.control("pause")
                    with pytest.raises(DaemonSilent):
                        client.receive()
            assert friend.status().state == "waiting"
            assert friend.control("pause")["state"] == "paused"
        assert not daemon.heard["status"]
    finally:
        daemon.__exit__()


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0", "lab-pc"])
def test_a_bind_off_loopback_is_refused(host, monkeypatch):
    monkeypatch.setattr(zmq.Socket, "bind", lambda *_: pytest.fail("It would have been bound."))
    with pytest.raises(BciError, match=r"output\.publish .* other machines.*keygen.*insecure"):
        Sockets(SecuritySettings()).bind(zmq.PUB, f"tcp://{host}:5555", "output.publish", {})
