"""The real console in its own process, a real browser, and a user who does what the page shows."""

import json
import shutil
import subprocess
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from functools import partial
from operator import methodcaller
from urllib.parse import urlsplit

from bci_online.io.lsl.library import lsl
from bci_online.paradigms.evoked.simulation import see_flash
from bci_online.simulate.scripts import Event, Script
from tests.support.daemon import COMMAND
from tests.support.systems import interrupt

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
_FLAGS = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"

#: Trials of 1.8 s, which leave a few frames each.
QUICK = {
    "cues": {"window": [0.5, 1.5]},
    "features": {"window_s": 0.5, "bands_hz": [[8, 13], [17, 26]], "filters": 2},
    # With this seed, five trials of each class come in turns.
    "schedule": {"fixation_s": 0.1, "rest_s": [0.15, 0.25], "seed": 75},
    "recentring": {"enabled": False},
    "words": {"reading_s": 0},
}

BUTTONS = ("up", "down", "left", "right", "yes", "no")
EVOKED = {
    "features": {"kind": "evoked"},
    "cues": {
        "classes": {name: [f"flash/{name}"] for name in BUTTONS},
        "targets": {name: [f"target/{name}"] for name in BUTTONS},
        "repetitions": 2,
    },
    "schedule": {"fixation_s": 0.3, "rest_s": [1.6, 1.7], "seed": 0},
    "source": {"max_age_s": 10},
    "words": {"reading_s": 0},
}


class Console:
    def __init__(self, config_path, *arguments):
        command = [*COMMAND, "console", "--config", config_path, *map(str, arguments)]
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        self.url = self.process.stdout.readline().strip()
        assert self.url, self.process.communicate()[1]
        self.port, self.query = urlsplit(self.url).port, urlsplit(self.url).query

    def address(self, path, token=True):
        return f"http://127.0.0.1:{self.port}{path}" + f"?{self.query}" * token

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        interrupt(self.process)
        try:
            errors = self.process.communicate(timeout=20)[1]
        finally:
            self.process.kill()
        assert failure or (self.process.returncode, errors) == (0, "")


class Browser:
    def __init__(self, context):
        self.context, self.errors = context, []
        #: Each page's WebSockets, and the last run that it was told of.
        self.sockets, self._runs = defaultdict(list), {}
        self._harmless = ()
        context.on("weberror", lambda event: self.errors.append(str(event.error)))
        context.on("console", lambda log: log.type == "error" and self._note(log.text))

    def expect_lost_connections(self):
        """Chromium logs each try to reach a console that is not there."""
        self._harmless = ("net::ERR_CONNECTION", "net::ERR_EMPTY_RESPONSE", "net::ERR_SOCKET")

    def repeats(self, page):
        """How many trials the last run has shown again. A busy machine can spoil some."""
        return self._runs[page]["repeats"]

    def _note(self, error):
        if not any(words in error for words in self._harmless):
            self.errors.append(error)

    def _watch(self, page, socket):
        def take(frame):
            if '["stage"' in frame:
                self._runs[page] = dict(json.loads(frame))["stage"]["run"]

        self.sockets[page].append(socket)
        socket.on("framereceived", take)

    @staticmethod
    def launch(playwright):
        path = next(filter(None, map(shutil.which, BROWSERS)))
        return playwright.chromium.launch(executable_path=path, args=_FLAGS.split())

    @contextmanager
    def serve(self, config_path):
        """A console that outlasts the pages, which would log its absence as errors."""
        with Console(config_path) as console:
            try:
                yield console
            finally:
                for page in self.context.pages:
                    page.close()

    def open(self, console, path="/"):
        page = self.context.new_page()
        page.on("websocket", lambda socket: self._watch(page, socket))
        page.goto(console.address(path))
        return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def start(page, name, trials_per_class):
    page.get_by_label("Trials per class").fill(str(trials_per_class))
    press(page, name)


def enabled_buttons(page):
    return page.locator("button:enabled:visible").all_text_contents()


def set_hidden(page, hidden):
    """A headless browser has no windows to cover, so the page is told what one would tell it."""
    page.evaluate(
        """hidden => {
            Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
            document.dispatchEvent(new Event("visibilitychange"));
        }""",
        hidden,
    )


def watch_screen(page, tell):
    """Calls `tell(what, name, t)` as a stimulus appears: "cued", "target" or "moving".

    `t` is on the LSL clock by way of the wall clock, so it owes nothing to the console's own sync.
    """
    offset_s = lsl().local_clock() - time.time()
    page.expose_function("seen", lambda what, name, ms: tell(what, name, ms / 1000 + offset_s))
    page.evaluate(
        """() => {
            const look = ({target, attributeName}) => {
                if (target.getAttribute(attributeName) !== "true") return;
                seen(attributeName.slice(5), target.querySelector("text").textContent, Date.now());
            };
            new MutationObserver((changes) => changes.forEach(look)).observe(document.body, {
                subtree: true, attributeFilter: ["data-cued", "data-target", "data-moving"],
            });
        }"""
    )


def attend(page, amplifier, lag_s=1.0):
    """Start the amplifier, with a user who watches the buttons. Returns what they see.

    The signal is stamped `lag_s` behind the clock, which leaves time to put each response on the
    very sample of its stimulus, however busy the machine is.
    """
    amplifier.step_stamps(-lag_s)
    seen, queued_until = [], 0.0

    def respond(what, name, t):
        seen.append((what, name, t))
        targets = [name for what, name, _ in seen if what == "target"]
        if what == "moving":
            amplifier.act(lambda _: queue(partial(see_flash, is_target=[name] == targets[-1:]), t))

    def queue(action, t):
        nonlocal queued_until
        wait_s, queued_until = max(t - max(amplifier.stamp, queued_until), 0), t
        amplifier.play(Script([Event(wait_s, action=action)], wait_s), wait=False)

    watch_screen(page, respond)
    amplifier.start()
    return seen


@contextmanager
def obeying(daemon, amplifier):
    """The user imagines whatever the daemon is cued, and answers a question with "left"."""
    over = threading.Event()

    def obey(cues, done):
        while not over.wait(0.01):
            for cue in cues[done:]:
                task = (cue["class"] or "left") if cue["phase"] == "start" else None
                amplifier.act(methodcaller("imagine", task))
                done += 1

    thread = threading.Thread(target=obey, args=(daemon.heard["cue"], len(daemon.heard["cue"])))
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
