import numpy as np
import pytest

from bci_online.frontend.recording import Layout
from bci_online.frontend.triggers import TriggerReader, trigger_columns

PULSES = np.zeros(400)
PULSES[100:110], PULSES[300:310] = 1, 2


def read(columns, chunk=400, name=None):
    blank = ("",) * len(columns)
    reader = TriggerReader("amp", Layout(100.0, tuple(columns), blank, blank), name)
    samples, stamps = np.column_stack(list(columns.values())), np.arange(400) / 100
    parts = [slice(at, at + chunk) for at in range(0, 400, chunk)]
    return [m for part in parts for m in reader.feed(samples[part], stamps[part])], reader


def test_a_trigger_is_found_by_label_or_type():
    assert trigger_columns(Layout(1, ("C3", "Marker0"), ("", ""), ("", ""))).keys() == {1}
    assert trigger_columns(Layout(1, ("x", "C3"), ("stim", "EEG"), ("", ""))).keys() == {0}
    assert not trigger_columns(Layout.eeg(("C3", "C4"), 100))


SAME_CODES = {
    **{name: {name: PULSES} for name in ("TRG", "Trigger Channel", "DTRIG", "TTL", "Digital In")},
    "idles at -1": {"Marker": np.where(PULSES, PULSES, -1)},
    "Status idles at -1": {"Status": np.where(PULSES, PULSES, -1)},
    "BioSemi's LSL app": {"Trig1": PULSES - 8_192_000},
    "status bits that change": {"TRG": PULSES + 0x1C0000 + 0x10000 * (np.arange(400) > 200)},
    "unwired inputs": {"Trigger": PULSES + 0xFF00},
    "one stuck bit": {"Trigger": PULSES + 256},
    "lines before their sum": {"STI 001": 5 * (PULSES == 1), "STI 014": PULSES},
    "only lines": {"STI001": 5 * (PULSES == 1), "STI002": 5 * (PULSES == 2)},
    "the first is silent": {"STI101": 0 * PULSES, "Marker0": 0 * PULSES, "Marker1": PULSES},
}


@pytest.mark.parametrize("chunk", [7, 400])
@pytest.mark.parametrize("case", SAME_CODES)
def test_the_same_codes_however_they_are_sent(case, chunk):
    assert read(SAME_CODES[case], chunk)[0] == [(1.0, "1"), (3.0, "2")]


@pytest.mark.parametrize("codes", [(769, 770), (100_001, 33_025), (-5, 2.5)])
def test_codes_that_idle_at_zero_stay_whole(codes):
    column = np.choose(PULSES.astype(int), (0, *codes))
    assert [float(marker.text) for marker in read({"TRG": column})[0]] == list(codes)


def test_a_column_is_chosen_by_position():
    assert len(read({"Trigger": 0 * PULSES, "": PULSES}, name="#2")[0]) == 2


def test_an_analog_input_gives_a_warning_and_no_markers():
    markers, reader = read({"Trigger": np.random.default_rng(0).normal(0, 50, 400)})
    assert not markers and "cues.channel" in reader.warnings()[0]
