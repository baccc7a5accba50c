"""The recordings on a cap's card. The cap lists only files, so they are grouped here."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Protocol

from eegcap.errors import EegcapError
from eegcap.link.control.pulling import UnreadableError
from eegcap.link.results import CardFile, Pulled
from eegcap.log import read_logs
from eegcap.log.blocks import MAX_BLOCK_BYTES, intact_blocks
from eegcap.log.scan import LogFile
from eegcap.log.siblings import are_missing, file_number
from eegcap.output import Progress
from eegcap.recording import Recording

_HEAD_BYTES = 2 * MAX_BLOCK_BYTES  # the cap restates its settings and the time within these


class CapWithCard(Protocol):
    """A cap by radio or by USB."""

    def files(self) -> list[CardFile]: ...

    def pull(self, name: str, path: Path, *, overwrite: bool, progress: Progress) -> Pulled: ...

    def _peek(self, name: str, start: int, stop: int) -> bytes: ...


@dataclass(eq=False)
class CardRecording:
    recording_id: str | None  # None for a file in which nothing can be read
    files: list[CardFile] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [file.name for file in self.files]

    @property
    def size_bytes(self) -> int:
        return sum(file.size_bytes for file in self.files)

    @property
    def open(self) -> bool:
        return any(file.open for file in self.files)


@dataclass(frozen=True)
class Glimpse:
    """What the ends of a recording's files tell."""

    start: datetime | None = None
    seconds: float | None = None
    subject: str | None = None
    warnings: Sequence[str] = ()


def group_files(cap: CapWithCard, files: Sequence[CardFile]) -> list[CardRecording]:
    """Oldest first. Files that a user has renamed come before the cap's own."""
    files = sorted(files, key=lambda file: (file_number(file.name) or 0, file.name))
    listed = [None, *(file.recording_id for file in files), None]
    ids: list[str | None] = [None]
    for before, file, after in zip(listed, files, listed[2:], strict=False):
        own = file.recording_id
        # The cap reads the id without checking the block's CRC.
        if not own or _nearly(own, before) or _nearly(own, after):
            found = _read_ends(cap, file)
            own = found.metadata["recording_id"] if found else own
        ids.append(own or (ids[-1] if ids[-1] == after else None))
    recordings: dict[str, CardRecording] = {}
    for file, own in zip(files, ids[1:], strict=True):
        recordings.setdefault(own or file.name, CardRecording(own)).files.append(file)
    return list(recordings.values())


def find_recording(recordings: Sequence[CardRecording], name: str) -> CardRecording:
    for recording in recordings:
        if name.upper() in map(str.upper, recording.names):
            return recording
    raise EegcapError(f"the card has no {name}: `eegcap ls` lists its recordings")


def glimpse(cap: CapWithCard, recording: CardRecording, on_card: Sequence[CardFile]) -> Glimpse:
    files = [file for file in recording.files if file.size_bytes]
    last = _read_ends(cap, files[-1]) if recording.recording_id else None
    if not last:
        return Glimpse()
    seconds, taken, warnings = _end(last), {file_number(file.name) for file in on_card}, []

    number = file_number(files[0].name) or 0
    if number > 1 and number - 1 not in taken and (began := _begin(cap, files[0])):
        warnings.append(
            f"{are_missing([number - 1])}, or the card was out: 0.000 to {began:.3f} s is a gap."
        )
    for one, other in pairwise(files):
        low, high = file_number(one.name), file_number(other.name)
        if low and high and (numbers := sorted(set(range(low + 1, high)[:100_000]) - taken)):
            before, began = _read_ends(cap, one), _begin(cap, other)
            span = f", so {_end(before):.3f} to {began:.3f} s is a gap" if before and began else ""
            warnings.append(f"{are_missing(numbers)}{span}.")
    # After a card was out, the blocks that waited come before the restated settings. And older
    # firmware dates only the file that was open when it was told the time.
    is_complete = len(files) == 1 or (last.start and last.metadata["settings"])
    first = last if is_complete else _read_ends(cap, files[0]) or last
    told = (last if last.metadata["settings"] else first).metadata
    number, megabytes = file_number(files[-1].name) or 0, told["settings"].get("file_megabytes")
    full = isinstance(megabytes, int) and files[-1].size_bytes >= megabytes << 20
    goes_on = full and not (last.metadata["ended"] or recording.open)
    if goes_on and number and number + 1 not in taken:
        warnings.append(
            f"{are_missing([number + 1])}, with whatever was recorded after {seconds:.3f} s."
        )
    dated, start = last if last.start else first, None
    if dated.start:
        earlier = dated.metadata["origin"] / (dated.measured_rate or dated.rate)
        start = dated.start - timedelta(seconds=earlier)
    return Glimpse(start, seconds, told["subject"] or None, warnings)


def _nearly(one: str, other: str | None) -> bool:
    """Ids are random, so two that mostly agree are one that damage has hit."""
    return bool(other) and 0 < sum(map(str.__ne__, one, other or "")) <= 4


def _read_ends(cap: CapWithCard, file: CardFile) -> Recording | None:
    """A recording of the file's first blocks and its last, with a gap between."""
    size = file.size_bytes
    spans = [(0, min(size, _HEAD_BYTES)), (max(_HEAD_BYTES, size - MAX_BLOCK_BYTES), size)]
    data = b"".join(_peek(cap, file, start, stop) for start, stop in spans if start < stop)
    blocks = b"".join(block for _, block in intact_blocks(data))
    return read_logs(LogFile(file.name, lambda: io.BytesIO(blocks)))[0] if blocks else None


def _begin(cap: CapWithCard, file: CardFile) -> float | None:
    """The second of its recording at which a file begins, if its first block is intact."""
    data = _peek(cap, file, 0, min(file.size_bytes, MAX_BLOCK_BYTES))
    for header, block in intact_blocks(data):
        return header.first_sample / header.rate if data.startswith(block) else None
    return None


def _peek(cap: CapWithCard, file: CardFile, start: int, stop: int) -> bytes:
    """A sector that the card won't give is no reason not to list or erase its files."""
    try:
        return cap._peek(file.name, start, stop)
    except UnreadableError:
        return b""


def _end(recording: Recording) -> float:
    return float(recording.metadata["origin"] / recording.rate + recording.seconds)
