"""The console's HTTP and WebSocket side, against sockets that stand where a daemon's would."""

import asyncio
import http.client
import json
import subprocess
import sys
import time
import urllib.request
from types import SimpleNamespace

import aiohttp
import psutil
import pytest
import zmq

from bci_online.console.clock import daemon_offset_s, now
from tests.console.harness import Console
from tests.support.daemon import cli, toml
from tests.support.models import CUES
from tests.support.systems import WINE

HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    context = zmq.Context.instance()
    with context.socket(zmq.XPUB) as publish, context.socket(zmq.REP) as control:
        output = {}
        for key, socket in (("publish", publish), ("control", control)):
            socket.linger, socket.rcvtimeo = 0, 20_000
            output[key] = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        path = tmp_path_factory.mktemp("console") / "config.toml"
        path.write_text(toml({"cues": CUES, "output": output}))
        with Console(path) as console:
            yield SimpleNamespace(console=console, publish=publish, control=control, path=path)


def get(console, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", console.port, timeout=20)
    try:
        handshake = HANDSHAKE if path.startswith("/socket") else {}
        connection.request("GET", path, headers=handshake | headers)
        return connection.getresponse()
    finally:
        connection.close()


def talk(console, conversation, view="operator"):
    async def connect():
        address = console.address(f"/socket/{view}")
        async with aiohttp.ClientSession() as session, session.ws_connect(address) as socket:
            return await conversation(socket)

    return asyncio.run(connect())


async def hear(socket, topic):
    while True:
        for heard, content in await socket.receive_json(timeout=20):
            if heard == topic:
                return content


@pytest.mark.parametrize("path", ["/", "/participant", "/socket/operator", "/socket/participant"])
def test_only_our_host_our_origin_and_the_token_get_in(rig, path):
    console, welcome = rig.console, 101 if "socket" in path else 200
    own, ours = f"{path}?{console.query}", f"127.0.0.1:{console.port}"
    assert get(console, own).status == welcome
    assert get(console, own, Origin=f"http://{ours}").status == welcome
    assert get(console, own, Host=f"localhost:{console.port}").status == welcome
    for query in ("", "?token=", "?token=wrong", "?token=%C3%A9%ff", f"?{console.query[:-1]}"):
        assert get(console, path + query).status == 403
    for host in (f"other.test:{console.port}", "127.0.0.1", f"{ours}.other.test"):
        assert get(console, own, Host=host).status == 403
        assert get(console, own, Host=host, Origin=f"http://{host}").status == 403
    for origin in ("http://other.test", "null", f"http://127.0.0.1:{console.port + 1}", ""):
        assert get(console, own, Origin=origin).status == 403


def test_without_the_token_there_are_only_the_scripts(rig):
    console = rig.console
    script = get(console, "/static/link.js")
    assert (script.status, script.headers.get_content_type()) == (200, "text/javascript")
    assert get(console, "/static/link.js", Host="other.test").status == 403
    for path in ("/static/../guard.py", "/static/%2e%2e/guard.py", "/static/../socket/operator"):
        assert get(console, path).status in (403, 404)
    policy = get(console, f"/?{console.query}").headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'")
    assert "unsafe" not in policy and "*" not in policy


def test_a_returning_page_is_told_nothing_that_lets_anybody_else_in(rig):
    console, path = rig.console, "/return?challenge=x"
    assert get(console, path, Host="other.test").status == 403
    assert get(console, path, Origin="http://other.test").status == 403
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        console.address(path, token=False)
    ) as reply:
        told = json.load(reply)
    assert told.keys() == {"proof", "salt"}
    for value in told.values():
        assert get(console, f"/?token={value}").status == 403


@pytest.mark.skipif(WINE, reason="Wine does not list a process's sockets")
def test_it_listens_on_loopback(rig):
    process = psutil.Process(rig.console.process.pid)
    listening = [c.laddr for c in process.net_connections() if c.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", rig.console.port)]


def test_it_gives_way(rig):
    process = psutil.Process(rig.console.process.pid)
    if psutil.WINDOWS:
        assert process.nice() == psutil.BELOW_NORMAL_PRIORITY_CLASS
    else:
        assert process.nice() > psutil.Process().nice() or process.nice() == 19


def test_only_a_sound_request_reaches_the_daemon_and_its_refusal_comes_back(rig):
    bad = [
        "{",
        '{"do": "control", "op": "cue"}',
        '{"do": "start", "kind": "calibrate", "trials_per_class": 0}',
        '{"do": "commands", "switches": {"op": "abort"}}',
        '{"do": "drawn", "trial": 0, "step": 0, "t": NaN}',
    ]

    async def conversation(socket):
        for text in bad:
            await socket.send_str(text)
            assert (await hear(socket, "notice")).startswith("Bad request")
        await socket.send_json({"do": "control", "op": "rollback"})
        assert json.loads(rig.control.recv()) == {"op": "rollback"}
        rig.control.send_json({"ok": False, "error": "Not now."})
        assert await hear(socket, "notice") == "Not now."

    talk(rig.console, conversation)


def test_the_signal_is_subscribed_to_only_while_an_operator_looks(rig):
    def next_change():
        while (change := rig.publish.recv())[1:] != b"signal":
            pass
        return change[0]

    async def conversation(socket):
        for visible in (True, False, True):
            await socket.send_json({"do": "visible", "visible": visible})
            # Windows' event loop sends only while it runs.
            assert await asyncio.to_thread(next_change) == visible

    talk(rig.console, conversation)
    assert next_change() == 0


@pytest.mark.parametrize("offset_s", [0.0, -4321.5])
def test_the_daemons_clock_is_found(offset_s):
    async def control(_):
        return {"t": now() + offset_s}

    began = time.perf_counter()
    found_s = asyncio.run(daemon_offset_s(SimpleNamespace(control=control)))
    assert abs(found_s - offset_s) <= (time.perf_counter() - began if offset_s else 0)


def test_a_taken_port_and_a_missing_extra_are_explained(rig):
    taken = cli("console", "--config", rig.path, "--port", rig.console.port)
    assert (taken.returncode, taken.stdout) == (2, "")
    assert "Choose another --port" in taken.stderr
    bare = "import sys; sys.modules['aiohttp'] = None; from bci_online.cli import main; main()"
    command = [sys.executable, "-c", bare, "console", "--config", rig.path]
    missing = subprocess.run(command, capture_output=True, text=True, check=False)
    assert missing.returncode == 2
    assert 'pip install ".[console]"' in missing.stderr
