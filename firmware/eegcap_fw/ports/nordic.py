"""The nRF52840 on CircuitPython, which has no interrupts for Python: DRDY's count is polled."""

import gc
import hashlib
import time
from array import array

import analogio
import busio
import countio
import digitalio
import microcontroller
import storage
import supervisor
from watchdog import WatchDogMode

import board as pins
from micropython import const

from . import CHIP_BAUDRATE, FIRST_SECOND, WATCHDOG_MS
from .bleio_radio import BleioRadio
from .nordic_dma import FrameDma, busy_pin_channels, clock_register, pull_up_second_miso

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from watchdog import WatchDogTimer

    from .interface import Inbox, Radio

_TICKS_PERIOD = const(1 << 29)
_LONGEST_NAP_MS = const(10)
_NAP_SECONDS = tuple(milliseconds / 1000 for milliseconds in range(_LONGEST_NAP_MS + 1))
_CLOCK = clock_register()
_LAST_READING = array("i", (0, 0, 0, 0))  # ticks_ms, that byte, 512ths of a us, and `_ticks_us`


def _output(name: "str | None", level: bool) -> "Callable[[int], None] | None":
    if not name:
        return None
    pin = digitalio.DigitalInOut(getattr(pins, name))
    pin.switch_to_output(value=level)

    def drive(level: int) -> None:
        pin.value = level != 0

    return drive


class _Bus:
    """A `busio.SPI` of our own, with the calls of `machine.SPI`."""

    def __init__(self, names: "dict[str, str]", baudrate: int, phase: int) -> None:
        self._spi = busio.SPI(*[getattr(pins, names[wire]) for wire in ("sck", "mosi", "miso")])
        self._spi.try_lock()
        self._phase = phase
        self.write = self._spi.write
        self.write_readinto = self._spi.write_readinto
        self.init(baudrate)

    def init(self, baudrate: int) -> None:
        self._spi.configure(baudrate=baudrate, polarity=0, phase=self._phase)

    def readinto(self, buffer: bytearray, fill: int = 0) -> None:
        self._spi.readinto(buffer, write_value=fill)


def _ticks_us() -> int:
    """`ticks_ms` is up to 2 ms behind. It only tells how often the clock's low byte turned."""
    last = _LAST_READING
    while True:
        milliseconds, low = supervisor.ticks_ms(), _CLOCK[0]
        if milliseconds == supervisor.ticks_ms():
            break
    counts = (milliseconds - last[0] & _TICKS_PERIOD - 1) * 4096 // 125 - 128
    counts = (counts + (low - last[1] - counts & 255)) * 15625 + last[2]
    last[0], last[1] = milliseconds, low
    last[2] = counts & 511
    last[3] = last[3] + (counts >> 9) & _TICKS_PERIOD - 1
    return last[3]


def _ticks_diff(later: int, earlier: int) -> int:
    return ((later - earlier + _TICKS_PERIOD // 2) & (_TICKS_PERIOD - 1)) - _TICKS_PERIOD // 2


class NordicPort:
    EDGE_PERIOD = 0x10000
    KEEPS_PAGES = True
    MOST_LOG_BYTES = 64 * 1024
    polled = True
    period_us = 4000
    interrupted = False  # here Ctrl-C is always a KeyboardInterrupt

    def __init__(self, board: "Any") -> None:
        supervisor.runtime.autoreload = False  # a computer touching CIRCUITPY would end a recording
        supervisor.runtime.ble_workflow = False  # deploy turns it off in settings.toml too
        self.board = board
        self.collect: Any = gc.collect
        self.free_heap: Any = gc.mem_free  # type: ignore[attr-defined]  # the stubs lack `gc`
        self.poll: Any = self._poll
        self.pause_ms: Any = self.sleep_ms
        self.ticks_us: Any = _ticks_us
        self.ticks_ms: Any = supervisor.ticks_ms
        self.ticks_diff: Any = _ticks_diff
        self.chip_selects: Any = [_output(name, True) for name in board.CHIP_CS]
        self._chip_pwdn = _output(getattr(board, "CHIP_PWDN", None), True)
        self.chip_reset: Any = _output(board.CHIP_RESET, True)
        self._chip_start = _output(board.CHIP_START, False)
        self.chip_bus: Any = _Bus(board.CHIP_BUS, CHIP_BAUDRATE, 1)
        self.card_select: Any = _output(board.CARD_CS, True)
        self.card_bus: Any = board.CARD_BUS and _Bus(board.CARD_BUS, 400_000, 0)
        pull_up_second_miso()
        self.set_led: Any = _output(board.LED, False) or bool  # which does nothing
        busy = busy_pin_channels()
        self._counter = counter = countio.Counter(
            getattr(pins, board.CHIP_DRDY), edge=countio.Edge.FALL, pull=digitalio.Pull.UP
        )
        self._drdy_channel = (busy_pin_channels() - busy).pop()
        self._dma: FrameDma | None = None
        self.count_edges: Any = lambda: counter.count & 0xFFFF
        if board.BATTERY:
            self._battery = analogio.AnalogIn(getattr(pins, board.BATTERY))
        self._nvm: Any = microcontroller.nvm
        self._handler: Any = None
        self._handled = 0  # the counter, at the handler's last call
        self._patience = 1  # edges that may come before the next
        self._radio: Any = None
        self._watchdog: WatchDogTimer | None = None

    def capture(self, handler: "Any") -> None:
        self._handler, self._patience = handler, 1
        if self._dma and not handler:
            self._dma.stop()

    def open_dma(self, command: bytearray, buffer: bytearray) -> "FrameDma | None":
        bus, select = self.chip_bus, self.chip_selects[0]
        try:
            self._dma = FrameDma(bus, select, self._drdy_channel, command, buffer)
        except OSError:
            print("another SPI bus was made first, so commands may cost frames")
        del FrameDma.__init__  # there is one ring, and the heap is small
        return self._dma

    def _poll(self) -> None:
        if self._counter.count - self._handled & 0xFFFF >= self._patience:
            self.fetch()

    def fetch(self) -> None:
        """As `poll`, but even for frames that could wait in the DMA's buffer."""
        if self._handler:
            count = self._counter.count
            self._patience = self._handler(None)
            self._handled = count

    def sleep_us(self, microseconds: int) -> None:
        if microseconds < 2000:
            microcontroller.delay_us(microseconds)
        else:
            self.sleep_ms(microseconds // 1000 + 2)

    def sleep_ms(self, milliseconds: int) -> None:
        """`time.sleep` spins for its last millisecond, so each nap is as long as it may be."""
        radio, ticks_ms = self._radio, supervisor.ticks_ms
        started, left = ticks_ms(), milliseconds
        while True:
            longest = _LONGEST_NAP_MS  # `listen` gives a ping its time, so it can't wait longer
            if self._patience <= 1 and self._handler:
                self._poll()
                longest = 1
            time.sleep(_NAP_SECONDS[left if left < longest else longest])
            if radio:
                radio.listen()
            left = milliseconds - (ticks_ms() - started & _TICKS_PERIOD - 1)
            if left <= 0:
                return

    def take_charge(self) -> None:
        # The mode that resets could never be stopped for the REPL. This one raises an exception.
        self._watchdog = microcontroller.watchdog
        if self._watchdog:
            self._watchdog.timeout = WATCHDOG_MS / 1000
            self._watchdog.mode = WatchDogMode.RAISE

    def hand_back(self) -> None:
        if self._watchdog:
            self._watchdog.mode = None
        self._watchdog = self._radio = None

    def feed_watchdog(self) -> None:
        if self._watchdog:
            if self._watchdog.mode is None:  # it has bitten, which switches it off
                self.take_charge()
            self._watchdog.feed()

    def battery_millivolts(self) -> int:
        # The ADC's reference is the supply, which sags with the cell.
        supply = int(microcontroller.cpu.voltage * 1000)  # type: ignore[operator]
        return int((self._battery.value * supply >> 16) * self.board.BATTERY_DIVIDER)

    def load(self, module: str) -> None:
        __import__(module)

    def utc_seconds(self) -> int:
        seconds: Any = time.time()  # an integer here
        return seconds if seconds >= FIRST_SECOND else 0

    def sha256(self, data: bytes) -> "Any":
        return hashlib.new("sha256", data)

    def open_volume(self, device: "Any") -> "Any":
        return storage.VfsFat(device)  # not mounted, or USB would let a computer write to it too

    def close_volume(self) -> None:
        pass

    def load_saved(self) -> bytes:
        size = self._nvm[0] | self._nvm[1] << 8
        return bytes(self._nvm[2 : 2 + size]) if size + 2 <= len(self._nvm) else b""

    def store_saved(self, data: bytes) -> None:
        self._nvm[0 : 2 + len(data)] = len(data).to_bytes(2, "little") + data

    def open_radio(self, name: str, inbox: "Inbox") -> "Radio":
        self._radio = BleioRadio(name, inbox)
        return self._radio
