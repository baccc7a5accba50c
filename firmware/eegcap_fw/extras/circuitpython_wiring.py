"""A page: the extras' pins on CircuitPython."""

import board as pins

from .keypad_pin import KeypadPin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port
    from .pulses import Pulses


def connect_input(pulses: "Pulses", name: "Any", port: "Port") -> None:
    pulses.pin = pin = KeypadPin(getattr(pins, name), port, pulses)
    pulses.ticks_us, pulses.scan = pin.changed_at, pin.replay


def open_i2c(names: "dict[str, str]", hertz: int, timeout_us: int) -> "Any":
    from .bitbangio_bus import Bus

    return Bus(getattr(pins, names["scl"]), getattr(pins, names["sda"]), hertz, timeout_us)
