"""One of BrainFlow's boards: what its columns hold, and a session with it."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bci_online.config.sections import BoardSettings
from bci_online.errors import BciError, Unavailable, missing_extra, suggestion

_PARAMETERS = (
    "serial_port", "mac_address", "serial_number", "ip_address", "ip_port", "other_info",
)  # fmt: skip
_LEFT_OUT = "-"


class Board:
    """Raises BciError for settings that can never work."""

    def __init__(self, settings: BoardSettings) -> None:
        self._settings, brainflow = settings, _import_brainflow()
        self.name = _known_name(settings.name, "board.name")
        #: It sends what another board has produced.
        self.is_second_hand = self.name in ("playback-file", "streaming")
        if self.is_second_hand and not settings.master:
            raise BciError(f"Name the board that {self.name} has its data from, with board.master.")
        for key, is_read in (
            ("file", self.name == "playback-file"),
            ("master", self.is_second_hand),
        ):
            if getattr(settings, key) and not is_read:
                raise BciError(
                    f"board.{key} has no effect with the board {self.name}. To play a file, name "
                    "the board playback, and the one that made it in board.master."
                )
        origin = _known_name(settings.master, "board.master") if self.is_second_hand else self.name
        described = brainflow.BoardShim.get_board_descr(board_ids()[origin])
        if not described.get("eeg_channels"):
            raise BciError(f"The board {origin} has no EEG channels. Choose another.")
        self.rate_hz = float(described["sampling_rate"])
        self.counter_column: int = described["package_num_channel"]
        self.marker_column: int = described["marker_channel"]
        #: The name of each EEG channel, by its column.
        self.channels = _name_channels(described, settings.channels, origin)
        #: The board that the signal comes from, which for a played file is the one that made it.
        self.origin = origin
        self.is_simulated = origin == "synthetic"
        #: Whether those names are BrainFlow's, which are the same whatever is wired to each pin.
        self.has_default_names = not settings.channels
        #: BrainFlow gives microvolts, but passes on the volts of ANT Neuro's library.
        self.to_microvolts = 1e6 if origin.startswith("ant-neuro") else 1.0
        self._parameters = brainflow.BrainFlowInputParams()
        for key in _PARAMETERS:
            if (value := getattr(settings, key)) is not None:
                setattr(self._parameters, key, value)
        if settings.ip_protocol:
            protocol = brainflow.IpProtocolTypes[settings.ip_protocol.upper()]
            self._parameters.ip_protocol = protocol.value
        if self.is_second_hand:
            self._parameters.master_board = board_ids()[origin]
        self._file_markers: np.ndarray | None = None
        if self.name == "playback-file":
            self._file_markers = _read_markers(settings.file, described, origin)
            self._parameters.file = str(settings.file)
        self._session: Any = None
        self._count = 0

    def connect(self, verbose: bool) -> None:
        """May block for seconds. If `verbose`, BrainFlow prints its own reason for a failure."""
        brainflow = _import_brainflow()
        levels, codes = brainflow.LogLevels, brainflow.BrainFlowExitCodes
        brainflow.BoardShim.set_log_level(levels.LEVEL_ERROR if verbose else levels.LEVEL_OFF)
        try:
            self._session = brainflow.BoardShim(board_ids()[self.name], self._parameters)
            self._session.prepare_session()
            for command in self._settings.commands:
                self._session.config_board(command)
        except brainflow.BrainFlowError as error:
            self.disconnect()
            if error.exit_code in (codes.INVALID_ARGUMENTS_ERROR, codes.UNSUPPORTED_BOARD_ERROR):
                raise BciError(
                    f"BrainFlow refuses these settings for {self.name} ({error}). Most boards need "
                    "board.serial_port, board.mac_address or board.ip_address."
                ) from None
            raise self._unavailable(error) from None

    def start(self) -> None:
        self._count = 0
        try:
            self._session.start_stream()
        except _import_brainflow().BrainFlowError as error:
            raise self._unavailable(error) from None

    def read(self) -> np.ndarray:
        """All that has come since the last call, (n, columns)."""
        try:
            rows: np.ndarray = self._session.get_board_data().T
        except _import_brainflow().BrainFlowError as error:
            raise self._unavailable(error) from None
        if self._file_markers is not None:  # BrainFlow plays a file without its markers.
            played = self._count + np.arange(len(rows))
            rows[:, self.marker_column] = self._file_markers.take(played, mode="wrap")
        self._count += len(rows)
        return rows

    def disconnect(self) -> None:
        session, self._session = self._session, None
        if session:
            with suppress(_import_brainflow().BrainFlowError):
                session.release_session()

    def _unavailable(self, error: Exception) -> Unavailable:
        return Unavailable(f"The board {self.name} does not answer ({error}).")


def board_ids() -> dict[str, int]:
    """By name: CYTON_DAISY_BOARD is "cyton-daisy"."""
    boards = _import_brainflow().BoardIds
    return {_spelled(board.name): board.value for board in boards if board != boards.NO_BOARD}


def _spelled(name: str) -> str:
    return "-".join(word for word in re.split(r"[\s_-]+", name.lower()) if word != "board")


def _known_name(given: str | None, setting: str) -> str:
    ids = board_ids()
    spellings = {"playback": "playback-file"} | {name.replace("-", ""): name for name in ids}
    by_id = {str(number): name for name, number in ids.items()}
    if name := by_id.get(given or "") or spellings.get(_spelled(given or "").replace("-", "")):
        return name
    cause = f"{setting}: BrainFlow has no board {given!r}" if given else "Name a board"
    raise BciError(f"{cause}. {suggestion(given or '', ids)}")


def _name_channels(described: dict[str, Any], names: list[str], board: str) -> dict[int, str]:
    columns = described["eeg_channels"]
    usual = described.get("eeg_names", "").split(",")
    if len(usual) != len(columns) or not all(usual):
        usual = [f"EEG{number}" for number in range(1, len(columns) + 1)]
    if names and len(names) != len(columns):
        raise BciError(
            f"board.channels has {len(names)} names, but {board} has {len(columns)} channels "
            f'({", ".join(usual)}). Name each in order, or write "{_LEFT_OUT}" to leave it out.'
        )
    kept = {c: name for c, name in zip(columns, names or usual, strict=True) if name != _LEFT_OUT}
    if not kept or len({name.casefold() for name in kept.values()}) < len(kept):
        raise BciError("board.channels must keep at least one channel, and use each name once.")
    return kept


def _read_markers(path: Path | None, described: dict[str, Any], board: str) -> np.ndarray:
    if path is None:
        raise BciError("Name the file to play, with board.file.")
    try:
        with path.open() as file, warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt((line.replace(",", " ") for line in file), ndmin=2)
    except OSError as error:
        raise BciError(f"Cannot read {path}: {error.strerror}. Check board.file.") from None
    except ValueError:
        rows = np.empty((0, 0))
    if rows.shape[1] != described["num_rows"]:
        raise BciError(
            f"{path} is not what BrainFlow writes for {board}, which is rows of "
            f"{described['num_rows']} numbers. Check board.master, or use `bci-online replay`."
        )
    return rows[:, described["marker_channel"]].copy()


def _import_brainflow() -> Any:
    try:
        import brainflow
    except ImportError:
        raise missing_extra("brainflow", "The bridge") from None
    return brainflow
