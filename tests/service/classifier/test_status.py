"""Whom the status blames, when the daemon itself has been held up."""

from dataclasses import replace

import pytest

from bci_online.frontend.frame import Fault, Features, Frame
from bci_online.service.classifier.history import History
from bci_online.service.classifier.recorder import Recorder
from bci_online.service.classifier.session import Session
from bci_online.service.classifier.status import StatusMonitor
from bci_online.service.ipc.link import Downlink
from bci_online.service.ipc.payloads import SourceState
from tests.support.models import make_config

STREAM = SourceState(rate_hz=250.0, measured_rate_hz=250.0)
HELD_UP = "The daemon was held up for 2.0 s"


@pytest.fixture
def monitor(tmp_path):
    """It has had one fresh frame, at 100 s."""
    config, link = make_config(), Downlink()
    history = History(tmp_path, config.storage, None)
    recorder = Recorder(tmp_path / "recordings", config, lambda: 100.0)
    monitor = StatusMonitor(Session(config, history, recorder, link, False), history, recorder, 0)
    monitor.source = STREAM
    reason_after_frame(monitor, 100.0, Fault.NO_MODEL, now=100.0)
    yield monitor
    recorder.close(5)
    history.close(5)


def reason_after_frame(monitor, t, fault, now):
    monitor.heard_at = now
    monitor.count(Frame(0, t, t - 1, t, fault, Features()), now)
    return monitor.status(now).reason


@pytest.mark.parametrize(("measured_hz", "otherwise"), [(250.0, "arrives more"), (160.0, "160 Hz")])
def test_only_the_backlog_of_a_hold_up_is_put_down_to_it(monitor, measured_hz, otherwise):
    monitor.source = replace(STREAM, measured_rate_hz=measured_hz)
    for now in (102.0, 102.3, 102.6):
        assert HELD_UP in reason_after_frame(monitor, now - 1.9, Fault.STALE, now)
    assert otherwise in reason_after_frame(monitor, 102.2, Fault.STALE, now=102.9)


@pytest.mark.parametrize("problem", [None, "The stream has stopped sending."])
def test_silence_is_blamed_on_others_only_if_it_outlasts_a_hold_up(monitor, problem):
    monitor.source = replace(STREAM, problem=problem)
    assert HELD_UP in monitor.status(102.0).reason
    assert HELD_UP in monitor.status(102.3).reason
    assert monitor.status(102.6).reason == (problem or "The acquisition process does not respond.")


def test_a_hold_up_does_not_hide_that_the_stream_has_gone(monitor):
    monitor.source = SourceState("The stream was lost.")
    assert monitor.status(102.0).reason == "The stream was lost."
