"""The SD protocol below sectors: commands, waits, recovery and start-up."""

from micropython import const

from . import errors
from .crc import CRC7, crc16
from .errors import CardError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_GO_IDLE_STATE = const(0)
_SEND_IF_COND = const(8)
_SEND_CSD = const(9)
_STOP_TRANSMISSION = const(12)
_SEND_STATUS = const(13)
_SET_BLOCKLEN = const(16)
_SD_SEND_OP_COND = const(41)
_APP_CMD = const(55)
_READ_OCR = const(58)
_CRC_ON_OFF = const(59)

_IDLE = const(0x01)
_ILLEGAL_COMMAND = const(0x04)
_COMMAND_CRC_ERROR = const(0x08)
_NO_ANSWER = const(0xFF)

_READ_TOKEN = const(0xFE)
_STOP_REQUEST = b"\xff\xfd\xff\xff\xff\xff\xff\xff\xff"  # the stop token, and a look for busy
_STATUS_REQUEST = b"\xff\x4d\x00\x00\x00\x00\x0d\xff\xff"

_START_BAUDRATE = const(400_000)
BUSY_LIMIT_MS = const(10_000)
_STANDARD_BUSY_LIMIT_MS = const(500)
_BRIEF_LOOKS = const(3)
ATTEMPTS = const(5)
_MAX_SECTORS = const(0x3FFFFFFF)  # VfsFat passes sector numbers as small integers
_FRAME_BYTES = const(528)  # a sector, with its token, CRC and answer


class CardCommands:
    def __init__(
        self,
        spi: "Any",
        cs: "Callable[[int], Any]",
        wait: "Callable[[int], None]",
        pause_ms: "Callable[[int], None]",
        poll: "Callable[[], None] | None",
        ticks_ms: "Callable[[], int]",
        ticks_diff: "Callable[[int, int], int]",
        baudrate: int,
    ) -> None:
        self.sectors = self.worst_stall_ms = 0
        self.error = ""
        self._spi = spi
        self._readinto, self._write_readinto = spi.readinto, spi.write_readinto
        self._cs = cs
        self._wait = wait
        self._pause_ms = pause_ms
        self._brief_waits = 0
        self._poll = poll
        self._ticks_ms = ticks_ms
        self._ticks_diff = ticks_diff
        self._baudrate = baudrate
        self._byte_addressed = False
        self._unsettled = True  # the card may be anywhere in a transfer
        self._byte = bytearray(1)
        self._probe = bytearray(9)
        self._request = bytearray(b"\xff" * 9)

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

    def _ask(self, request: "bytes | bytearray") -> int:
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
                return _NO_ANSWER
            chances -= 1
            answer = self._byte
            self._readinto(answer, 0xFF)

    def _address(self, index: int, sector: int) -> None:
        if self._byte_addressed:
            answer = self._command(index, sector << 1, 0)
        else:
            answer = self._command(index, sector >> 8, sector & 0xFF)
        if answer:
            raise errors.refused(index, answer)

    def _status(self) -> int:
        """The card's 16 bits of errors, which reading clears."""
        answer = self._ask(_STATUS_REQUEST)
        if answer == _NO_ANSWER or answer & _COMMAND_CRC_ERROR:
            raise errors.refused(_SEND_STATUS, answer)
        self._readinto(self._byte, 0xFF)
        return answer << 8 | self._byte[0]

    def _await_data(self) -> None:
        token = self._byte
        self._readinto(token, 0xFF)
        if token[0] == 0xFF:
            self._await(token, False, BUSY_LIMIT_MS)
        if token[0] < 0x20:
            raise errors.unreadable()
        if token[0] != _READ_TOKEN:
            raise errors.garbled("an answer")

    def _await(self, probe: bytearray, idle: bool, limit_ms: int) -> None:
        """Wait until the card's output is, or is no longer, idle."""
        waited = 0
        while waited < _BRIEF_LOOKS:  # most waits end here, at little cost
            self._brief_waits = self._brief_waits + 1 & 7
            if self._brief_waits:
                self._pause_ms(1)
            else:  # they add up
                self._wait(0)
            waited += 1
            self._readinto(probe, 0xFF)
            if (probe[-1] == 0xFF) == idle:
                return
        started = self._ticks_ms()
        while True:
            self._wait(waited)
            waited = self._ticks_diff(self._ticks_ms(), started) + _BRIEF_LOOKS
            if waited > self.worst_stall_ms:
                self.worst_stall_ms = waited
            # The look comes after the time, so that a slow wait() can't fail a card that is done.
            self._readinto(probe, 0xFF)
            if (probe[-1] == 0xFF) == idle:
                return
            if waited > limit_ms:
                raise errors.stuck()

    def _stop_writing(self, limit_ms: int) -> None:
        self._write_readinto(_STOP_REQUEST, self._probe)
        if self._poll:
            self._poll()
        if self._probe[-1] != 0xFF:
            self._await(self._probe, True, limit_ms)

    def _deselect(self) -> None:
        self._cs(1)
        self._spi.write(b"\xff")  # a card lets go of MISO only on the next clock
        if self._poll:
            self._poll()

    def _idle_clocks(self, count: int) -> None:
        # In short pieces: at the starting rate, a sector's worth would hold off capture for 10 ms.
        while count > 0:
            count -= len(self._probe)
            self._readinto(self._probe, 0xFF)
            if self._poll:
                self._poll()

    def _abandon(self, limit_ms: int) -> None:
        """End whatever the card is in. A half-sent command or sector fails its CRC."""
        self._idle_clocks(_FRAME_BYTES + 16)
        self._await(self._probe, True, limit_ms)
        self._stop_writing(limit_ms)
        self._idle_clocks(16)
        self._command(_STOP_TRANSMISSION)  # for a read, or a write that the card has refused
        self._await(self._probe, True, limit_ms)

    def _settle(self) -> int:
        self._abandon(self._busy_limit())
        return self._status()

    def _busy_limit(self) -> int:
        """An empty slot with no pull-up on MISO looks busy, but does so even when deselected."""
        self._deselect()
        self._idle_clocks(16)  # also the 74 clocks that a card needs after power-up
        self._cs(0)
        return BUSY_LIMIT_MS if self._probe[-1] else _STANDARD_BUSY_LIMIT_MS

    def _start(self) -> None:
        """Bring the card up from any state."""
        self._unsettled = True
        for attempts_left in range(ATTEMPTS - 1, -1, -1):
            try:
                self._identify()
                break
            except CardError as error:
                self.error = error.args[-1]
                if error.args[0] != errors.EIO or not attempts_left:
                    raise
            finally:
                self._deselect()
        self._spi.init(baudrate=self._baudrate)
        self._unsettled = False

    def _reset(self) -> None:
        self._spi.init(baudrate=_START_BAUDRATE)
        started = self._ticks_ms()
        while self._ticks_diff(self._ticks_ms(), started) < 2:  # a card takes 1 ms to power up
            self._wait(0)
        self._abandon(self._busy_limit())  # a reset while the card programs would tear a sector
        for _ in range(ATTEMPTS):
            answer = self._command(_GO_IDLE_STATE)
            if answer == _IDLE:
                return
            self._wait(0)
        raise errors.refused(_GO_IDLE_STATE, answer)

    def _expect(self, wanted: int, index: int, argument: int = 0) -> None:
        answer = self._command(index, argument >> 8, argument & 0xFF)
        if answer | _IDLE != wanted | _IDLE:  # cards differ in when they drop the idle bit
            raise errors.refused(index, answer)

    def _receive(self, count: int) -> bytearray:
        data = bytearray(count)
        self._readinto(data, 0xFF)
        return data

    def _identify(self) -> None:
        self._reset()
        self._expect(_IDLE, _CRC_ON_OFF, 1)
        answer = self._command(_SEND_IF_COND, 0x01, 0xAA)  # 2.7 to 3.6 V, and a pattern to echo
        version_2 = answer != _IDLE | _ILLEGAL_COMMAND
        if version_2 and (answer != _IDLE or self._receive(4)[2:] != b"\x01\xaa"):
            raise errors.refused(_SEND_IF_COND, answer)

        started = self._ticks_ms()
        while True:
            self._command(_APP_CMD)  # an old card may still report the last command as illegal
            answer = self._command(_SD_SEND_OP_COND, 0x400000 if version_2 else 0)
            if not answer:
                break
            if answer != _IDLE:
                raise errors.refused(_SD_SEND_OP_COND, answer)
            if self._ticks_diff(self._ticks_ms(), started) > BUSY_LIMIT_MS:
                raise errors.not_starting()
            self._wait(0)

        self._expect(0, _READ_OCR)
        self._byte_addressed = not self._receive(4)[0] & 0x40
        if self._byte_addressed:
            self._expect(0, _SET_BLOCKLEN, 512)
        self._expect(0, _SEND_CSD)
        self._await_data()
        csd = self._receive(18)
        # The OCR has no CRC, and a wrong bit there would misplace every write.
        if crc16(csd) or self._byte_addressed != (csd[0] >> 6 == 0):
            raise errors.garbled("the card's description")
        self.sectors = min(_capacity(csd), _MAX_SECTORS)


def _capacity(csd: bytearray) -> int:
    if csd[0] >> 6:
        return (((csd[7] & 0x3F) << 16 | csd[8] << 8 | csd[9]) + 1) << 10
    size = (csd[6] & 3) << 10 | csd[7] << 2 | csd[8] >> 6
    multiplier = (csd[9] & 3) << 1 | csd[10] >> 7
    return (size + 1) << (multiplier + 2 + (csd[5] & 15) - 9)
