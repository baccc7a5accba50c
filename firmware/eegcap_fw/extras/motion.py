"""Logs a LIS3DH's samples, 25 a second at 4 g either way. Its FIFO holds 1.28 s of them."""

from micropython import const

from ..timebase import elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..heap import Heap
    from ..log.recorder import Recorder
    from .timeline import Timeline

_ADDRESS = const(0x18)  # or the next, with SA0 high
_WHO_AM_I = const(0x0F)
_ID = const(0x33)
_OUTPUTS = const(0xA8)  # from OUT_X_L, with the bit that steps the address
_FIFO_SOURCE = const(0x2F)
_FULL = const(0x40)
_FIFO_SLOTS = const(32)
# Each is a register and its values: CTRL_REG1 to 5 with the FIFO on, which bypass then empties.
_START = (b"\xa0\x37\x00\x00\x90\x40", b"\x2e\x00", b"\x2e\x80")
_POWER_DOWN = const(b"\x20\x07")

_PERIOD_US = const(40_000)
_LOOK_US = const(80_000)
_SILENCE_US = const(500_000)
_RETRY_US = const(2_000_000)
_DIGITS = const(9)  # a sample
_BATCH = const(24)  # samples an event
_LIVE_BATCH = const(4)

_NO_ANSWER = const("the LIS3DH does not answer, so there is no motion: check its wires")


class Motion:
    def __init__(
        self,
        bus: "Any",
        recorder: "Recorder",
        heap: "Heap",
        timeline: "Timeline",
        complain: "Callable[[str | None, str | None], None]",
    ) -> None:
        self._bus, self._recorder, self._heap = bus, recorder, heap
        self._timeline, self._complain = timeline, complain
        self.link: Any = None  # while a host is connected, events are short, so as to come soon
        self._byte, self._words = bytearray(1), bytearray(6)
        self._digits = bytearray(_BATCH * _DIGITS + 2)
        self._live_digits = memoryview(self._digits)[: _LIVE_BATCH * _DIGITS + 2]
        self._address = _ADDRESS
        self._count = self._sample = 0  # waiting to be logged, and the EEG's at the last of them
        self._looked_at = self._heard_at = self._wait_us = 0
        self._on = self._follows = False  # what is waiting has no hole before it

    def serve(self, now: int, ending: bool) -> None:
        if not self._recorder.id:
            return
        if ending or not 0 <= elapsed(now, self._looked_at) < self._wait_us:
            self._looked_at, self._wait_us = now, _LOOK_US
            try:
                if self._on:
                    self._drain(now)
                elif not ending:
                    self._start(now)
                if ending and self._on:
                    self._bus.writeto(self._address, _POWER_DOWN)
            except OSError:
                self._heap.room -= 200
                self._break_off()
                self._on, self._wait_us = False, _RETRY_US
                self._complain("motion", _NO_ANSWER)
        if ending:
            self._break_off()
            self._on, self._wait_us = False, 0

    def _start(self, now: int) -> None:
        recorder = self._recorder
        if recorder.period_us < 1000 and recorder.port.board.CAPTURE != "hard":
            self._complain("motion", "motion would cost frames above 1000 SPS: lower the rate")
            return
        try:
            self._read(_WHO_AM_I, self._byte)
        except OSError:
            self._address ^= 1
            self._read(_WHO_AM_I, self._byte)
        if self._byte[0] != _ID:
            raise OSError
        for message in _START:
            recorder.port.poll()
            self._bus.writeto(self._address, message)
        self._on, self._heard_at = True, now

    def _read(self, register: int, into: bytearray) -> None:
        """Each transfer is short, since a scheduled or polled handler must wait for its end."""
        self._recorder.port.poll()
        self._bus.readfrom_mem_into(self._address, register, into)

    def _drain(self, now: int) -> None:
        self._read(_FIFO_SOURCE, self._byte)
        count = self._byte[0] & _FIFO_SLOTS - 1
        if self._byte[0] == 0xFF:  # both full and empty: nothing drives the wire
            raise OSError
        if self._byte[0] & _FULL:
            count = _FIFO_SLOTS
            self._break_off()
            self._complain(None, "some motion was lost while the cap or its card was busy")
        if count:
            self._heard_at = now
            self._complain("motion", None)
        elif elapsed(now, self._heard_at) > _SILENCE_US:  # a dip in its supply puts it to sleep
            raise OSError
        while count:
            count -= 1
            self._read(_OUTPUTS, self._words)
            self._sample = self._timeline.sample_at(now - count * _PERIOD_US - _PERIOD_US // 2)
            self._add()

    def _add(self) -> None:
        at = self._count * _DIGITS
        for nibble in b"\3\2\1\7\6\5\13\12\11":  # the top 12 bits of each little-endian word
            nibble = self._words[nibble >> 1] >> 4 * (nibble & 1) & 15
            self._digits[at] = b"0123456789abcdef"[nibble]
            at += 1
        self._digits[at], self._digits[at + 1] = 0x22, 0x7D  # "}
        self._count += 1
        if self._count == _BATCH or (
            self._count >= _LIVE_BATCH and self.link is not None and self.link.radio.connected
        ):
            self._log()

    def _log(self) -> None:
        count, self._count = self._count, 0
        digits: Any = self._live_digits if count == _LIVE_BATCH else self._digits
        if count != _LIVE_BATCH and count != _BATCH:
            self._heap.room -= 300
            digits = digits[: count * _DIGITS + 2]
        if self._follows:
            self._timeline.log(self._sample, b'{"kind":"motion","xyz":"', digits)
        else:
            self._timeline.log(self._sample, b'{"kind":"motion","first":true,"xyz":"', digits)
        self._follows = True

    def _break_off(self) -> None:
        if self._count:
            self._log()
        self._follows = False
