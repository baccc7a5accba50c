"""The commands of OpenBCI's Cyton: what a program has asked for, and the replies it expects."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

END = "$$$"
FAILURE = "Failure: "
DEFAULT_GAIN = 24
BOARD_CHANNELS = 8
RADIO_RATE = 250  # packets a second, which a Daisy shares with the board
MARKER_MODE = "marker"

_VERSION = "v3.1.2"
_CHANNELS = "12345678QWERTYUI"
_CHANNELS_OFF = "12345678qwertyui"
_CHANNELS_ON = "!@#$%^&*QWERTYUI"
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_INPUTS = (
    *("electrode", "shorted", "bias_measure", "supply"),
    *("temperature", "test", "bias_drive_p", "bias_drive_n"),
)
_MODES = ("default", "debug", "analog", "digital", MARKER_MODE)
_TEST_SIGNALS = {"-": (1.875, 1), "=": (1.875, 2), "p": (3.75, 0), "[": (3.75, 1), "]": (3.75, 2)}
_CARD_COMMANDS = "aASFGHJKLj"
_LENGTHS = {"x": 9, "z": 5, "~": 2, "/": 2, "`": 2}  # all others have one character
_UNFINISHED_SECONDS = 1


class Splitter:
    """Cuts bytes into commands. As on a Cyton, a long one must come within a second."""

    def __init__(self) -> None:
        self._begun = ""
        self._begun_at = 0.0

    def feed(self, data: bytes, now: float) -> Iterator[str]:
        if now - self._begun_at > _UNFINISHED_SECONDS:
            self._begun = ""
        for character in data.decode("latin-1"):
            if not self._begun:
                self._begun_at = now
            self._begun += character
            closed = self._begun[0] in "xz" and character == self._begun[0].upper()
            if closed or len(self._begun) == _LENGTHS.get(self._begun[0], 1):
                command, self._begun = self._begun, ""
                yield command


@dataclass
class Board:
    """The Cyton that the program believes in."""

    daisy_fitted: bool
    fastest_rate: int
    streaming: bool = False
    daisy: bool = False
    mode: str = _MODES[0]
    time_stamps: bool = False
    chosen_rate: int | None = None
    # By the names of the cap's settings. Those for a channel are keyed by its index too.
    chip: dict[str, Any] = field(default_factory=dict)
    by_channel: dict[tuple[str, int], Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.daisy = self.daisy_fitted

    @property
    def channels(self) -> int:
        return 2 * BOARD_CHANNELS if self.daisy else BOARD_CHANNELS

    @property
    def rate(self) -> int:
        """Samples a second, as BrainFlow reckons them."""
        return self.chosen_rate or RADIO_RATE * BOARD_CHANNELS // self.channels

    @property
    def gains(self) -> list[int]:
        return [self.by_channel.get(("gain", n), DEFAULT_GAIN) for n in range(self.channels)]

    def banner(self) -> str:
        chips = ["Board", "Daisy"] if self.daisy else ["Board"]
        lines = [
            "OpenBCI V3 8-16 channel",
            *(f"On {chip} ADS1299 Device ID: 0x3E" for chip in chips),
            "LIS3DH Device ID: 0x33",
            f"Firmware: {_VERSION}",
        ]
        return "\n".join(lines) + "\n"

    def obey(self, command: str) -> str | None:
        """The reply, without its end mark. Like a Cyton, it ignores what it doesn't know."""
        key, rest = command[0], command[1:]
        match key:
            case "b" | "s":
                self.streaming = key == "b"
            case "d":
                self.chip.clear()
                self.by_channel.clear()
                return "updating channel settings to default"
            case "D":
                return "060110"
            case "V":
                return _VERSION
            case "x":
                return self._set_channel(rest)
            case "z":
                return self._set_lead_off(rest)
            case "~":
                return self._set_rate(rest)
            case "/":
                return self._set_mode(rest)
            case "c" | "C":
                return self._set_daisy(key == "C")
            case "<" | ">":
                self.time_stamps = key == "<"
                return f"Time stamp {'ON' if self.time_stamps else 'OFF'}"
            case _ if key == "0" or key in _TEST_SIGNALS:
                return self._set_test_signal(key)
            case _ if key in _CHANNELS_OFF:
                self.by_channel["enabled", _CHANNELS_OFF.index(key)] = False
            case _ if key in _CHANNELS_ON:
                self.by_channel["enabled", _CHANNELS_ON.index(key)] = True
            case _ if key in _CARD_COMMANDS:
                return "The cap keeps its own log on its card"
        return None

    def _set_channel(self, text: str) -> str:
        """Its last three digits, bias and SRB, describe a Cyton's wiring and not the cap's."""
        allowed = (_CHANNELS, "01", "0123456", "01234567", "01", "01", "01", "X")
        if not _fits(text, allowed):
            return f"{FAILURE}a channel's settings are x, the channel, six digits and X"
        channel = _CHANNELS.index(text[0])
        self.by_channel["enabled", channel] = text[1] == "0"
        self.by_channel["gain", channel] = _GAINS[int(text[2])]
        self.by_channel["input", channel] = _INPUTS[int(text[3])]
        return f"Success: Channel set for {channel + 1}"

    def _set_lead_off(self, text: str) -> str:
        if not _fits(text, (_CHANNELS, "01", "01", "Z")):
            return f"{FAILURE}a channel's lead-off is z, the channel, two digits and Z"
        channel = _CHANNELS.index(text[0])
        # A Cyton's electrodes are on its N inputs, and the cap's are on P.
        self.by_channel.pop(("lead_off_p", channel), None)
        if "1" in text[1:]:
            self.by_channel["lead_off_p", channel] = True
        if any(name == "lead_off_p" for name, _ in self.by_channel):
            self.chip.update(lead_off_hz=31.25, lead_off_na=6)
        else:
            self.chip = {name: self.chip[name] for name in self.chip if "lead_off" not in name}
        return f"Success: Lead off set for {channel + 1}"

    def _set_rate(self, code: str) -> str:
        if code in "0123456":
            if (rate := 16_000 >> int(code)) > self.fastest_rate:
                return f"{FAILURE}the cap's radio carries {self.fastest_rate} SPS at most"
            self.chosen_rate = rate
        elif code != "~":
            return f"{FAILURE}invalid sample value"
        return f"Success: Sample rate is {self.chosen_rate or RADIO_RATE}Hz"

    def _set_mode(self, code: str) -> str:
        if code in "01234":
            self.mode = _MODES[int(code)]
        elif code != "/":
            return f"{FAILURE}invalid board mode value."
        return f"Success: {self.mode}"

    def _set_daisy(self, wanted: bool) -> str:
        had, self.daisy = self.daisy, wanted and self.daisy_fitted
        if not wanted:
            return "daisy removed" if had else "no daisy to remove!"
        if not self.daisy:
            return "no daisy to attach!8"
        return "16" if had else "daisy attached16"

    def _set_test_signal(self, key: str) -> str:
        for channel in range(len(_CHANNELS)):
            self.by_channel["input", channel] = "shorted" if key == "0" else "test"
        if key in _TEST_SIGNALS:
            self.chip["test_mv"], self.chip["test_hz"] = _TEST_SIGNALS[key]
        return "Success: Configured internal test signal."


def _fits(text: str, allowed: tuple[str, ...]) -> bool:
    return len(text) == len(allowed) and all(map(str.__contains__, allowed, text))
