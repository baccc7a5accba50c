"""What one file holds of each recording, with the notes in its blocks."""

from dataclasses import dataclass, field

import numpy as np

from eegcap.log import coding
from eegcap.log.blocks import DamagedBlock, Header
from eegcap.log.decoder import NoteDecoder, Skipped, Status
from eegcap.log.scan import Blocks, LogFile, Scan
from eegcap.recording import Event
from eegcap_fw import log_format as fmt


@dataclass
class Notes:
    """Those of one block."""

    skipped: list[Skipped]
    statuses: list[Status]
    events: list[Event]


@dataclass
class Part:
    header: Header
    file: LogFile
    blocks: Blocks  # the cap's
    host_bytes: int
    notes: dict[int, Notes] = field(default_factory=dict)  # by offset
    host_events: list[Event] = field(default_factory=list)
    damaged: list[tuple[int, int]] = field(default_factory=list)  # start and stop in the file
    warnings: list[str] = field(default_factory=list)

    def find(self, kind: str) -> list[Event]:
        events = [event for notes in self.notes.values() for event in notes.events]
        return [event for event in events + self.host_events if event.kind == kind]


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
    part = Part(header, file, blocks, int(blocks["size"][~usable].sum()))
    noted = np.flatnonzero(blocks["flags"] & fmt.FLAG_NOTES)
    # A packed record states no length, so notes are found by stepping over its codes.
    samples = int(blocks["frames"][noted].sum()) * header.channels
    read_errors = coding.ENGINE.choose(coding.read_errors, samples // 3)
    with file.open() as stream:
        for index, (offset, size) in zip(
            noted, blocks[noted][["offset", "size"]].tolist(), strict=True
        ):
            stream.seek(offset)
            try:
                records = NoteDecoder(read_errors).feed(stream.read(size))
            except DamagedBlock:
                part.damaged.append((offset, offset + size))
                usable[index] = False
                continue
            events = [each for each in records if isinstance(each, Event)]
            if usable[index]:
                part.notes[offset] = Notes(
                    [each for each in records if isinstance(each, Skipped)],
                    [each for each in records if isinstance(each, Status)],
                    events,
                )
            else:
                part.host_events += events
                part.notes[offset] = Notes([], [], [])
    part.blocks = blocks[usable]
    return part
