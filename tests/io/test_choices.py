from bci_online.io.choices import FILE_NAME, Choices
from tests.support.models import make_config

CHOSEN = {"pace": "cued", "confidence": 0.8, "floor": 0.7, "false_per_minute": 1.0, "balance": True}


def test_every_switch_but_the_gate_is_kept_until_an_option_or_an_edit_says_otherwise(tmp_path):
    config = make_config(commands={"pace": "self"})
    Choices(tmp_path, config).keep(CHOSEN | {"gate": False})
    assert Choices(tmp_path, config).applied(config, []).switches() == config.switches() | CHOSEN
    today = Choices(tmp_path, config).applied(config, ["commands.pace=self"]).commands
    assert (today.pace, today.floor) == ("self", 0.7)
    edited = make_config(commands={"pace": "self", "floor": 0.6})
    commands = Choices(tmp_path, edited).applied(edited, []).commands
    assert (commands.pace, commands.floor) == ("cued", 0.6)


def test_choices_that_are_damaged_or_do_not_suit_the_config_are_passed_over(tmp_path):
    config = make_config(features={"kind": "evoked"})
    Choices(tmp_path, config).keep({"balance": True, "floor": 7, "pace": "cued"})
    expected = config.switches() | {"pace": "cued"}
    assert Choices(tmp_path, config).applied(config, []).switches() == expected
    (tmp_path / FILE_NAME).write_text("[")
    choices = Choices(tmp_path, config)
    assert "cannot be read" in choices.warning and choices.applied(config, []) == config
