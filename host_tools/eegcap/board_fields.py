"""What a board file may say. A wrong pin can harm hardware, so it is checked before any use."""

import difflib
import keyword
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

# The firmware reads these from every board. A file that leaves one out gets None.
MAY_BE_NONE = ("CHIP_RESET", "CHIP_START", "CARD_BUS", "CARD_CS", "LED", "BATTERY")
# It looks for these, so a board without them pays no heap for their names.
ADDITIONS = (
    "CHIP_PWDN",
    "SETTINGS",
    "BUTTON",
    "TRIGGER",
    "I2C_BUS",
    "CLOCK",
    "MOTION",
    "HOOK",
    "LISTEN",
)

_REQUIRED = {
    "NAME": '"my_cap"',
    "TITLE": '"My cap"',
    "PORT": '"esp32"',
    "MCU": '"ESP32S3"',
    "MARCH": '"xtensawin"',
    "CAPTURE": '"scheduled"',
    "CHIP_BUS": '{"id": 1, "sck": 12, "mosi": 11, "miso": 13}',
    "CHIP_CS": "(10,)",
    "CHIP_DRDY": "9",
    "CPU_MHZ": "240",
    "MAX_RATE": "1000",
}
_FIELDS = (*_REQUIRED, *MAY_BE_NONE, "BATTERY_DIVIDER", *ADDITIONS)
# Guesses that are too far off for a likeness of spelling to find.
_GUESSES = {
    "CHIP_PWDN": "PWDN PDWN POWERDOWN POWER_DOWN CHIP_POWERDOWN CHIP_POWER_DOWN",
    "CHIP_RESET": "RESET RST CHIP_RST",
    "CHIP_START": "START",
    "CARD_BUS": "SD_BUS",
    "CARD_CS": "SD_CS",
    "SETTINGS": "DEFAULTS DEFAULT_SETTINGS SRB1 SRB2",
}
_CAPTURE = {"esp32": "scheduled", "rp2": "hard", "nordic": "polled", "linux": "polled"}
_SPI = ("sck", "mosi", "miso")
_BUSES = {"CHIP_BUS": _SPI, "CARD_BUS": _SPI, "I2C_BUS": ("scl", "sda")}
_OUTPUTS = ("CHIP_RESET", "CHIP_START", "CHIP_PWDN", "CARD_CS", "LED")
_INPUTS = ("CHIP_DRDY", "BATTERY", "BUTTON", "TRIGGER")
_PARTS = {"CLOCK": "ds3231", "MOTION": "lis3dh"}
_ARCHITECTURES = {
    "ESP32": ("xtensawin",),
    "ESP32S3": ("xtensawin",),
    "RP2040": ("armv6m",),
    "RP2350": ("armv7emsp", "armv7em", "armv7m", "armv6m", "rv32imc"),
}
_FAMILIES = {"esp32": "ESP32", "nordic": "NRF"}  # whose other members may work
# On an RP2, which pins a bus can have: the remainder of a pin's number by 4.
_RP2_PLACES = {"miso": 0, "sck": 2, "mosi": 3}


@dataclass(frozen=True)
class _Mcu:
    port: str
    pins: Collection[int] = ()  # less those of its flash, its radio and its only console
    analog: Collection[int] = ()
    inputs_only: Collection[int] = ()


_PICO_PINS = (*range(23), 26, 27, 28)
_MCUS = {
    "ESP32": _Mcu(
        "esp32",
        (0, 2, 4, 5, *range(12, 20), 21, 22, 23, 25, 26, 27, *range(32, 40)),
        range(32, 40),
        range(34, 40),
    ),
    "ESP32S3": _Mcu("esp32", (*range(22), *range(33, 49)), range(1, 11)),
    "RP2040": _Mcu("rp2", (*_PICO_PINS, 25), (26, 27, 28)),
    "RP2350": _Mcu("rp2", (*_PICO_PINS, 25, *range(30, 48)), (26, 27, 28, *range(40, 48))),
    "nRF52840": _Mcu("nordic"),
    "Raspberry Pi": _Mcu("linux", range(28)),
}


def checked(fields: Mapping[str, Any]) -> dict[str, Any]:
    """With None for all that was left out. Raises ValueError, naming the field and the remedy."""
    board = dict.fromkeys((*MAY_BE_NONE, *ADDITIONS)) | dict(fields)
    board["MCU"] = _usual_spelling(board["MCU"])
    _check_processor(board)
    if board["PORT"] == "linux":
        _check_linux(board)
    _check_buses(board)
    _check_pins(board)
    _check_parts(board)
    _check_settings(board)
    if board["SETTINGS"] and board["SETTINGS"].get("srb2") is True:
        # With SRB1 joined too, as it is by default, all channels would show the same two wires.
        board["SETTINGS"] = {"srb1": False} | board["SETTINGS"]
    return board


def _usual_spelling(mcu: Any) -> Any:
    plain = str(mcu).replace("-", "").upper()
    return next((name for name in _MCUS if name.upper() == plain), mcu)


def _need(board: Mapping[str, Any], name: str, is_right: Callable[[Any], Any], remedy: str) -> None:
    if not is_right(board.get(name)):
        raise ValueError(f"{name} can't be {board.get(name)!r}: {remedy}")


def _choose(board: Mapping[str, Any], name: str, choices: Collection[Any], why: str = "") -> None:
    listed = " or ".join(map(repr, choices))
    typed = [(type(each), each) for each in choices]  # since True == 1.0 == 1
    _need(board, name, lambda value: (type(value), value) in typed, f"{why}use {listed}")


def _is_positive(value: Any) -> bool:
    return type(value) in (int, float) and 0 < value < 1e6


def check_names(fields: Mapping[str, Any]) -> None:
    """Of all that a file defines. A misspelt field would otherwise pass for one left out."""
    absent = [name for name in _FIELDS if name not in fields]
    for name in fields:  # other constants are the maker's own
        word = name.upper()
        meant = [each for each in absent if word in _GUESSES.get(each, "").split()]
        meant += difflib.get_close_matches(word, absent, 1, 0.85)
        if meant and name not in _FIELDS:
            raise ValueError(f"{name} is no field of a board: write {meant[0]}, or rename it")
    for name, example in _REQUIRED.items():
        if name not in fields:
            raise ValueError(f"{name} is missing: add a line such as {name} = {example}")


def _check_processor(board: Mapping[str, Any]) -> None:
    for name in ("NAME", "TITLE", "MCU"):
        _need(
            board,
            name,
            lambda text: isinstance(text, str) and text.isprintable() and 0 < len(text) <= 64,
            "give one line of up to 64 characters, in quotes",
        )
    _choose(board, "PORT", _CAPTURE)
    port = board["PORT"]
    its_own = [name for name, mcu in _MCUS.items() if mcu.port == port]
    if not (port in _FAMILIES and board["MCU"].upper().startswith(_FAMILIES[port])):
        _choose(board, "MCU", its_own, f"with PORT {port!r}, ")
    _choose(board, "CAPTURE", [_CAPTURE[port]], f"with PORT {port!r}, ")
    if port in ("esp32", "rp2"):
        fitting = _ARCHITECTURES.get(board["MCU"], ("xtensawin", "rv32imc"))
        _choose(board, "MARCH", fitting, f"on the {board['MCU']}, ")
    if board["MCU"] in ("ESP32", "ESP32S3"):
        _choose(board, "CPU_MHZ", (240, 160, 80), "with its radio on, ")
    _need(board, "CPU_MHZ", lambda n: type(n) is int and 16 <= n < 1e4, "give whole megahertz")
    _need(board, "MAX_RATE", lambda n: _is_positive(n) and n >= 250, "give 250 SPS or more")


def _check_linux(board: Mapping[str, Any]) -> None:
    why = "on a Raspberry Pi, "
    _choose(board, "CHIP_BUS", [{"id": 0, "sck": 11, "mosi": 10, "miso": 9}], why)
    _need(board, "CHIP_CS", lambda pins: pins in ((8,), [8]), f"{why}use CE0, (8,)")
    for name in ("CARD_BUS", "CARD_CS", "BATTERY", "BUTTON", "TRIGGER", "I2C_BUS", "HOOK"):
        _choose(board, name, [None], why)
    _need(board, "LISTEN", _is_host_and_port, 'give "HOST:PORT", as in "127.0.0.1:7299"')


def _is_host_and_port(text: Any) -> bool:
    found = isinstance(text, str) and re.fullmatch(r"[\w.:\[\]-]+:(\d{1,5})", text, re.ASCII)
    return bool(found and int(found[1]) < 1 << 16)


def _check_buses(board: Mapping[str, Any]) -> None:
    numbered = board["PORT"] != "nordic"
    for name, wires in _BUSES.items():
        has_id = numbered and wires is _SPI  # I2C is driven in software, on any pins
        bus, keys = board[name], ("id", *wires) if has_id else wires
        if bus is None and name != "CHIP_BUS":
            continue
        if not isinstance(bus, dict) or not set(keys) <= set(bus) <= {"id", *keys}:
            raise ValueError(f"{name} can't be {bus!r}: give a dict of {', '.join(keys)}")
        ids = (1, 2) if board["PORT"] == "esp32" else (0, 1)
        if has_id:
            _choose({f"{name}'s id": bus["id"]}, f"{name}'s id", ids)
    if (board["CARD_BUS"] is None) != (board["CARD_CS"] is None):
        name = "CARD_BUS" if board["CARD_BUS"] is None else "CARD_CS"
        raise ValueError(f"{name} is not given: give both CARD_BUS and CARD_CS, or neither")
    if numbered and board["CARD_BUS"] and board["CARD_BUS"]["id"] == board["CHIP_BUS"]["id"]:
        raise ValueError("CARD_BUS has CHIP_BUS's id: give it the other, since clocks clear DRDY")
    _need(
        board,
        "CHIP_CS",
        lambda pins: isinstance(pins, tuple | list) and len(pins) in (1, 2),
        "list a pin for each ADS1299, as in (10,) or (10, 7)",
    )


def wired_pins(board: Mapping[str, Any]) -> Iterator[tuple[str, Any, bool]]:
    """Each pin's field, its value, and whether the board drives it."""
    for name, wires in _BUSES.items():
        for wire in wires if board[name] else ():
            yield f"{name}'s {wire}", board[name][wire], wire != "miso"
    for pin in board["CHIP_CS"]:
        yield "CHIP_CS", pin, True
    for name in _INPUTS + _OUTPUTS:
        if board[name] is not None or name == "CHIP_DRDY":
            yield name, board[name], name in _OUTPUTS


def _check_pins(board: Mapping[str, Any]) -> None:
    port, mcu = board["PORT"], _MCUS.get(board["MCU"])
    users: dict[int | str, str] = {}
    for name, pin, driven in wired_pins(board):
        wrong = f"{name} can't be {pin!r}"
        if port == "nordic":
            if not isinstance(pin, str) or not pin.isidentifier() or keyword.iskeyword(pin):
                raise ValueError(f'{wrong}: give its name in CircuitPython\'s `board`, as in "D5"')
        elif type(pin) is not int or pin < 0:
            named = port == "rp2" and name == "LED"  # a Pico W's is on its radio chip
            if not (named and pin == "LED"):
                others = ', or "LED"' * named + ", or None" * (name in MAY_BE_NONE + ADDITIONS)
                raise ValueError(f"{wrong}: give its GPIO number, without quotes{others}")
        elif mcu and pin not in mcu.pins:
            raise ValueError(f"{wrong}: on the {board['MCU']}, use {_spans(mcu.pins)}")
        elif mcu and driven and pin in mcu.inputs_only:
            raise ValueError(f"{wrong}, which is only an input: use a pin below 34")
        elif mcu and name in ("BUTTON", "TRIGGER") and pin in mcu.inputs_only:
            raise ValueError(f"{wrong}, which has no pull-up: use a pin below 34")
        elif mcu and name == "BATTERY" and pin not in mcu.analog:
            raise ValueError(f"{wrong}: use an analog pin, {_spans(mcu.analog)}, or None")
        if pin in users:
            raise ValueError(f"{name} and {users[pin]} are both pin {pin!r}: give each its own")
        users[pin] = name
    if port == "rp2":
        _check_rp2_pins(board)


def _check_rp2_pins(board: Mapping[str, Any]) -> None:
    _need(
        board, "CHIP_DRDY", lambda pin: pin % 2 and pin < 30, "only odd pins count edges: use one"
    )
    for name in ("CHIP_BUS", "CARD_BUS"):
        for wire in _SPI if board[name] else ():
            fitting = [
                pin
                for pin in _MCUS[board["MCU"]].pins
                if pin % 4 == _RP2_PLACES[wire] and pin // 8 % 2 == board[name]["id"]
            ]
            if board[name][wire] not in fitting:
                raise ValueError(
                    f"{name}'s {wire} can't be {board[name][wire]}: "
                    f"with id {board[name]['id']}, use {_spans(fitting)}"
                )


def _spans(pins: Collection[int]) -> str:
    firsts = sorted(pin for pin in pins if pin - 1 not in pins)
    lasts = sorted(pin for pin in pins if pin + 1 not in pins)
    spans = zip(firsts, lasts, strict=True)
    return ", ".join(f"{first}" if first == last else f"{first}-{last}" for first, last in spans)


def _check_parts(board: Mapping[str, Any]) -> None:
    if board["BATTERY"] is not None:
        remedy = "give the battery's volts over the pin's, which is 2 for two equal resistors"
        _need(board, "BATTERY_DIVIDER", lambda ratio: _is_positive(ratio) and ratio >= 1, remedy)
    for name, part in _PARTS.items():
        _choose(board, name, (part, None))
        if board[name] and not board["I2C_BUS"]:
            raise ValueError(f"{name} needs I2C_BUS: add it, as a dict of scl and sda")
    _need(board, "HOOK", _is_module_or_none, 'give a module\'s name without ".py", or None')


def _is_module_or_none(name: Any) -> bool:
    return name is None or (
        isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
    )


def _check_settings(board: Mapping[str, Any]) -> None:
    settings = board["SETTINGS"]
    if settings is None:
        return
    if not isinstance(settings, dict) or not all(isinstance(name, str) for name in settings):
        raise ValueError(f'SETTINGS can\'t be {settings!r}: give a dict, as in {{"srb2": True}}')
    if settings.get("bench"):
        raise ValueError("SETTINGS can't hold bench, which is never kept: take it out")
    from eegcap_fw.control import settings as cap_settings  # not for `--help`, which lists boards

    errors = []
    for channels in (8, 16, 6, 4):  # whichever chips it has
        try:
            rate = cap_settings.resolve(settings, channels)[0]["rate"]
        except (ValueError, TypeError) as error:
            errors.append(error)
            continue
        if rate > 4 * board["MAX_RATE"]:
            raise ValueError(f"SETTINGS has a rate far above MAX_RATE: use {board['MAX_RATE']}")
        return
    raise ValueError(f"SETTINGS is wrong: {errors[0]}")
