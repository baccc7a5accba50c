"""What the MicroPython ports share."""

import gc
import hashlib
import sys
import time

import machine

import micropython
from micropython import const

from . import CHIP_BAUDRATE, FIRST_SECOND
from .bluetooth_radio import BluetoothRadio  # noqa: F401 (it outlasts the page that makes one)

TYPE_CHECKING = False
if TYPE_CHECKING:
    import select
    from typing import Any

_RARE_PAGE = const("eegcap_fw.ports.machine_rare")


class MachinePort:
    _on_radio_event: "Any" = None  # an ESP32's, whose stack pairs
    _clear_watchdog_bits: int  # an address, on an RP2
    period_us: int  # the recorder sets it, so no other name may share its short one
    KEEPS_PAGES = True
    MOST_LOG_BYTES = 256 * 1024
    polled = False

    def __init__(self, board: "Any") -> None:
        # In here, since a constructor's code is dropped after boot.
        def _output(number: "int | str | None", level: int) -> "machine.Pin | None":
            return None if number is None else machine.Pin(number, machine.Pin.OUT, value=level)

        def _bus(pins: "dict[str, int]", baudrate: int, phase: int) -> machine.SPI:
            # The bus keeps MISO's pull. Without it an RP2's pad pulls down, and an ESP32's floats.
            return machine.SPI(
                pins["id"],
                baudrate=baudrate,
                polarity=0,
                phase=phase,
                sck=machine.Pin(pins["sck"]),
                mosi=machine.Pin(pins["mosi"]),
                miso=machine.Pin(pins["miso"], machine.Pin.IN, machine.Pin.PULL_UP),
            )

        micropython.alloc_emergency_exception_buf(100)
        self.board = board
        self.interrupted = False
        self.poll: Any = gc.isenabled  # nothing to poll, and no call does less
        self.collect: Any = gc.collect
        self.free_heap: Any = gc.mem_free
        self.sha256: Any = hashlib.sha256
        self.pause_ms: Any = time.sleep_ms
        self.ticks_us: Any = time.ticks_us
        self.ticks_ms: Any = time.ticks_ms
        self.ticks_diff: Any = time.ticks_diff
        self.chip_selects: Any = [_output(number, 1) for number in board.CHIP_CS]
        _output(getattr(board, "CHIP_PWDN", None), 1)
        self.chip_reset: Any = _output(board.CHIP_RESET, 1)
        _output(board.CHIP_START, 0)  # the START command is used, which a chip's reset undoes
        self.chip_bus: Any = _bus(board.CHIP_BUS, CHIP_BAUDRATE, 1)
        self.card_select: Any = _output(board.CARD_CS, 1)
        self.card_bus: Any = board.CARD_BUS and _bus(board.CARD_BUS, 400_000, 0)
        self.set_led: Any = _output(board.LED, 0) or bool  # which takes a level, and does nothing
        self._watchdog: machine.WDT | None = None
        self._console: select.poll | None = None

    def sleep_us(self, microseconds: int) -> None:
        if microseconds < 2000:
            time.sleep_us(microseconds)
        else:
            time.sleep_ms(microseconds // 1000 + 1)

    def sleep_ms(self, milliseconds: int) -> None:
        console = self._console
        if self.interrupted or console is None:
            time.sleep_ms(milliseconds)
            return
        # On the ESP32 time.sleep_ms is exact, but spins for its last 10 ms. This never spins.
        for _ in console.ipoll(milliseconds):
            self.interrupted = sys.stdin.buffer.read(1) == b"\x03"

    def feed_watchdog(self) -> None:
        if self._watchdog is not None:
            self._watchdog.feed()

    def load(self, module: str) -> None:
        __import__(module)
        if self._console:
            micropython.kbd_intr(-1)  # again: an import through `mpremote mount` undoes it

    def utc_seconds(self) -> int:
        seconds = int(time.time()) + (946_684_800 if time.gmtime(0)[0] == 2000 else 0)
        return seconds if seconds >= FIRST_SECOND else 0

    def __getattr__(self, name: str) -> "Any":
        if name not in (
            "take_charge",
            "hand_back",
            "open_volume",
            "close_volume",
            "load_saved",
            "store_saved",
            "open_radio",
        ):
            raise AttributeError(name)
        self.load(_RARE_PAGE)
        method = getattr(sys.modules[_RARE_PAGE], name)
        return lambda *given: method(self, *given)
