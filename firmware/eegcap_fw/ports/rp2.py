"""Pico W and Pico 2 W: a hard interrupt, with DRDY's edges counted by a PWM slice.

Even a hard interrupt can be late, since the radio's driver and flash writes mask it.
"""

import sys

import machine

from micropython import const

from .machine_port import MachinePort

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PWM_FUNCTION = const(4)
_SLICE_BYTES = const(0x14)
_DIVIDER_AT = const(0x04)
_COUNT_AT = const(0x08)
_TOP_AT = const(0x10)
_COUNT_FALLING_EDGES = const(0x31)
_CLEAR_BITS_ALIAS = const(0x3000)


class Rp2Port(MachinePort):
    EDGE_PERIOD = 0x10000

    def __init__(self, board: "Any") -> None:
        super().__init__(board)
        # The runtime's boot script leaves this loaded, at 1.4 kB.
        __import__("__main__").__dict__.pop("rp2", sys.modules.pop("rp2", None))
        if not board.CHIP_DRDY & 1:
            raise ValueError("only odd pins can count edges: move DRDY to one")
        pin = machine.Pin
        self._drdy = pin(board.CHIP_DRDY, pin.ALT, pin.PULL_UP, alt=_PWM_FUNCTION)
        # The first PWM slice and the watchdog's control register, from the datasheets.
        pwm, watchdog = (
            (0x40050000, 0x40058000) if board.MCU == "RP2040" else (0x400A8000, 0x400D8000)
        )
        self._clear_watchdog_bits = watchdog + _CLEAR_BITS_ALIAS
        pwm += (board.CHIP_DRDY >> 1 & 7) * _SLICE_BYTES
        registers = machine.mem32
        registers[pwm + _DIVIDER_AT] = 0x10  # 1.0
        registers[pwm + _TOP_AT] = self.EDGE_PERIOD - 1
        registers[pwm] = _COUNT_FALLING_EDGES
        count = pwm + _COUNT_AT  # a big integer, so made once
        self.edge_register = registers, count
        self.count_edges: Any = lambda: registers[count]
        if board.BATTERY is not None:
            self._battery = machine.ADC(machine.Pin(board.BATTERY))

    def capture(self, handler: "Any") -> None:
        self._drdy.irq(handler, machine.Pin.IRQ_FALLING, hard=True)

    def battery_millivolts(self) -> int:
        return int((self._battery.read_u16() * 3300 >> 16) * self.board.BATTERY_DIVIDER)
