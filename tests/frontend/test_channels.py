import pytest

from bci_online.errors import BciError
from bci_online.frontend.channels import choose_channels, match_channels
from bci_online.frontend.columns import BAD, eeg_columns
from bci_online.frontend.names import channel_key
from bci_online.frontend.recording import Layout


def layout(*labels, types=None, units=None):
    blank = ("",) * len(labels)
    return Layout(250.0, labels, types or blank, units or blank)


@pytest.mark.parametrize("label", ["C3..", "c3", " C3 ", "EEG C3-REF", "EEG-C3", "EEG:C3", "C3-A2"])
def test_spellings_of_a_channel_share_a_key(label):
    assert channel_key(label) == "C3"


def test_old_names_match_new_ones_and_different_channels_stay_apart():
    assert channel_key("T3") == channel_key("T7")
    labels = ["C3", "C3-C4", "CP3", "A1", "M2", "EEG", "EEG 1", "EEG 2"]
    assert len({channel_key(label) for label in labels}) == len(labels)


@pytest.mark.parametrize(
    "other",
    ["Right AUX", "AccX", "hEOG", "EOG-left", "ECG", "EXG1", "Status", "STI 014", "Counter"],
)
def test_a_label_gives_away_what_is_not_eeg(other):
    assert eeg_columns(layout("C3", other, "C4")) == [0, 2]


def test_a_type_gives_away_what_is_not_eeg():
    assert eeg_columns(layout("a", "b", "c", types=("eeg", "Misc", ""))) == [0, 2]


def test_a_board_may_call_every_electrode_exg():
    assert eeg_columns(layout("EXG1", "EXG2", "Trigger")) == [0, 1]
    assert eeg_columns(layout("EXG1", "EXG2", "AUX1", "ECG")) == [0, 1]
    assert eeg_columns(layout(*(f"EXG {i}" for i in range(16)))) == list(range(16))


def test_a_new_model_takes_the_wanted_channels_or_all_eeg():
    assert choose_channels(layout("C3..", "ECG", "C4..")) == ("C3", "C4")
    assert choose_channels(layout("C3", "C4"), ["C4"]) == ("C4",)
    assert choose_channels(layout("", "")) == ("#1", "#2")
    with pytest.raises(BciError, match="no EEG channel"):
        choose_channels(layout("Trigger"))


def test_channels_are_matched_by_name_with_their_factors_to_microvolts():
    source = layout("c4", "AUX", "EEG C3-REF", "Cz.", units=("V", "", "mV", "µV"))
    match = match_channels(source, ["C3", "Cz", "C4"], "amp")
    assert match.columns.tolist() == [2, 3, 0]
    assert match.to_microvolts.tolist() == [1e3, 1, 1e6]
    assert not match.warnings


def test_a_missing_channel_is_refused_by_name():
    with pytest.raises(BciError, match=r"amp lacks 1 of the 2.*'C4'"):
        match_channels(layout("C3", "Cz"), ["C3", "C4"], "amp")


@pytest.mark.parametrize("labels", [("", ""), ("EEG", "EEG"), ("C3", "")])
def test_without_usable_labels_channels_go_by_position_if_the_count_fits(labels):
    match = match_channels(layout(*labels), ["C3", "C4"], "amp")
    assert match.columns.tolist() == [0, 1] and "by position" in match.warnings[0]
    with pytest.raises(BciError, match="2 EEG channels where 3"):
        match_channels(layout(*labels), ["C3", "Cz", "C4"], "amp")


def test_a_position_is_a_column_whatever_it_holds():
    source = layout("", "", "", "", types=("Counter", "", "", "Misc"))
    assert choose_channels(source) == ("#2", "#3")
    wanted = choose_channels(source, ["#4", "#2"])
    match = match_channels(source, wanted, "amp", by_position=True)
    assert match.columns.tolist() == [3, 1] and not match.warnings
    assert choose_channels(layout("C3", "C4", "x", "x"), ["#2", "#3"]) == ("C4", "#3")


@pytest.mark.parametrize(
    ("wanted", "words"),
    [(["C3", "Oz"], "names 'Oz'.*'C3', 'C4'"), (["#3"], "'#1' to '#2'"), (["#1", "c3"], "twice")],
)
def test_a_wrong_choice_blames_the_setting(wanted, words):
    with pytest.raises(BciError, match=rf"source\.channels.*{words}"):
        choose_channels(layout("C3", "C4"), wanted)


def test_numbers_that_nobody_chose_go_by_the_order_of_the_eeg():
    typed = layout("", "", "", types=("Trigger", "", ""))
    assert match_channels(typed, ["#1", "#2"], "amp").columns.tolist() == [1, 2]
    assert match_channels(layout("", ""), ["#2", "#3"], "amp").columns.tolist() == [0, 1]
    with pytest.raises(BciError, match="3 EEG channels where 2"):
        match_channels(layout("", "", ""), ["#1", "#2"], "amp")
    # A model may have been trained on a column that only its samples now speak against.
    inferred = layout("", "", "", types=("", "Flag (inferred)", "Counter (inferred)"))
    assert match_channels(inferred, ["#1", "#2"], "amp").columns.tolist() == [0, 1]


def test_a_bad_electrode_is_not_chosen_and_is_silenced_for_a_model_that_has_it():
    source = layout("C3", "Cz", "C4", types=("EEG", BAD, "EEG"))
    assert choose_channels(source) == ("C3", "C4")
    match = match_channels(source, ["C3", "Cz", "C4"], "amp")
    assert match.to_microvolts.tolist() == [1, 0, 1] and "'Cz' as bad" in match.warnings[0]
