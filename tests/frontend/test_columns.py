"""Columns that are not EEG, as amplifiers send them: labelled, mistyped or unlabelled."""

import numpy as np
import pytest

from bci_online.frontend.columns import describe_columns, doubts, eeg_columns, identify
from bci_online.frontend.recording import Layout
from bci_online.simulate import SimulatedUser

N, RNG = 109, np.random.default_rng(0)
EEG, COUNT = RNG.normal(0, 10, (N, 8)), np.arange(N)
TILT, GYRO = RNG.normal([0, 1, 0], 0.004, (N, 3)), RNG.normal(0, 0.3, (N, 3))
ONES, UNIX = np.ones(N), 1.7e9 + COUNT / 250


def identified(samples, labels=(), kind="", unit="", chosen=()):
    count = samples.shape[1]
    layout = Layout(250.0, tuple(labels) or ("",) * count, (kind,) * count, (unit,) * count)
    return identify(layout, samples, chosen)


OTHERS = "Gyro_Z|MOT.Q0|ax|Packet Counter|EEG.Counter|Battery Level|Validation Indicator|CQ.F3"
OTHERS += (
    "|POW.F3.Alpha|Delta_TP9|HSI_TP9|Timestamp|EEG.Interpolated|HEO|Plet|Erg1|DIN 1|MarkerType"
)


@pytest.mark.parametrize("name", OTHERS.split("|"))
def test_a_name_counts_although_the_type_says_eeg(name):
    layout = Layout.eeg(("EEG.F3", name, "RAW_TP9"), 250)
    assert eeg_columns(layout) == [0, 2]
    assert "name" in describe_columns(layout)[1].reason


def test_no_electrode_is_mistaken_for_something_else():
    names = (*SimulatedUser(channels=256).layout.labels, "A1", "M2", "T3", "E17", "Ch 4", "B12")
    assert len(eeg_columns(Layout.eeg(names, 250))) == len(names)


@pytest.mark.parametrize("unit", ["g", "deg/s", "%", "°C", "m/s^2", "kOhm", "uV^2", "µS"])
def test_a_unit_that_is_no_voltage_is_never_eeg(unit):
    assert eeg_columns(Layout(250, ("C3",), ("EEG",), (unit,))) == []


@pytest.mark.parametrize("unit", ["", "µV", "ÂµV", "microvolts", "counts", "a.u.", "-6", "n/a"])
def test_other_spellings_of_a_voltage_are_eeg(unit):
    assert eeg_columns(Layout(250, ("a", "b"), ("", ""), (unit, "V"))) == [0, 1]


SOURCES = {
    "Unicorn": (np.c_[EEG, TILT, 30 * GYRO, 87 * ONES, COUNT, ONES], range(8)),
    "Cyton": (np.c_[COUNT, EEG, np.zeros((N, 13)), UNIX, 0 * ONES], range(1, 9)),
    "motion after": (np.c_[EEG[:, :4], TILT, GYRO], range(4)),
    "gyroscope, then m/s²": (np.c_[EEG, 0.3 * GYRO, 9.81 * TILT], range(11)),
    "motion before": (np.c_[TILT, EEG], range(3, 11)),
    "volts": (np.c_[EEG * 1e-6, TILT, GYRO], range(8)),
    "a counter that wraps": (np.c_[(COUNT + 200) % 256, EEG, COUNT // 50, 0 * ONES], range(1, 9)),
    "clocks": (np.c_[UNIX, EEG, (COUNT / 256).round(3)].astype("f4"), range(1, 9)),
    "slower sensors": (np.c_[EEG, np.repeat(EEG[:11, :2], 10, axis=0)[:N]], range(8)),
    "battery": (np.c_[EEG, 87 * ONES], range(8)),
}


@pytest.mark.parametrize("kind", ["", "EEG"])
@pytest.mark.parametrize("source", SOURCES)
def test_the_signal_shows_what_is_not_eeg_or_raises_a_doubt(source, kind):
    samples, expected = SOURCES[source]
    layout = identified(samples, [f"Ch{i}" for i in range(samples.shape[1])], kind)
    assert eeg_columns(layout) == list(expected)
    warnings = doubts(layout, expected, "amp")
    assert ["'Ch8', 'Ch9', 'Ch10'" in w and "source.channels" in w for w in warnings] == (
        [True] * (len(expected) > 8)
    )


def test_real_trouble_does_not_cost_an_electrode():
    samples = SimulatedUser().generate(N) + RNG.normal(0, 6000, 16)
    samples[:, 0], samples[:, 5], samples[:, 15] = 0, 187_500, np.nan
    samples[:, 7] += 2000 * np.sin(2 * np.pi * COUNT / 5)
    samples[:, 9:12] += [0, 9810, 0] - samples[:, 9:12].mean(axis=0)
    assert len(eeg_columns(identified(samples))) == 16
    assert len(eeg_columns(identified(np.zeros((N, 4))))) == 4


def test_a_stranger_among_electrodes_is_doubted_until_it_is_chosen():
    labels = ["C3", "C4", "Cz-Pz", "Knob"]
    assert "'Knob'" in doubts(identified(EEG[:, :4], labels), range(4), "amp")[0]
    assert not doubts(identified(EEG[:, :4], labels, chosen=labels), range(4), "amp")
    assert eeg_columns(identified(np.c_[EEG, COUNT], chosen=["#9"])) == list(range(9))
