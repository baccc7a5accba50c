"""An SD card on SPI, as a block device for VfsFat that hands back the time a card is busy."""

from micropython import const

from ..errors import Trap
from ..shortcuts import bind
from . import errors
from .commands import ATTEMPTS, BUSY_LIMIT_MS, CardCommands
from .errors import CardError

try:
    from .crc_viper import copy_sector as _best_copy_sector
except (ImportError, SyntaxError, ValueError):  # no viper here, or built for another processor
    from .crc_bytecode import copy_sector as _best_copy_sector  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_READ_SINGLE_BLOCK = const(17)
_WRITE_MULTIPLE_BLOCK = const(25)

_WRITE_TOKEN = const(0xFC)
_NO_ANSWER = const(0xFF)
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


class SDCard(CardCommands):
    """Starts the card, or raises CardError, an OSError(errno, reason).

    `wait(ms)` is called between looks at a card that has been busy so long, and `poll()`
    between short steps of work. Neither may use the card. A failed read or write returns a
    negative errno and leaves its reason in `error`, since an exception would skip FatFs's own
    bookkeeping. `pause_ms(1)` is a cheaper stand-in for `wait` in most brief waits.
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
    ) -> None:
        super().__init__(spi, cs, wait, pause_ms or wait, poll, ticks_ms, ticks_diff, baudrate)
        self.retries = 0
        self._copy_sector = copy_sector
        self._closed = self._discarding = False

        # The transfer under way. As locals they would make its calls allocate their frames.
        self._trap = Trap(CardError)
        self._buffer: Any = None
        self._writing = False
        self._sector = self._at = 0

        self._sent = bytearray(b"\xff" * _FRAME_BYTES)
        self._sent[_DATA_AT - 1] = _WRITE_TOKEN
        self._received = bytearray(_FRAME_BYTES)
        sent, received = memoryview(self._sent), memoryview(self._received)
        step = _POLLED_PIECE_BYTES if poll else _FRAME_BYTES
        self._pieces = _FRAME_BYTES // step
        self._sent_pieces = [sent[at : at + step] for at in range(0, _FRAME_BYTES, step)]
        self._answer_pieces = [received[at : at + step] for at in range(0, _FRAME_BYTES, step)]
        self._read_pieces = [
            received[at : min(at + step, _ANSWER_AT)] for at in range(_DATA_AT, _ANSWER_AT, step)
        ]
        bind(self, "_transfer _try_step _step _write _send_sector _stop_writing _check_status")
        bind(self, "_status _address _command _ask _await _deselect")
        self._start()

    def close(self, files: "Any" = ()) -> None:
        """Refuse all further use, so that a forgotten file can't write to the next card.

        `files` are closed without touching the card. Left open, their finalisers print errors.
        """
        self._discarding = True
        for file in files:
            try:
                file.close()
            except OSError:
                pass
        self._discarding, self._closed = False, True

    def readblocks(self, sector: int, buffer: bytearray) -> int:
        return self._transfer(False, sector, buffer)

    def writeblocks(self, sector: int, buffer: bytearray) -> int:
        return self._transfer(True, sector, buffer)

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == _IOCTL_INIT and self._closed:
            return -errors.ENODEV
        if operation == _IOCTL_BLOCK_COUNT:
            return self.sectors
        if operation == _IOCTL_BLOCK_SIZE:
            return 512
        # Only a new mount restarts a card. Under an old one, FatFs would write what it
        # remembers of the last card over this one.
        if operation == _IOCTL_INIT and self._unsettled and not self._discarding:
            return self._restart()
        return 0  # there is nothing to sync: a write returns once the card has stored it

    def _restart(self) -> int:
        try:
            self._start()
        except CardError as error:
            return -error.args[0]
        return 0

    def _transfer(self, writing: bool, sector: int, buffer: bytearray) -> int:
        if self._closed or self._discarding:
            return -errors.ENODEV if self._closed else 0
        size = len(buffer)
        if size & 511 or not 0 <= sector <= self.sectors - (size >> 9):
            self.error = "not whole sectors within the card: it may need formatting"
            return -errors.EINVAL
        self._writing, self._sector, self._buffer = writing, sector, buffer
        self._at = failures = 0
        while self._at < size and failures >= 0:
            self._try_step()
            failures = self._count_failure(failures) if self._trap.error else 0
        self._buffer = None  # FatFs made it on the stack
        return failures

    def _count_failure(self, failures: int) -> int:
        """Returns the failures in a row, or a negative errno to give up."""
        errno, reason = self._trap.error.args
        # Answers carry no CRC, so even a refusal may be only noise on the bus.
        if errno == errors.ETIMEDOUT or failures + 1 == ATTEMPTS:
            self.error = reason
            return -errno
        self.retries += 1
        return failures + 1

    def _try_step(self) -> None:
        with self._trap:
            self._step()

    def _step(self) -> None:
        """Read one sector, or write them all."""
        try:
            self._cs(0)
            if self._unsettled:
                self._settle()
            self._unsettled = True
            if self._writing:
                self._write()
            else:
                self._read()
            self._unsettled = False
        finally:
            self._deselect()

    def _read(self) -> None:
        self._address(_READ_SINGLE_BLOCK, self._sector + (self._at >> 9))
        self._await_data()
        for piece in self._read_pieces:
            self._readinto(piece, 0xFF)
            if self._poll:
                self._poll()
        crc = self._copy_sector(self._received, _DATA_AT, self._buffer, self._at, self._poll)
        if crc != self._received[_CRC_AT] << 8 | self._received[_CRC_AT + 1]:
            raise errors.garbled("data from the card")
        self._at += 512

    def _write(self) -> None:
        # Even one sector goes by the multiple-block command. A card left waiting after the
        # single-block one takes nothing but a sector, while this one can always be stopped.
        self._address(_WRITE_MULTIPLE_BLOCK, self._sector)
        at, size = 0, len(self._buffer)
        while at < size:
            crc = self._copy_sector(self._buffer, at, self._sent, _DATA_AT, self._poll)
            self._send_sector(crc)
            at += 512
        self._stop_writing(BUSY_LIMIT_MS)
        # Some faults show only once the card has tried to program its flash.
        self._check_status()
        self._at = size

    def _check_status(self) -> None:
        status = self._status()
        if status:
            raise errors.rejected(status)

    def _send_sector(self, crc: int) -> None:
        self._sent[_CRC_AT] = crc >> 8
        self._sent[_CRC_AT + 1] = crc & 0xFF
        piece = 0
        while piece < self._pieces:
            self._write_readinto(self._sent_pieces[piece], self._answer_pieces[piece])
            piece += 1
            if self._poll:
                self._poll()
        received = self._received
        answer = received[_ANSWER_AT]
        if answer == _NO_ANSWER:
            answer = received[_ANSWER_AT + 1]
        if answer & 0x1F != _DATA_ACCEPTED:
            raise self._write_error(answer)
        if received[-1] != 0xFF:
            self._await(self._probe, True, BUSY_LIMIT_MS)

    def _write_error(self, answer: int) -> CardError:
        if answer & 0x1F == _DATA_WRITE_ERROR:
            return errors.rejected(self._settle())
        if answer & 0x1F == _DATA_CRC_ERROR:
            return errors.garbled("data to the card")
        return errors.absent() if answer == _NO_ANSWER else errors.garbled("an answer")
