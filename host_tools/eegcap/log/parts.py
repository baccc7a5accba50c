"""What one file holds of each recording, with the notes in its blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from eegcap.log import coding
from eegcap.log.blocks import MAX_BLOCK_BYTES, Header, block_size
from eegcap.log.decoder import Skipped, read_note
from eegcap.log.scan import Blocks, LogFile, Scan
from eegcap.log.status import StatusHistory
from eegcap.recording import Event
from eegcap_fw import log_format as fmt

_STEPPING_SPEED = 3  # of stepping over codes, to that of unpacking them


@dataclass(slots=True)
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
    for index, block, places in _with_notes_found(file, header, blocks):
        offset, size, first, frames = blocks[["offset", "size", "first", "frames"]][index].item()
        if not places or places[-1][1] != frames:
            part.damaged.append((offset, offset + size))
            usable[index] = False
            continue
        notes = _read_notes(part, block, places[:-1], first, frames)
        if not usable[index]:
            part.host_events += notes.events
            part.notes[offset] = Notes()
        elif notes.skipped or notes.events:
            part.notes[offset] = notes
    part.blocks = blocks if usable.all() else blocks[usable]
    return part


def _with_notes_found(
    file: LogFile, header: Header, blocks: Blocks
) -> Iterator[tuple[int, bytes, list[list[int]]]]:
    """Each block with notes, and what `coding.find_notes` finds: nothing if it is malformed."""
    find, channels = coding.ENGINE.choose(coding.find_notes, 0), header.channels
    state = np.zeros(channels * coding.STATE_WORDS, np.int64)
    errors = np.zeros(channels * fmt.MAX_RECORD_FRAMES, np.int64)
    places = np.zeros((MAX_BLOCK_BYTES // 2, 2), np.int64)
    with file.open() as stream:
        for index in np.flatnonzero(blocks["flags"] & fmt.FLAG_NOTES).tolist():
            offset, size = blocks[["offset", "size"]][index].item()
            stream.seek(offset)
            block, count = stream.read(size), coding.MALFORMED
            if block_size(block) == size:  # or it has changed since the scan
                data = np.frombuffer(block + bytes(coding.PADDING_BYTES), np.uint8)
                start, end = fmt.header_bytes(channels), size - fmt.TRAILER_BYTES
                count = find(data, start, end, channels, state, errors, places.ravel())
            yield index, block, places[: count + 1].tolist() if count >= 0 else []


def _read_notes(
    part: Part, block: bytes, places: Sequence[Sequence[int]], first: int, frames: int
) -> Notes:
    """A block's gaps and events. Its status records go to the part's history."""
    notes, since, status = Notes(), first, b""
    for at, frames_before in places:
        payload = block[at + 1 : at + 1 + coding.payload_bytes(block, at, part.header.channels)]
        sample = first + frames_before
        if block[at] == fmt.TAG_STATUS:
            part.statuses.add(since, sample, status)
            since, status = sample, payload
        elif isinstance(note := read_note(block[at], payload, sample), Skipped):
            notes.skipped.append(note)
            first += note.count
        elif isinstance(note, Event):
            notes.events.append(note)
    part.statuses.add(since, first + frames, status)  # the next block states its own
    return notes
