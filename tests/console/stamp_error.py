"""How far the participant view's stamps are from Chromium's own account of what it drew.

    python -m tests.console.stamp_error

Linux only: there, Chromium's trace and LSL read the same clock, so the trace is an oracle.
"""

import json
import tempfile
import uuid
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright

from bci_online.simulate import SimulatedUser
from tests.console.harness import Browser, start
from tests.support.confine import confine_lsl
from tests.support.daemon import Daemon
from tests.support.models import simulated_model

TRIALS_PER_CLASS = 25
SETTINGS = {
    "cues": {"window": [0, 0.3]},
    "schedule": {"fixation_s": 0.1, "rest_s": [0.1, 0.15]},
    "words": {"reading_s": 0},
}
MARK_ARROWS = """() => new MutationObserver((changes) => {
    if (changes.some(({target}) => target.dataset.cued === "true")) performance.mark("arrow");
}).observe(document.body, {subtree: true, attributeFilter: ["data-cued"]})"""


def record(folder):
    """The stamps that the daemon got, and the trace's events."""
    with (
        sync_playwright() as playwright,
        Browser.launch(playwright) as chromium,
        Daemon(folder, simulated_model(), **SETTINGS) as daemon,
        (browser := Browser(chromium.new_context())).serve(daemon.config_path) as console,
        daemon.amplifier(SimulatedUser()),
    ):
        operator, participant = browser.open(console), browser.open(console, "/participant")
        participant.evaluate(MARK_ARROWS)
        categories = ["blink.user_timing", "disabled-by-default-devtools.timeline.frame"]
        chromium.start_tracing(page=participant, categories=categories)
        start(operator, "Practice", TRIALS_PER_CLASS)
        expect(operator.locator("#progress")).to_be_visible()
        operator.close()
        expect(participant.locator("#count")).to_have_text("", timeout=300_000)
        events = json.loads(chromium.stop_tracing())["traceEvents"]
    return np.array([cue["t"] for cue in daemon.heard["cue"] if cue["phase"] == "start"]), events


def main():
    with tempfile.TemporaryDirectory() as folder:
        confine_lsl(Path(folder), session=uuid.uuid4().hex)
        stamps, events = record(Path(folder))
    marks = [event for event in events if event["name"] == "arrow"]

    def times(name):
        ours = (e for e in events if e["name"] == name and e["pid"] == marks[0]["pid"])
        return np.sort([event["ts"] / 1e6 for event in ours])

    arrows, frames = times("arrow"), times("DrawFrame")
    changed = arrows[np.abs(arrows - stamps[:, None]).argmin(axis=1)]
    drawn = frames[np.searchsorted(frames, changed)]
    print(f"{len(stamps)} cues. After the stamp, in ms: median, 95%, largest.")
    for name, moments in (("page changed", changed), ("compositor drew", drawn)):
        print(f"{name:16}", np.percentile(1e3 * (moments - stamps), [50, 95, 100]).round(2))


if __name__ == "__main__":
    main()
