"""The gate on real recordings: what it must stop, and the later days that it must let through."""

import pytest

from bci_online.offline.playback import play
from benchmarks.decoding.protocol import data_sets, model_of, read
from benchmarks.gate.disturbances import with_gain, with_muscle, with_noise
from benchmarks.gate.tables import idle_cases, people, per_minute, spliced_rest, without_and_with


@pytest.mark.parametrize(
    "disturb",
    [
        lambda rest: with_noise(rest, "pink", 60, 120),
        lambda rest: with_gain(rest, 60, 0.5),
        lambda rest: with_muscle(rest, 60, "chewing", 2, on_s=3, every_s=8),
    ],
    ids=["empty cap", "gain", "chewing"],
)
def test_disturbed_rest_keeps_to_the_set_rate_only_with_the_gate(data, disturb):
    case = people(data)["OpenBCI"]
    recording = disturb(spliced_rest(case, 180))
    without, gated = (
        per_minute(play([recording], config, model_of(case)), 60, 180)
        for config in without_and_with(case)
    )
    assert gated <= 2 < without


def test_no_real_idle_minute_gives_over_twice_the_set_rate(data):
    case = idle_cases(data)["S042"]
    assert len(case.test) == 2
    for path in case.test:
        played = play([read(path)], without_and_with(case)[1], model_of(case))
        assert len(played.steps.commands()) <= 4


@pytest.mark.parametrize("name", ["openbci-days", "graz-2b"])
def test_a_later_day_stays_valid_and_draws_no_warning(data, name):
    case = data_sets(data)[name][0]
    without, gated = (
        play([read(case.test[0])], config, model_of(case)) for config in without_and_with(case)
    )
    assert gated.steps.valid.mean() > without.steps.valid.mean() - 0.01
    assert not any("another person" in text or "like EEG" in text for text in gated.warnings)
