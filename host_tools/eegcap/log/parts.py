"""What one file holds of each recording, with the notes in its blocks."""

from dataclasses import dataclass, field

import numpy as np

from eegcap.log import coding
from eegcap.log.blocks import MAX_BLOCK_BYTES, DamagedBlock, Header, block_size
from eegcap.log.decoder import Skipped, read_note
from eegcap.log.scan import Blocks, LogFile, Scan
from eegcap.log.status import StatusHistory
from eegcap.recording import Event
from eegcap_fw import log_format as fmt

_STEPPING_SPEED = 3  # of stepping over codes, to that of unpacking them


@dataclass
class Notes:
    """Those of one block."""

    skipped: list[Skipped] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)


@dataclass
class Part:
    header: Header
    file: LogFile
    blocks: Blocks  # the cap's
    host_bytes: int
    statuses: StatusHistory
    notes: dict[int, Notes] = field(default_factory=dict)  # by offset
    host_events: list[Event] = field(default_factory=list)
    damaged: list[tuple[int, int]] = field(default_factory=list)  # start and stop in the file
    warnings: list[str] = field(default_factory=list)

    def find(self, kind: str) -> list[Event]:
        events = [event for notes in self.notes.values() for event in notes.events]
        return [event for event in events + self.host_events if event.kind == kind]


def work_for_notes(header: Header, blocks: Blocks) -> int:
    """What it takes to read these blocks' notes, in the unit of `coding.ENGINE`."""
    frames = blocks["frames"][blocks["flags"] & fmt.FLAG_NOTES > 0]
    return int(frames.sum()) * header.channels // _STEPPING_SPEED


def parts_of(file: LogFile, scan: Scan) -> list[Part]:
    """The recordings that were written to a file, without leftovers of older ones.

    A card can give a file sectors that were never written. They may hold sound blocks, so a
    further recording counts only if the one before it ended or it names that one.
    """
    found = [_read_part(file, header, blocks) for header, blocks in scan.recordings.items()]
    if any(part.host_events for part in found):  # a host's copy, which has no leftovers
        found[-1].damaged += scan.damaged
        return found
    owner = next((part for part in found if part.find("settings")), found[0])
    parts = [owner]
    for part in found[found.index(owner) + 1 :]:
        last = parts[-1]
        named = [event.data.get("previous") for event in part.find("settings")]
        if (
            last.find("end")
            and _extent(part)[1] > _extent(last)[1]
            or last.header.recording_id in named
        ):
            parts.append(part)
    kept = {part.header for part in parts}
    strays = [blocks for header, blocks in scan.recordings.items() if header not in kept]
    damaged = scan.damaged + [
        (offset, offset + size)
        for blocks in strays
        for offset, size in blocks[["offset", "size"]].tolist()
    ]
    starts = [_extent(part)[0] for part in parts[1:]]
    for start, stop in damaged:
        parts[sum(start >= each for each in starts)].damaged.append((start, stop))
    if strays:
        owner.warnings.append(
            f"{file.name} also holds {sum(len(blocks) for blocks in strays)} blocks left over from "
            "another recording, which are ignored. `eegcap recover` extracts them."
        )
    return parts


def _extent(part: Part) -> tuple[int, int]:
    offsets = [*part.blocks["offset"][[0, -1] if len(part.blocks) else []].tolist(), *part.notes]
    return min(offsets, default=0), max(offsets, default=0)


def _read_part(file: LogFile, header: Header, blocks: Blocks) -> Part:
    usable = blocks["sector"] != fmt.HOST_SECTOR
    part = Part(header, file, blocks, int(blocks["size"][~usable].sum()), StatusHistory(header))
    noted = np.flatnonzero(blocks["flags"] & fmt.FLAG_NOTES)
    reader = _NoteReader(header.channels, work_for_notes(header, blocks), part.statuses)
    with file.open() as stream:
        for index in noted:
            offset, size, first, frames = blocks[["offset", "size", "first", "frames"]][
                index
            ].item()
            stream.seek(offset)
            try:
                notes = reader.read(stream.read(size), first, frames)
            except DamagedBlock:
                part.damaged.append((offset, offset + size))
                usable[index] = False
                continue
            if not usable[index]:
                part.host_events += notes.events
                part.notes[offset] = Notes()
            elif notes.skipped or notes.events:
                part.notes[offset] = notes
    part.blocks = blocks if usable.all() else blocks[usable]
    return part


class _NoteReader:
    def __init__(self, channels: int, work: int, statuses: StatusHistory) -> None:
        self._channels, self._statuses = channels, statuses
        self._find = coding.ENGINE.choose(coding.find_notes, work)
        self._state = np.zeros(channels * coding.STATE_WORDS, np.int64)
        self._errors = np.zeros(channels * fmt.MAX_RECORD_FRAMES, np.int64)
        self._found = np.zeros(MAX_BLOCK_BYTES, np.int64)

    def read(self, block: bytes, first: int, frames: int) -> Notes:
        """A block's gaps and events. Its status records go to the history."""
        if block_size(block) != len(block) or not block:
            raise DamagedBlock("a block changed after the scan")
        count, held = self._find(
            np.frombuffer(block, np.uint8),
            fmt.header_bytes(self._channels),
            len(block) - fmt.TRAILER_BYTES,
            self._channels,
            self._state,
            self._errors,
            self._found,
        )
        if count < 0 or held != frames:
            raise DamagedBlock("a block holds a malformed record")
        notes, since, status = Notes(), first, b""
        for at, frames_before in self._found[: 2 * count].reshape(-1, 2).tolist():
            payload = block[at + 1 : at + 1 + coding.payload_bytes(block, at, self._channels)]
            sample = first + frames_before
            if block[at] == fmt.TAG_STATUS:
                self._statuses.add(since, sample, status)
                since, status = sample, payload
            elif isinstance(note := read_note(block[at], payload, sample), Skipped):
                notes.skipped.append(note)
                first += note.count
            elif isinstance(note, Event):
                notes.events.append(note)
        self._statuses.add(since, first + frames, status)  # the next block states its own
        return notes
