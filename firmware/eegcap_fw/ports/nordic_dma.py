"""Has the nRF52840 read each frame by itself, while CircuitPython collects, imports or pairs.

DRDY's event starts the chip's SPI bus through the PPI, and each transfer lands after the last. Two
timers cut that link: one before the buffer's end, and one if DRDY misses a beat, so that the frames
there are always in a row. CircuitPython uses no PPI, and takes its own timers from the other end.
"""

from struct import pack_into

import microcontroller
from memorymap import AddressRange

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# From the start of the peripherals, so that they stay small integers.
_GPIOTE_EVENTS_IN = const(0x06100)
_GPIOTE_CONFIG = const(0x06510)
_TIMER3_START = const(0x1A000)  # it runs from each edge of DRDY
_TIMER3_STOP = const(0x1A004)
_TIMER3_CLEAR = const(0x1A00C)
_TIMER3_CAPTURE_SECOND = const(0x1A044)
_TIMER3_EVENTS_COMPARE = const(0x1A140)
_TIMER3_PRESCALER = const(0x1A510)
_TIMER3_CC = const(0x1A540)
_TIMER4_START = const(0x1B000)
_TIMER4_COUNT = const(0x1B008)
_TIMER4_CLEAR = const(0x1B00C)
_TIMER4_EVENTS_COMPARE = const(0x1B140)
_TIMER4_MODE = const(0x1B504)
_TIMER4_CC = const(0x1B540)
_PPI_GROUP_DISABLE = const(0x1F004)
_PPI_CHENSET = const(0x1F504)
_PPI_CHENCLR = const(0x1F508)
_PPI_CHANNELS = const(0x1F510)  # an event's address, then a task's
_PPI_GROUP = const(0x1F800)
_PPI_FORK = const(0x1F910)
_SPIM2_MISO = const(0x23510)
_RTC2_COUNTER = const(0x24504)  # CircuitPython's clock, at 32,768 Hz
_SPIM3_START = const(0x2F010)
_SPIM3_RXD_PTR = const(0x2F534)
_SPIM3_RXD_MAXCNT = const(0x2F538)
_SPIM3_RXD_LIST = const(0x2F540)
_GPIO_PIN_CNF = const(0x10000700)  # and port 1's are 0x300 further

_PULLED_UP_INPUT = const(0x0C)
_LOW_POWER_COUNTER = const(2)
_STEP_SHIFT = const(5)  # of the first timer: 32 us, so that a byte holds two periods
_ONE = b"\1\0\0\0"
_TRANSFER_US = const(130)  # 28 bytes at 2 MHz, and the start


def _register(offset: int) -> "Any":
    return AddressRange(start=0x40000000 + offset, length=4)


def _word(value: int) -> bytes:
    return value.to_bytes(4, "little")


def busy_pin_channels() -> "set[int]":
    return {each for each in range(8) if _register(_GPIOTE_CONFIG + 4 * each)[:][0] & 3}


def pull_up_second_miso() -> None:
    """`busio` leaves it floating, so that an empty slot would answer with noise."""
    pin = _register(_SPIM2_MISO)[:]
    if not pin[3]:  # it is connected
        pad = _register(_GPIO_PIN_CNF + 0x300 * (pin[0] >> 5) + 4 * (pin[0] & 31))
        pad[:] = _word(_PULLED_UP_INPUT)


def clock_register() -> "Any":
    """Reading a word would allocate, but `[0]` gives its lowest byte."""
    return _register(_RTC2_COUNTER)


class _Slices:
    def __getitem__(self, index: slice) -> slice:
        return index


class FrameDma:
    """Raises OSError unless `spi` is SPIM3, as the first bus is. The chip is not selected."""

    def __init__(
        self,
        spi: "Any",
        select: "Callable[[int], None]",
        pin_channel: int,
        command: bytearray,
        buffer: bytearray,
    ) -> None:
        self._spi, self._select, self._command = spi, select, command
        self._buffer, self._layout = buffer, "%ds" % len(buffer)
        self._whole = _Slices()[:]  # written out, it would allocate each time
        self._disable, self._limit_us = _register(_PPI_CHENCLR), bytearray(4)
        self._start_timer, self._stop_timer = _register(_TIMER3_START), _register(_TIMER3_STOP)
        self._capture, self._captured = _register(_TIMER3_CAPTURE_SECOND), _register(_TIMER3_CC + 4)
        self.stop()
        spi.readinto(buffer)  # which leaves the buffer's address in a register
        if _register(_SPIM3_RXD_MAXCNT)[:] != _word(len(buffer)):
            raise OSError
        self._steps = (
            (_register(_SPIM3_RXD_PTR), _register(_SPIM3_RXD_PTR)[:]),
            (_register(_SPIM3_RXD_MAXCNT), _word(len(command))),
            (_register(_SPIM3_RXD_LIST), _ONE),
            (_register(_TIMER4_CLEAR), _ONE),
            (_register(_TIMER3_CLEAR), _ONE),
            (_register(_TIMER3_CC), self._limit_us),
            (_register(_PPI_CHENSET), _word(0b1111)),
        )
        for offset, value in (
            (_TIMER3_PRESCALER, 4 + _STEP_SHIFT),
            (_TIMER4_MODE, _LOW_POWER_COUNTER),
            (_TIMER4_CC, len(buffer) // len(command)),
            (_TIMER4_START, 1),
            (_PPI_GROUP, 0b01),
        ):
            _register(offset)[:] = _word(value)
        for offset, end in (
            (_PPI_CHANNELS, _GPIOTE_EVENTS_IN + 4 * pin_channel),
            (_PPI_CHANNELS + 4, _SPIM3_START),
            (_PPI_FORK, _TIMER4_COUNT),
            (_PPI_CHANNELS + 8, _TIMER4_EVENTS_COMPARE),
            (_PPI_CHANNELS + 12, _PPI_GROUP_DISABLE),
            (_PPI_CHANNELS + 16, _GPIOTE_EVENTS_IN + 4 * pin_channel),
            (_PPI_CHANNELS + 20, _TIMER3_CLEAR),
            (_PPI_FORK + 8, _TIMER3_START),
            (_PPI_CHANNELS + 24, _TIMER3_EVENTS_COMPARE),
            (_PPI_CHANNELS + 28, _PPI_GROUP_DISABLE),
        ):
            _register(offset)[:] = _word(0x40000000 + end)

    def start(self, period_us: int, edge_is_due: bool) -> None:
        """Zero the buffer, and fill it from its start. The bus is taken until `stop`."""
        pack_into("<I", self._limit_us, 0, period_us + (period_us >> 1) >> _STEP_SHIFT)
        pack_into(self._layout, self._buffer, 0, b"")
        # No chip hears this. It leaves the command in the RAM that is set aside for SPIM3, which
        # can garble what it sends from any other.
        self._spi.write(self._command)
        self._select(0)
        step = 0
        while step < len(self._steps):
            self._steps[step][0][self._whole] = self._steps[step][1]
            step += 1
        if edge_is_due:  # otherwise the first starts it
            self._start_timer[self._whole] = _ONE

    def stop(self) -> None:
        self._disable[self._whole] = b"\5\0\0\0"  # the two channels that DRDY drives
        self._stop_timer[self._whole] = _ONE
        self.await_transfer()
        self._select(1)

    def edge_age_us(self) -> int:
        """Since DRDY's last edge, if that is under 8 ms and `start` came before it."""
        self._capture[self._whole] = _ONE
        return self._captured[0] << _STEP_SHIFT

    def await_transfer(self) -> None:
        """Until any that has begun is over."""
        microcontroller.delay_us(_TRANSFER_US)
