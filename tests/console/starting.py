"""`bci-online start` in its own process, as a user runs it."""

import os
import shlex
import subprocess
import sys
import uuid
from contextlib import contextmanager, suppress

import psutil

from bci_online import Client
from bci_online.io.config_file import load_config
from tests.support.daemon import COMMAND, is_alive
from tests.support.ports import reserved_ports
from tests.support.systems import interrupt
from tests.support.waiting import wait_for


def own_ports(prefix="--set="):
    publish, control = (f"tcp://127.0.0.1:{port}" for port in reserved_ports(2))
    return [f"{prefix}output.publish={publish}", f"{prefix}output.control={control}"]


class Started:
    def __init__(self, process, url):
        self.process, self.url, self.was_killed = process, url, False

    def address(self, path):
        return self.url.replace("/?", f"{path}?")

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def child(self, word):
        """The one of its processes that has `word` among its arguments, once there is one."""

        def found():
            with suppress(psutil.Error):
                return next((child for child in self.children() if word in child.cmdline()), None)

        return wait_for(found, f"the {word}")

    def kill(self):
        """As `kill -9` does. Its children have to end by themselves."""
        children, self.was_killed = self.children(), True
        self.process.kill()
        for child in children:  # One that a test has suspended could not.
            with suppress(psutil.Error):
                child.resume()
        wait_for(lambda: not any(map(is_alive, children)), what="its processes to end")


@contextmanager
def started(folder, *arguments, typed=""):
    """Once it has opened its address in the browser. Afterwards it has to end cleanly."""
    opened = folder / f"opened-{uuid.uuid4().hex}"
    # BROWSER is a list, split at colons or, on Windows, at semicolons.
    note = "import sys, pathlib\npathlib.Path(sys.argv[1]).write_text(sys.argv[2])"
    env = os.environ | {"BROWSER": shlex.join([sys.executable, "-c", note, str(opened)]) + " %s"}
    command = [*COMMAND, "start", f"--folder={folder}", *arguments]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=env, text=True) as process:
        try:
            process.stdin.write(typed)
            process.stdin.close()
            url = process.stdout.readline().strip()
            assert url
            wait_for(lambda: opened.exists() and opened.read_text() == url, what="the browser")
            yield (day := Started(process, url))
            children = [] if day.was_killed else day.children()
        finally:
            interrupt(process)
        assert process.wait(30) == 0 or day.was_killed
    wait_for(lambda: not any(map(is_alive, children)), what="its processes to end")


@contextmanager
def client_of(folder, **options):
    (path,) = folder.glob("*/bci.toml")
    output = load_config(path).output
    with Client(output.publish, output.control, timeout_s=20, **options) as client:
        yield client
