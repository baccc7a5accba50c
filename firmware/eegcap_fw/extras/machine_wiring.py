"""A page: the extras' pins on MicroPython."""

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port
    from .pulses import Pulses


def connect_input(pulses: "Pulses", number: "Any", port: "Port") -> None:
    pin: Any = machine.Pin(number, machine.Pin.IN, machine.Pin.PULL_UP)
    pulses.pin, pulses.low = pin, not pin()
    edges = machine.Pin.IRQ_FALLING | machine.Pin.IRQ_RISING
    # By position, which an interrupt can do too. The RP2's third argument is `hard`.
    pulses.arming = (pulses.on_edge, edges) + (True,) * (port.board.CAPTURE == "hard")
    pulses.listen = pin.irq
    pin.irq(*pulses.arming)


def open_i2c(pins: "dict[str, int]", hertz: int, timeout_us: int) -> "Any":
    scl, sda = machine.Pin(pins["scl"]), machine.Pin(pins["sda"])
    return machine.SoftI2C(scl, sda, freq=hertz, timeout=timeout_us)
