"""The SD protocol below sectors: commands, waits and recovery.

A step returns 0, or a code from `faults`. Raising would allocate, and catching takes a level of
calls, which the card's waits can't spare: the firmware packs samples inside them.
"""

from micropython import const

from . import faults
from .crc7 import CRC7

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STOP_TRANSMISSION = const(12)
_SEND_STATUS = const(13)
_READ_TOKEN = const(0xFE)

BUSY_LIMIT_MS = const(10_000)
_STANDARD_BUSY_LIMIT_MS = const(500)
_BRIEF_LOOKS = const(2)
_BRIEF_PAUSE_MS = const(2)
_BRIEF_MS = const(_BRIEF_LOOKS * _BRIEF_PAUSE_MS)
_FRAME_BYTES = const(528)  # a sector, with its token, CRC and answer

# All that is sent is in RAM: the nRF52840's DMA can't reach a frozen literal, which is in flash.
_STOP_REQUEST = bytearray(
    b"\xff\xfd\xff\xff\xff\xff\xff\xff\xff"
)  # the token, then a look for busy
_STATUS_REQUEST = bytearray(b"\xff\x4d\x00\x00\x00\x00\x0d\xff\xff")


def errno_of(fault: int) -> int:
    if fault <= faults.NOT_STARTING:
        return faults.ETIMEDOUT
    return faults.ENODEV if fault & 0xFFF == faults.NO_ANSWER << 4 | faults.REFUSED else faults.EIO


class CardCommands:
    # `SDCard` sets these.
    worst_stall_ms: int
    _readinto: "Any"
    _write_readinto: "Any"
    _cs: "Any"
    _wait: "Any"
    _pause_ms: "Any"
    _poll: "Any"
    _ticks_ms: "Any"
    _ticks_diff: "Any"
    _byte: bytearray
    _probe: bytearray
    _request: bytearray

    def _command(self, index: int, upper: int = 0, lowest: int = 0) -> int:
        """Return the card's R1. The argument comes as 24 + 8 bits, since 32 would allocate."""
        request = self._request
        request[1] = index = 0x40 | index
        request[2] = upper >> 16
        request[3] = upper >> 8 & 0xFF
        request[4] = upper & 0xFF
        request[5] = lowest
        crc = CRC7[CRC7[CRC7[index] ^ request[2]] ^ request[3]]
        request[6] = CRC7[CRC7[crc ^ request[4]] ^ lowest] | 1
        return self._ask(request)

    def _ask(self, request: bytearray) -> int:
        """A request is an idle byte, a command, a byte's pause and the first chance of an R1."""
        answer = self._probe
        self._write_readinto(request, answer)
        chances = 8
        while True:
            if self._poll:
                self._poll()
            if answer[-1] < 0x80:
                return answer[-1]
            if not chances:
                return faults.NO_ANSWER
            chances -= 1
            answer = self._byte
            self._readinto(answer, 0xFF)

    def _status(self) -> int:
        """Ask for the card's 16 bits of errors, which that clears."""
        answer = self._ask(_STATUS_REQUEST)
        if answer & faults.COMMAND_CRC_ERROR:  # or no answer
            return _SEND_STATUS << 12 | answer << 4 | faults.REFUSED
        self._readinto(self._byte, 0xFF)
        answer = answer << 8 | self._byte[0]
        return answer and answer << 4 | faults.REJECTED

    def _check_token(self) -> int:
        token = self._byte[0]
        if token == _READ_TOKEN:
            return 0
        return faults.UNREADABLE if token < 0x20 else faults.GARBLED_ANSWER

    def _await(self, probe: bytearray, limit_ms: int) -> int:
        """Wait for the start of data, in `_byte`, or for the end of busy, in `_probe`."""
        looks = _BRIEF_LOOKS
        while (probe[-1] == 0xFF) == (probe is self._byte):
            if not looks:
                return self._await_long(probe, limit_ms)
            looks -= 1
            self._pause_ms(_BRIEF_PAUSE_MS)  # most waits end here, at little cost
            self._readinto(probe, 0xFF)
        return 0

    def _await_long(self, probe: bytearray, limit_ms: int) -> int:
        waited, started = _BRIEF_MS, self._ticks_ms()
        while (probe[-1] == 0xFF) == (probe is self._byte):
            if waited > limit_ms:
                return faults.STUCK
            self._wait(waited)
            # The look follows the time, so that a slow wait() can't fail a card that is done.
            waited = self._ticks_diff(self._ticks_ms(), started) + _BRIEF_MS
            if waited > self.worst_stall_ms:
                self.worst_stall_ms = waited
            self._readinto(probe, 0xFF)
        return 0

    def _stop_writing(self) -> None:
        self._write_readinto(_STOP_REQUEST, self._probe)
        if self._poll:
            self._poll()

    def _deselect(self) -> None:
        self._cs(1)
        self._readinto(self._byte, 0xFF)  # a card lets go of MISO only on the next clock
        if self._poll:
            self._poll()

    def _idle_clocks(self, count: int) -> None:
        # In short pieces: at the starting rate, a sector's worth would hold off capture for 10 ms.
        while count > 0:
            count -= len(self._probe)
            self._readinto(self._probe, 0xFF)
            if self._poll:
                self._poll()

    def _abandon(self, limit_ms: int = BUSY_LIMIT_MS) -> int:
        """Select the card, and end whatever it is in. What was half sent fails its CRC."""
        probe = self._probe
        self._deselect()
        self._idle_clocks(16)  # also the 74 clocks that a card needs after power-up
        self._cs(0)
        # Where nothing pulls MISO up, an empty slot looks busy, but does so even when deselected.
        if not probe[-1] and limit_ms > _STANDARD_BUSY_LIMIT_MS:
            limit_ms = _STANDARD_BUSY_LIMIT_MS
        self._idle_clocks(_FRAME_BYTES + 16)
        if self._await(probe, limit_ms):
            return faults.STUCK
        self._stop_writing()
        if self._await(probe, limit_ms):
            return faults.STUCK
        self._idle_clocks(16)
        self._command(_STOP_TRANSMISSION)  # for a read, or a write that the card has refused
        self._idle_clocks(1)
        return self._await(probe, limit_ms)
