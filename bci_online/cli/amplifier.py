"""For `start`: settle where today's signal comes from, and what the config may keep of that."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bci_online.cli.text import ask, note
from bci_online.config import Config
from bci_online.config.sections import BoardSettings
from bci_online.errors import BciError
from bci_online.io import users
from bci_online.io.config_file import state_folder, toml_value

if TYPE_CHECKING:
    from bci_online.bridge.board import Board
    from bci_online.io.lsl.discovery import StreamSummary

_LOOK_S = 1.0
#: Slower streams cannot hold the rhythms that imagery changes.
_LEAST_RATE_HZ = 64
_STREAM_KEYS = ("source.name", "source.source_id")


@dataclass
class Amplifier:
    #: The board that the bridge is to send. It has no name if the amplifier has an LSL app.
    board: BoardSettings
    #: Overrides that today needs, beyond those that were given.
    today: list[str]
    #: Overrides for the config, once the amplifier has been seen to work.
    lasting: list[str]


def is_about_amplifier(override: str) -> bool:
    key = _key(override)
    return key in _STREAM_KEYS or key.startswith("board.")


def choose_amplifier(
    folder: Path, config: Config, written: Config | None, overrides: Sequence[str]
) -> Amplifier:
    """`config` has today's `overrides`. `written` lacks them, or is None with no amplifier."""
    given = [override for override in overrides if is_about_amplifier(override)]
    keys, board = set(map(_key, given)), config.board
    is_other_board = "board.name" in keys and (not written or board.name != written.board.name)
    if is_other_board:  # The config's port and electrodes are those of its own board.
        board = users.first_config(folder, given)[1].board
    elif written and board.name and "source.name" in keys and "board.name" not in keys:
        is_own_stream = config.source.name == written.source.name and not _open(board).is_simulated
        if not is_own_stream:  # The config's board must not send under another amplifier's name.
            board = BoardSettings()
    if not board.name:
        found = [] if written or "source.name" in keys else _find_stream(config)
        return Amplifier(board, found, [] if written else given + found)

    opened, today = _open(board), []
    if is_other_board and "source.name" not in keys and (written or opened.is_simulated):
        today.append(f"source.name={toml_value(opened.name)}")
    if opened.is_simulated:
        note("The signal is simulated." + " The config will not keep this board." * is_other_board)
        if written and is_other_board and "storage.directory" not in map(_key, overrides):
            apart = state_folder(config).absolute() / "simulated"
            note(f"The user's own models are left alone. Today's are kept in {apart}")
            today.append(f"storage.directory={toml_value(str(apart))}")
        return Amplifier(board, today, [])
    lasting = [] if written else given
    is_calibrated = any(state_folder(config).glob("checkpoints/*.npz"))
    if opened.has_default_names and config.starter.enabled and not is_calibrated:
        board = _with_confirmed_names(board, opened)
        if board.channels and not (written and is_other_board):
            lasting.append(f"board.channels={toml_value(board.channels)}")
    return Amplifier(board, today, lasting)


def _key(override: str) -> str:
    return override.partition("=")[0].strip()


def _open(settings: BoardSettings) -> "Board":
    from bci_online.bridge.board import Board

    return Board(settings)


def _with_confirmed_names(settings: BoardSettings, board: "Board") -> BoardSettings:
    """The starter would give mirrored feedback if the pins that it takes for C3 and C4 were not."""
    usual = list(board.channels.values())
    note(f"BrainFlow calls this board's electrodes {','.join(usual)}, whatever is wired to it.")
    while sys.stdin and sys.stdin.isatty():
        question = "Type yes if that is right, or the true names in order; or Enter if unsure"
        answer = ask(question, "Name the electrodes with --channels.")
        if answer.lower() in ("", "n", "no"):
            break
        names = usual if answer.lower() in ("y", "yes") else answer.replace(",", " ").split()
        try:
            named = settings.model_copy(update={"channels": names})
            _open(named)
        except BciError as error:
            note(str(error))
        else:
            return named
    note("There is no starter until they are named with --channels. Calibration works without it.")
    return settings


def _find_stream(config: Config) -> list[str]:
    """The settings that name the EEG stream that is on the air."""
    if not (found := _eeg_streams(config)):
        note("Waiting for an EEG stream. Start the amplifier's LSL app, or see --board.")
    while not found:
        found = _eeg_streams(config)
    chosen = found[0] if len(found) == 1 else _choose(found)
    note(f"Using {_described(chosen)}.")
    settings = [f"source.name={toml_value(chosen.name)}"]
    if chosen.source_id and sum(other.name == chosen.name for other in found) > 1:
        settings.append(f"source.source_id={toml_value(chosen.source_id)}")
    return settings


def _eeg_streams(config: Config) -> list["StreamSummary"]:
    """Those that call themselves EEG; or, if none does, those that could be."""
    from bci_online.io.lsl.discovery import list_streams
    from bci_online.io.lsl.library import configure, peer_delay_s

    configure(config.lsl.scope, config.lsl.peers)
    found = [
        stream
        for stream in list_streams(_LOOK_S + peer_delay_s())
        if stream.rate_hz >= _LEAST_RATE_HZ and stream.channel_count > 1
        if stream.format != "string"
    ]
    return [stream for stream in found if stream.type.lower() == "eeg"] or found


def _choose(found: list["StreamSummary"]) -> "StreamSummary":
    numbered = {str(number): stream for number, stream in enumerate(found, 1)}
    note("Several EEG streams are on the air:")
    for number, stream in numbered.items():
        note(f"  {number}  {_described(stream)}, source_id {stream.source_id!r}")
    answer = ""
    while answer not in numbered:
        answer = ask(f"Which one, 1 to {len(found)}", "Choose a stream with --stream NAME.")
    return numbered[answer]


def _described(stream: "StreamSummary") -> str:
    size = f"{stream.channel_count} channels at {stream.rate_hz:g} Hz"
    return f"{stream.name!r}, {size} on {stream.host}"
