"""Copies closed blocks from the buffer to the card. Each file is an unbroken run of blocks."""

from micropython import const

from . import log_format as fmt
from .errors import Trap
from .log_buffer import ENDS_RECORDING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .cap import Cap

_EEXIST = const(17)
_ENOSPC = const(28)
_LAST_NUMBER = const(99_999)
_LAST_WORDS_SECTORS = const(24)  # room for the blocks that say why the file ends
_EAGER_TRIES = const(30)  # once a second; after that the card is likely to stay out
_SLOW_SECONDS = const(10)

FULL = "the card is full: remove recordings, or change it"


class CardLog:
    def __init__(self, cap: "Cap") -> None:
        self._cap = cap
        self._card = cap.card
        self._buffer = cap.buffer
        whole = memoryview(cap.card.scratch)
        self._from_sector = [whole[at:] for at in range(0, len(whole), fmt.SECTOR_BYTES)]
        self._trap = Trap(OSError)
        self.next = 0  # the sector to write
        self._file: Any = None
        self._mount = self._number = self._sectors = self._room = self._tries = self._idle = 0
        self._last_sector = -1  # where to stop, once the card is nearly full
        self._outage: str | None = None
        self.file_name: str | None = None

    def write_blocks(self) -> None:
        """Write all that is waiting. Each block is flushed, so no file ever needs closing."""
        # Not the blocks that close meanwhile: an overloaded cap must still get to its commands.
        stop = self._buffer.sector
        while self.next < stop and self._card.volume and not self._card.fault:
            self._try_block()
            if self._trap.error:
                self._fail(self._trap.error)

    def open_early(self) -> None:
        """Call before a recording starts: on a card with many files, opening one takes seconds."""
        self._notice_mount()
        if self._card.volume and not (self._card.fault or self._file):
            try:
                self._open_file()
            except OSError as error:
                self._fail(error)

    def _fail(self, error: OSError) -> None:
        if error.args[0] == _ENOSPC:
            self._close_as_full()
        else:
            self._card.drop(str(self._card.blame(error)))

    def _notice_mount(self) -> None:
        if self._mount != self._card.mounts:
            self._mount, self._number = self._card.mounts, 0
            self._file = self.file_name = None

    def _try_block(self) -> None:
        with self._trap:
            self._write_block()

    def _write_block(self) -> None:
        buffer = self._buffer
        self._notice_mount()
        entry = buffer.block_at(self.next)
        if self.next < buffer.oldest() or not entry:
            self._skip_overwritten()
        elif not self._file:
            self._open_file()  # takes time, in which the block may be overwritten
        else:
            self._append(entry)

    def _skip_overwritten(self) -> None:
        buffer = self._buffer
        if self._sectors:  # an empty file stays, or a slow open would never catch up
            self._close_file()
        self.next = max(self.next, buffer.oldest())
        while self.next < buffer.sector and not buffer.block_at(self.next):
            self.next += 1
        self._cap.restate_settings(self.next)
        self._cap.recorder.note("card", text="blocks were overwritten before the card took them")

    def _append(self, entry: int) -> None:
        buffer, sectors = self._buffer, entry & 0x0F
        self._store(sectors * fmt.SECTOR_BYTES)
        self.next += sectors
        self._sectors += sectors
        self._room -= sectors
        if 0 <= self._last_sector <= self.next:
            self._close_as_full()
        elif entry & ENDS_RECORDING or self._sectors >= self._cap.settings.file_sectors:
            self._close_file()
        elif self._last_sector < 0 and self._room < buffer.sector - self.next + _LAST_WORDS_SECTORS:
            self._cap.recorder.note("card", text=FULL)
            self._cap.recorder.writer.close_block(0)
            self._last_sector = buffer.sector

    def _store(self, size: int) -> None:
        # A copy, since packing goes on during the write and may come round to these bytes.
        copied = self._buffer.read(self.next, 0, self._from_sector[0], size)
        if copied < size:
            self._buffer.read(self.next, copied, self._from_sector[copied >> 9], size - copied)
        if self._file.write(self._card.scratch, 0, size) != size:
            raise OSError(_ENOSPC)
        self._file.flush()

    def _open_file(self) -> None:
        card, recorder = self._card, self._cap.recorder
        self._cap.garbage.add(1000)
        cluster_sectors, free, _ = card.space()
        self._room = min(free, 1 << 22) * cluster_sectors
        if self._room < 2 * _LAST_WORDS_SECTORS:
            raise OSError(_ENOSPC)
        self._number = self._number or self._highest_number()
        while not self._file:
            self._number = self._number % _LAST_NUMBER + 1
            name = "%s%05d%s" % (fmt.FILE_PREFIX, self._number, fmt.FILE_SUFFIX)
            try:
                self._file = card.open(name, "xb")
            except OSError as error:
                if error.args[0] != _EEXIST:
                    raise
        self.file_name, self._sectors, self._last_sector = name, 0, -1
        self._tries = 0
        if self._outage:
            recorder.note("card", text="the card is back after this: " + self._outage)
            self._outage = None
        self._cap.restate_settings(self.next)

    def _highest_number(self) -> int:
        highest = 0
        for entry in self._cap.files.entries():
            digits = entry[0][len(fmt.FILE_PREFIX) : -len(fmt.FILE_SUFFIX)]
            if (
                entry[0].upper().startswith(fmt.FILE_PREFIX)
                and len(digits) == 5
                and digits.isdigit()
            ):
                highest = max(highest, int(digits))
        return highest

    def _close_file(self) -> None:
        file, self._file, self.file_name = self._file, None, None
        if file:
            file.close()

    def _close_as_full(self) -> None:
        card, name = self._card, self.file_name
        try:
            self._close_file()
            if name and not self._sectors:
                card.volume.remove(name)
            card.fault = FULL
        except OSError as error:
            card.drop(str(card.blame(error)))

    def tend(self) -> None:
        """Call each second: logs a fault, and tries the card again."""
        card = self._card
        if card.volume and not card.fault:
            return
        if card.fault and not self._outage:
            self._outage = card.fault
            if self._last_sector < 0:
                self._cap.recorder.note("card", text=card.fault)
        self._idle += 1
        eager = self._tries < _EAGER_TRIES and card.fault != FULL
        if eager or self._idle >= _SLOW_SECONDS:
            self._tries = min(self._tries + 1, _EAGER_TRIES)
            self._idle = 0
            self.file_name = None
            card.mount()

    def leave_mounted(self) -> None:
        """Put off the next look at a full card, which would break a file that is being read."""
        self._idle = 0

    def room_was_made(self) -> None:
        if self._card.fault == FULL:
            self._card.fault = None
