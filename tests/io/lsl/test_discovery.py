import pytest

from bci_online.errors import BciError
from bci_online.frontend.recording import Layout
from bci_online.io.lsl.discovery import Finder, list_streams, read_layout
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.outlets import MarkerOutlet, SignalOutlet
from tests.support.streams import Reader, unique
from tests.support.waiting import wait_for

LAYOUT = Layout.eeg(("C3", "C4"), 250.0)


@pytest.fixture
def name():
    return unique("EEG")


def outcome(finder):
    try:
        return finder.find()
    except BciError as error:
        return error


def test_streams_are_listed_by_name(name):
    def ours():
        found = [s for s in list_streams(0.3) if s.name.startswith(name)]
        return len(found) == 2 and found

    with MarkerOutlet(name + "b"), SignalOutlet(name + "a", LAYOUT, "int16", "serial 7"):
        eeg, cues = wait_for(ours)
    assert (eeg.type, eeg.channel_count, eeg.rate_hz, eeg.format) == ("EEG", 2, 250, "int16")
    assert (eeg.source_id, cues.format, cues.rate_hz) == ("serial 7", "string", 0)
    assert eeg.host == cues.host != ""
    assert eeg.uid != cues.uid


@pytest.mark.parametrize("name", ['Ann\'s "EEG" <&>]', " two\nlines ", "a\r\nb", "脳波", "'"])
def test_any_name_is_found_and_no_similar_one(name):
    finder = Finder(name)
    assert finder.find() is None
    with SignalOutlet(name + "2", LAYOUT), SignalOutlet(name, LAYOUT, source_id="this one"):
        assert wait_for(finder.find).source_id() == "this one"


def test_a_stream_is_found_again_each_time_it_returns(name):
    finder = Finder(name)
    for source_id in ("first", "", "third"):
        with SignalOutlet(name, LAYOUT, source_id=source_id):
            assert wait_for(finder.find).source_id() == source_id


def test_a_restart_in_the_middle_of_a_search_is_no_conflict(name):
    finder = Finder(name)
    with SignalOutlet(name, LAYOUT, source_id="old"):
        finder.find()
        wait_for(finder._resolver.results)
    with SignalOutlet(name, LAYOUT, source_id="new"):
        wait_for(lambda: "new" in [info.source_id() for info in finder._resolver.results()])
        assert wait_for(finder.find).source_id() == "new"


def test_twins_are_refused_until_one_goes_or_is_chosen(name):
    finder = Finder(name)
    with SignalOutlet(name, LAYOUT, source_id="amp A"):
        with SignalOutlet(name, LAYOUT, source_id="amp B"):
            error = wait_for(lambda: outcome(finder))
            assert isinstance(error, BciError)
            assert all(part in str(error) for part in ("'amp A'", "'amp B'", "source.source_id"))
            assert str(outcome(finder)) == str(error)
            assert wait_for(Finder(name, "amp B").find).source_id() == "amp B"
        wait_for(lambda: outcome(finder) is None)
        assert wait_for(finder.find).source_id() == "amp A"


def test_a_twin_that_answers_later_is_not_missed(name):
    finder = Finder(name)
    with SignalOutlet(name, LAYOUT):
        finder.find()
        wait_for(finder._resolver.results)
        with SignalOutlet(name, LAYOUT):
            assert "cannot tell them apart" in str(wait_for(lambda: outcome(finder)))


@pytest.mark.parametrize(
    ("described", "labels", "units"),
    [
        ([], ("", "", ""), ("", "", "")),
        (["C3", "C4"], ("", "", ""), ("uV", "uV", "")),
        ([" C3 ", "C4", ""], ("C3", "C4", ""), ("uV",) * 3),
        (["C3", "C4", "Cz", "Pz"], ("C3", "C4", "Cz"), ("uV",) * 3),
    ],
)
def test_a_layout_always_has_one_entry_per_channel(name, described, labels, units):
    info = lsl().StreamInfo(name, "EEG", 3, 160, "float32", "")
    channels = info.desc().append_child("channels")
    for label in described:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label).append_child_value("unit", "uV")
    _outlet = lsl().StreamOutlet(info)
    assert read_layout(Reader(name).inlet, 20) == Layout(160, labels, ("",) * 3, units)
