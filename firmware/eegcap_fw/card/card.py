"""Copies closed blocks from the buffer to the card. Each file is an unbroken run of blocks.

All else that a card needs is rare, and is in pages.
"""

from micropython import const

from ..log.buffer import ENDS_RECORDING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..heap import Heap
    from ..log.buffer import LogBuffer
    from ..log.recorder import Recorder
    from ..ports.interface import Port

ENOSPC = const(28)
LAST_WORDS_SECTORS = const(24)  # room for the blocks that say why the file ends


class Card:
    wait: "Callable[[int], None]"  # does all that can't wait while the card is busy
    copy_sector: "Callable[..., int]"

    def __init__(self, port: "Port", heap: "Heap", buffer: "LogBuffer", recorder: "Recorder"):
        self.port, self.heap, self.buffer, self.recorder = port, heap, buffer, recorder
        # As long as a block. It is for whoever is using the card, which is one at a time.
        self.scratch = bytearray(len(recorder.writer.block) & -512)
        whole = memoryview(self.scratch)
        self._from_sector = [whole[at:] for at in range(0, len(whole), 512)]
        self.device: Any = None
        self.volume: Any = None
        self.fault: str | None = None
        self.outage: str | None = None  # the fault that the log has been told of
        self.worst_stall_ms = self.tries = self.idle_seconds = 0  # the last two, to mount
        self.read_file: Any = None  # that a host is fetching from
        self.next = 0  # the sector to write
        self.most_sectors = 0  # of a file
        self.file: Any = None
        self.file_name: str | None = None
        self.number = self.sectors = self.room = 0  # of that file, and sectors free
        self.first_sector = -1  # of a new file, until the settings have been restated in it
        self.last_sector = -1  # where to stop, once the card is nearly full

    def upkeep(self) -> "Any":
        return self.heap.load("card.upkeep")

    def blame(self, error: OSError) -> Exception:
        """Drop the card if the error shows it to be at fault. Returns what to tell the user."""
        return self.heap.load("card.volume").blame(self, error)

    def write_blocks(self) -> None:
        """Write all that is waiting. Each block is flushed, so no file ever needs closing."""
        # Not the blocks that close meanwhile: an overloaded cap must still get to its commands.
        self._stop = self.buffer.sector
        while self.next < self._stop and self.volume and not self.fault:
            with self:  # `except ... as` would make each call allocate its frame
                self._write_block()

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: object, _traceback: object) -> bool:
        if not isinstance(error, OSError):
            return False
        self.upkeep().fail(self, error)
        return True

    def _write_block(self) -> None:
        buffer = self.buffer
        entry = buffer.blocks[self.next % len(buffer.blocks)]
        if not entry or self.next < buffer.oldest():
            self.upkeep().skip_overwritten(self)
        elif not self.file:
            self.upkeep().open_file(self)  # takes time, in which the block may be overwritten
        else:
            # A copy, since packing goes on during the write and may come round to these bytes.
            size = self._copy((entry & 0x0F) << 9)
            if self.file.write(self.scratch, 0, size) != size:
                raise OSError(ENOSPC)
            self.file.flush()
            size >>= 9
            self.next += size
            self.sectors += size
            self.room -= size
            if (
                entry & ENDS_RECORDING
                or self.sectors >= self.most_sectors
                or self.room < buffer.sector - self.next + LAST_WORDS_SECTORS
            ):
                self.upkeep().near_end(self, entry & ENDS_RECORDING)

    def _copy(self, size: int) -> int:
        back = (self.buffer.sector - self.next << 9) + self.buffer.length
        copied = self.buffer.read_back(back, self._from_sector[0], size)
        if copied < size:
            self.buffer.read_back(back - copied, self._from_sector[copied >> 9], size - copied)
        return size
