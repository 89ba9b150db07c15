import numpy as np
import pytest

from bci_online.frontend.recording import Layout
from bci_online.io.lsl import inlets
from bci_online.io.lsl.discovery import Finder
from bci_online.io.lsl.inlets import is_local
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.outlets import SignalOutlet
from tests.support.streams import unique
from tests.support.waiting import wait_for


def test_a_stream_is_local_only_if_it_answers_on_loopback():
    name = unique("EEG")
    with SignalOutlet(name, Layout.eeg(("C3", "C4"), 250.0)):
        info = wait_for(Finder(name).find)
        assert is_local(info)
    assert not is_local(info)


@pytest.mark.parametrize("native", {False, inlets._pylsl_pulls_int64()})
def test_int64_is_received_where_pylsl_lacks_it(native, monkeypatch):
    monkeypatch.setattr(inlets, "_pylsl_pulls_int64", lambda: native)
    name, pylsl = unique("EEG"), lsl()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 2, 250, "int64", ""))
    inlet = inlets.SignalInlet(wait_for(Finder(name).find))
    inlet.open()
    # liblsl converts on this side too.
    outlet.do_push_sample = pylsl.lib.fmt2push_sample[pylsl.cf_int32]
    outlet.sample_type = pylsl.lib.fmt2type[pylsl.cf_int32] * 2
    outlet.push_sample([-5, 2**31 - 1])
    samples, _ = inlet.pull(1, 20)
    assert samples.tolist() == [[-5, 2**31 - 1]]
    assert samples.dtype == (np.int64 if native else np.float64)
