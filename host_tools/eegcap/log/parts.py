"""What one file holds of each recording, with the notes in its blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from eegcap.log import coding, stepping
from eegcap.log.blocks import MAX_BLOCK_BYTES, Header, block_size
from eegcap.log.decoder import Skipped, read_note
from eegcap.log.scan import Blocks, LogFile, Scan
from eegcap.log.status import StatusHistory
from eegcap.recording import Event
from eegcap_fw import log_format as fmt

_STEPPING_SPEED = 3  # of stepping over codes, to that of unpacking them
_BATCH_BLOCKS = 1024
_FEWEST_TOGETHER = 16  # below this, plain Python is quicker than `stepping`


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
    noted = np.flatnonzero(blocks["flags"] & fmt.FLAG_NOTES)
    for index, block, found in _with_notes_found(file, header, blocks, noted):
        offset, size, first, frames = blocks[["offset", "size", "first", "frames"]][index].item()
        if not found or found[1] != frames:
            part.damaged.append((offset, offset + size))
            usable[index] = False
            continue
        notes = _read_notes(part, block, found[0], first, frames)
        if not usable[index]:
            part.host_events += notes.events
            part.notes[offset] = Notes()
        elif notes.skipped or notes.events:
            part.notes[offset] = notes
    part.blocks = blocks if usable.all() else blocks[usable]
    return part


def _with_notes_found(
    file: LogFile, header: Header, blocks: Blocks, noted: NDArray[np.intp]
) -> Iterator[tuple[int, bytes, stepping.Found]]:
    with file.open() as stream:
        for start in range(0, len(noted), _BATCH_BLOCKS):
            indices, batch = noted[start : start + _BATCH_BLOCKS], []
            for offset, size in blocks[["offset", "size"]][indices].tolist():
                stream.seek(offset)
                block = stream.read(size)
                # One that has changed since the scan is given a tag that no record has.
                batch.append(block if block_size(block) == size else b"\xff" * size)
            if len(batch) < _FEWEST_TOGETHER or coding.ENGINE.compiles:
                found = _find_one_by_one(batch, header, work_for_notes(header, blocks[indices]))
            else:
                found = stepping.find_notes(batch, header.channels)
            yield from zip(indices.tolist(), batch, found, strict=True)


def _find_one_by_one(batch: list[bytes], header: Header, work: int) -> list[stepping.Found]:
    find, channels = coding.ENGINE.choose(coding.find_notes, work), header.channels
    state = np.zeros(channels * coding.STATE_WORDS, np.int64)
    errors = np.zeros(channels * fmt.MAX_RECORD_FRAMES, np.int64)
    places = np.zeros(MAX_BLOCK_BYTES, np.int64)
    found: list[stepping.Found] = []
    for block in batch:
        start, end = fmt.header_bytes(channels), len(block) - fmt.TRAILER_BYTES
        data = np.frombuffer(block, np.uint8)
        count, frames = find(data, start, end, channels, state, errors, places)
        found.append((places[: 2 * count].reshape(-1, 2).tolist(), frames) if count >= 0 else None)
    return found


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
