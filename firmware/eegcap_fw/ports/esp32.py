"""ESP32 and ESP32-S3: a scheduled interrupt, with DRDY's edges counted by PCNT."""

import machine
from esp32 import PCNT

from .esp32_memory import require_room_for_radio, reserve_for_radio
from .machine_port import MachinePort

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_A_WEEK_MS = 7 * 24 * 3600 * 1000


class Esp32Port(MachinePort):
    EDGE_PERIOD = 32000
    ENCRYPTS = True
    # A collection holds off the handler for as long as it takes to look at all that is live.
    KEEPS_PAGES = False
    MOST_LOG_BYTES = 32 * 1024

    def __init__(self, board: "Any") -> None:
        reserve_for_radio()
        super().__init__(board)
        machine.freq(board.CPU_MHZ * 1_000_000)
        self._drdy = machine.Pin(board.CHIP_DRDY, machine.Pin.IN, machine.Pin.PULL_UP)
        # Before any Pin.irq, which setting up a counter would switch off.
        self._counter = PCNT(0, pin=self._drdy, falling=PCNT.INCREMENT, min=0, max=self.EDGE_PERIOD)
        self._counter.start()
        self.count_edges: Any = self._counter.value
        if board.BATTERY is not None:
            self._battery = machine.ADC(machine.Pin(board.BATTERY), atten=machine.ADC.ATTN_11DB)

    def capture(self, handler: "Any") -> None:
        self._drdy.irq(handler, machine.Pin.IRQ_FALLING)

    def open_radio(self, name: str, inbox: "Any") -> "Any":
        require_room_for_radio()
        return super().open_radio(name, inbox)

    def hand_back(self) -> None:
        machine.WDT(timeout=_A_WEEK_MS)  # it can't be stopped, only slowed
        super().hand_back()

    def battery_millivolts(self) -> int:
        return int(self._battery.read_uv() * self.board.BATTERY_DIVIDER) // 1000
