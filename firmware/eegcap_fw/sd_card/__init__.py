"""An SD card on SPI, as a block device for VfsFat that hands back the time a card is busy."""

from micropython import const

from . import faults
from .commands import BUSY_LIMIT_MS, CardCommands, errno_of

try:
    from .crc_viper import copy_sector as _best_copy_sector
except (ImportError, NameError, SyntaxError, ValueError):  # no viper, or not this processor's
    from .crc_bytecode import copy_sector as _best_copy_sector  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_READ_SINGLE_BLOCK = const(17)
_WRITE_MULTIPLE_BLOCK = const(25)

_WRITE_TOKEN = const(0xFC)
_DATA_ACCEPTED = const(0x05)
_DATA_CRC_ERROR = const(0x0B)
_DATA_WRITE_ERROR = const(0x0D)

# A frame: 3 idle bytes, the token, a word-aligned sector, its CRC, the answer, a look for busy.
_DATA_AT = const(4)
_CRC_AT = const(516)
_ANSWER_AT = const(518)
_FRAME_BYTES = const(528)
_POLLED_PIECE_BYTES = const(132)

_IOCTL_INIT = const(1)
_IOCTL_BLOCK_COUNT = const(4)
_IOCTL_BLOCK_SIZE = const(5)

_ATTEMPTS = const(5)
_LONG_WRITE_BYTES = const(2048)  # its brief waits add up to half a ring at 2000 SPS


class SDCard(CardCommands):
    """Starts the card, or raises CardError, an OSError(errno, reason).

    `wait(ms)` is called between looks at a card that has been busy so long, and `poll()`
    between short steps of work. Neither may use the card. A failed read or write returns a
    negative errno and leaves its reason in `error`, since an exception would skip FatFs's own
    bookkeeping. `pause_ms(2)` is a cheaper stand-in for `wait` in a wait's first 4 ms.
    """

    def __init__(
        self,
        spi: "Any",
        cs: "Callable[[int], Any]",
        *,
        wait: "Callable[[int], None]",
        pause_ms: "Callable[[int], None] | None" = None,
        poll: "Callable[[], None] | None" = None,
        ticks_ms: "Callable[[], int]",
        ticks_diff: "Callable[[int, int], int]",
        baudrate: int = 12_000_000,
        copy_sector: "Callable[..., int]" = _best_copy_sector,
        start: bool = True,
    ) -> None:
        self.sectors = self.worst_stall_ms = self.retries = self.fault = self._transfers = 0
        self._spi, self._cs, self._baudrate = spi, cs, baudrate
        self._readinto, self._write_readinto = spi.readinto, spi.write_readinto
        self._wait, self._pause_ms, self._poll = wait, pause_ms or wait, poll
        self._ticks_ms, self._ticks_diff = ticks_ms, ticks_diff
        self._copy_sector = copy_sector
        self._byte_addressed = self._closed = self._discarding = False
        self._unsettled = True  # the card may be anywhere in a transfer
        self._byte = bytearray(1)
        self._probe = bytearray(9)
        self._request = bytearray(b"\xff" * 9)
        self._sent = bytearray(b"\xff" * _FRAME_BYTES)
        self._sent[_DATA_AT - 1] = _WRITE_TOKEN
        self._received = bytearray(_FRAME_BYTES)
        sent, received = memoryview(self._sent), memoryview(self._received)
        step = _POLLED_PIECE_BYTES if poll else _FRAME_BYTES
        self._write_pieces, self._read_pieces = [], []
        for at in range(0, _FRAME_BYTES, step):
            if poll:
                self._write_pieces.append((sent[at : at + step], received[at : at + step]))
            self._read_pieces.append(
                received[_DATA_AT + at : min(_DATA_AT + at + step, _ANSWER_AT)]
            )
        if start:
            self.start()

    def start(self) -> None:
        from .starting import start

        start(self)

    def __getattr__(self, name: str) -> str:
        """For `error`. A property would slow every other attribute."""
        if name != "error":
            raise AttributeError(name)
        from .errors import explain

        return explain(self.fault) if self.fault else ""

    def close(self, files: "Any" = ()) -> None:
        """Refuse all further use, so that a forgotten file can't write to the next card.

        `files` are closed without touching the card. Left open, their finalisers print errors.
        """
        self._discarding = self._closed = True
        for file in files:
            try:
                file.close()
            except OSError:
                pass
        self._discarding = False

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == _IOCTL_BLOCK_COUNT:
            return self.sectors
        if operation == _IOCTL_BLOCK_SIZE:
            return 512
        if operation == _IOCTL_INIT and not self._discarding:
            if self._closed:
                return -faults.ENODEV
            # Only a new mount restarts a card. Under an old one, FatFs would write what it
            # remembers of the last card over this one.
            if self._unsettled:
                return self._restart()
        return 0  # there is nothing to sync: a write returns once the card has stored it

    def _restart(self) -> int:
        try:
            self.start()
        except OSError as error:
            return -error.args[0]
        return 0

    def readblocks(self, sector: int, buffer: bytearray) -> int:
        at = self._check(sector, len(buffer))
        tries = _ATTEMPTS
        while 0 <= at < len(buffer):
            fault = self._begin(_READ_SINGLE_BLOCK, sector)
            if not fault:
                self._readinto(self._byte, 0xFF)
                fault = self._await(self._byte, BUSY_LIMIT_MS) or self._receive(buffer, at)
            tries = self._end(fault, tries)
            if not fault:
                at += 512
                sector += 1
            elif tries < 0:
                at = tries
        return at if at < 0 else 0

    def writeblocks(self, sector: int, buffer: bytearray) -> int:
        at = self._check(sector, len(buffer))
        tries = _ATTEMPTS
        while not at:
            # Even one sector goes by the multiple-block command. A card left waiting after the
            # single-block one takes nothing but a sector, while this one can always be stopped.
            fault = self._begin(_WRITE_MULTIPLE_BLOCK, sector)
            while not fault and at <= len(buffer):
                fault = self._send(buffer, at) or self._await(self._probe, BUSY_LIMIT_MS)
                at += 512
                if at == _LONG_WRITE_BYTES < len(buffer):
                    self._wait(0)
            if fault == faults.REJECTED:
                fault = self._abandon() or self._status() or fault
            # Some faults show only once the card has tried to program its flash.
            fault = fault or self._status()
            tries = self._end(fault, tries)
            if fault:
                at = tries if tries < 0 else 0
        return at if at < 0 else 0

    def _check(self, sector: int, size: int) -> int:
        """Where a transfer starts in its buffer, or a negative errno."""
        if self._closed:
            return size if self._discarding else -faults.ENODEV
        if size & 511 or not 0 <= sector <= self.sectors - (size >> 9):
            self.fault = faults.OUTSIDE
            return -faults.EINVAL
        return 0

    def _begin(self, index: int, sector: int) -> int:
        if self._unsettled:
            fault = self._abandon() or self._status()
            if fault and fault & 15 != faults.REJECTED:  # which is the last transfer's
                return fault
        self._cs(0)
        self._unsettled = True
        if self._byte_addressed:
            fault = self._command(index, sector << 1, 0)
        else:
            fault = self._command(index, sector >> 8, sector & 0xFF)
        return fault and index << 12 | fault << 4 | faults.REFUSED

    def _end(self, fault: int, tries: int) -> int:
        """Returns the tries that are left, or a negative errno to give up."""
        self._deselect()
        if not fault:
            self._unsettled = False
            self._transfers ^= 1
            if not self._transfers:  # brief waits add up
                self._wait(0)
            return _ATTEMPTS
        # Answers carry no CRC, so even a refusal may be only noise on the bus.
        if tries == 1 or fault == faults.STUCK:
            self.fault = fault
            return -errno_of(fault)
        self.retries += 1
        return tries - 1

    def _receive(self, buffer: bytearray, at: int) -> int:
        if self._check_token():
            return self._check_token()
        piece = 0
        while piece < len(self._read_pieces):
            self._readinto(self._read_pieces[piece], 0xFF)
            piece += 1
            if self._poll:
                self._poll()
        at = self._copy_sector(self._received, _DATA_AT, buffer, at, self._poll)
        at ^= self._received[_CRC_AT] << 8 | self._received[_CRC_AT + 1]
        return at and faults.GARBLED_READ

    def _send(self, buffer: bytearray, at: int) -> int:
        """Send a sector, or after the last one stop. `_probe` then shows if the card is busy."""
        if at == len(buffer):
            self._stop_writing()
            return 0
        at = self._copy_sector(buffer, at, self._sent, _DATA_AT, self._poll)
        self._sent[_CRC_AT] = at >> 8
        self._sent[_CRC_AT + 1] = at & 0xFF
        if self._poll:
            self._send_in_pieces()
        else:
            self._write_readinto(self._sent, self._received)
        buffer = self._received
        self._probe[-1] = buffer[-1]
        at = buffer[_ANSWER_AT + (buffer[_ANSWER_AT] == faults.NO_ANSWER)]
        if at & 0x1F == _DATA_ACCEPTED:
            return 0
        if at & 0x1F == _DATA_WRITE_ERROR:
            return faults.REJECTED
        if at == faults.NO_ANSWER:
            return at << 4 | faults.REFUSED
        return faults.GARBLED_WRITE if at & 0x1F == _DATA_CRC_ERROR else faults.GARBLED_ANSWER

    def _send_in_pieces(self) -> None:
        for pair in self._write_pieces:
            self._write_readinto(pair[0], pair[1])
            self._poll()
