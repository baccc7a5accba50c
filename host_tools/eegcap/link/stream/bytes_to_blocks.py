"""Puts one boot's log together from pieces that come in any order, or never."""

from dataclasses import dataclass
from typing import Protocol

from eegcap.link.ranges import Ranges, Span
from eegcap.log.blocks import DamagedBlock, Header, NewerLog, block_size
from eegcap_fw.log_format import MAX_BLOCK_SECTORS, MAX_CHANNELS, SECTOR_BYTES, header_bytes

DAMAGED = "the block is damaged"


@dataclass(eq=False)
class Arrival:
    """A block whose header has come."""

    header: Header
    data: bytes = b""  # its start, as far as that is unbroken and can be trusted
    whole: bool = False  # and its CRC is right
    sectors: int = 0  # once whole


class Listener(Protocol):
    def on_bytes(self, block: Arrival) -> None:
        """A block has begun or grown. Blocks come in any order."""

    def on_reached(self, block: Arrival, cause: str) -> None:
        """Nothing more will come from before this block. `cause` is why, if any is missing."""

    def on_passed(self, block: Arrival, cause: str) -> None:
        """Nothing more will come of this block, whole or not."""

    def on_boot_end(self, cause: str) -> None:
        """Nothing more will come from before the cap restarted."""


class BlockBuilder:
    """Positions are bytes from the start of the boot's log."""

    def __init__(self, sector: int, listener: Listener, *, held: bool = False) -> None:
        self.floor = sector  # all before it is settled
        self.end = sector * SECTOR_BYTES  # of what is known to exist
        self.newest_start = self.end  # of the last block whose header has come
        self.recordings: set[str] = set()
        self._listener = listener
        self._held = held  # the floor waits for an earlier boot's
        self._have = Ranges()
        self._unwanted = Ranges()  # had, or given up
        self._sectors: dict[int, bytearray] = {}
        self._unproved: set[int] = set()  # sectors from the card, which only a CRC vouches for
        self._blocks: dict[int, Arrival] = {}
        self._reached: Arrival | None = None
        self._causes: list[tuple[Span, str]] = []
        self._cause = DAMAGED

    def holes(self, stop: int | None = None) -> list[Span]:
        return self._unwanted.missing(self.floor * SECTOR_BYTES, self.end if stop is None else stop)

    def add(self, position: int, data: bytes, card_recording: str | None = None) -> None:
        """Take bytes from the cap's memory, or from the file of `card_recording`."""
        stop = position + len(data)
        self.end = max(self.end, stop)
        fresh = self._unwanted.missing(max(position, self.floor * SECTOR_BYTES), stop)
        for start, end in fresh:
            self._unwanted.add(start, end)
            for sector in range(start // SECTOR_BYTES, (end - 1) // SECTOR_BYTES + 1):
                base = sector * SECTOR_BYTES
                low, high = max(start, base), min(end, base + SECTOR_BYTES)
                buffer = self._sectors.setdefault(sector, bytearray(SECTOR_BYTES))
                buffer[low - base : high - base] = data[low - position : high - position]
                self._have.add(low, high)
                if card_recording:
                    self._unproved.add(sector)
                self._grow(sector, card_recording)
        if fresh:
            self._advance()

    def give_up(self, spans: list[Span], cause: str) -> None:
        for start, stop in spans:
            for span in self._unwanted.missing(start, stop):
                self._unwanted.add(*span)
                self._causes.append((span, cause))
        self._advance()

    def release(self) -> None:
        self._held = False
        self._advance()

    def close(self, cause: str) -> None:
        """Give up on all that is still missing."""
        self._held = False
        self.give_up([(self.floor * SECTOR_BYTES, self.end)], cause)
        self._unwanted.add(self.end, self.end + (MAX_BLOCK_SECTORS + 1) * SECTOR_BYTES)
        self._advance()

    def _grow(self, sector: int, card_recording: str | None) -> None:
        """Follow up new bytes in this sector."""
        if sector not in self._blocks:
            header = _header_of(self._run(sector, 1))
            # A file's unused end may hold blocks of a recording that was deleted.
            if header and header.sector == sector and card_recording in (None, header.recording_id):
                self._blocks[sector] = Arrival(header)
                self.recordings.add(header.recording_id)
                self.newest_start = max(self.newest_start, sector * SECTOR_BYTES)
                self._listener.on_bytes(self._blocks[sector])
        for start in range(sector, sector - MAX_BLOCK_SECTORS, -1):
            block = self._blocks.get(start)
            if block and not block.whole:
                self._extend(start, block)

    def _extend(self, start: int, block: Arrival) -> None:
        data = self._run(start, MAX_BLOCK_SECTORS)
        if len(data) <= len(block.data):
            return
        if size := block_size(data):
            block.data, block.whole, block.sectors = data[:size], True, size // SECTOR_BYTES
            self._listener.on_bytes(block)
            block.data = b""  # it may wait for hours of refill before the floor passes it
            self._forget(start, start + block.sectors)
        elif self._unproved.isdisjoint(range(start, start + MAX_BLOCK_SECTORS)):
            block.data = data
            self._listener.on_bytes(block)

    def _run(self, sector: int, most: int) -> bytes:
        """The unbroken bytes from the start of a sector."""
        base = sector * SECTOR_BYTES
        size = min(self._have.run_end(base) - base, most * SECTOR_BYTES)
        held = (self._sectors[each] for each in range(sector, sector - -size // SECTOR_BYTES))
        return b"".join(held)[:size]

    def _forget(self, start: int, stop: int) -> None:
        self._have.remove(start * SECTOR_BYTES, stop * SECTOR_BYTES)
        for sector in range(start, stop):
            self._sectors.pop(sector, None)
            self._unproved.discard(sector)

    def _advance(self) -> None:
        while not self._held and self.floor * SECTOR_BYTES < self.end:
            block = self._blocks.get(self.floor)
            if block and block is not self._reached:
                self._reached = block
                self._listener.on_reached(block, self._cause)
            if block and block.whole:
                stop, self._cause = self.floor + block.sectors, DAMAGED
            else:
                stop = self._furthest_end(block)
                if self._unwanted.run_end(self.floor * SECTOR_BYTES) < stop * SECTOR_BYTES:
                    return
                while self._causes and min(self._causes)[0][0] < stop * SECTOR_BYTES:
                    self._cause = self._causes.pop(self._causes.index(min(self._causes)))[1]
            self._forget(self.floor, stop)
            self._blocks.pop(self.floor, None)
            self.floor = stop
            if block:
                self._listener.on_passed(block, self._cause)

    def _furthest_end(self, block: Arrival | None) -> int:
        """The sector at which what starts at the floor has surely ended."""
        last = self.floor + (MAX_BLOCK_SECTORS if block else 1)
        return next((each for each in range(self.floor + 1, last) if each in self._blocks), last)


def _header_of(data: bytes) -> Header | None:
    try:
        return Header.parse(data) if len(data) >= header_bytes(MAX_CHANNELS) else None
    except (DamagedBlock, NewerLog):  # samples can look like anything
        return None
