"""The log that `record` writes as it goes, and the files that are made of it at the end."""

import asyncio
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import BinaryIO

from eegcap import export, log
from eegcap.errors import EegcapError, require_range
from eegcap.link.results import Recorded
from eegcap.log.blocks import Header, host_blocks
from eegcap.output import atomic_output, check_output
from eegcap.recording import Event

LOG_SUFFIX = ".eeg"
_LONGEST_SECONDS = 1e8
LATE_MARKER_SECONDS = 2  # a marker may be logged this long after its sample


@dataclass(eq=False)
class Part:
    """What is wanted of one recording: its samples from `first` to `stop`."""

    header: Header
    first: int
    stop: int = 0
    notes: list[Event] = field(default_factory=list)  # the host's own events


def check_request(path: Path, seconds: float | None, overwrite: bool) -> None:
    """Refuse what could only fail after the recording."""
    if seconds is not None:
        require_range("the time to record", seconds, 0.01, _LONGEST_SECONDS, "s")
    if path.suffix.lower() == LOG_SUFFIX:
        check_output(path, overwrite)
    elif path.suffix.lower() in export.SUFFIXES:
        export.check_destination(path, overwrite=overwrite)
    else:
        suffixes = ", ".join(export.SUFFIXES)
        raise EegcapError(f"{path.name} names no format: end it in {suffixes} or {LOG_SUFFIX}")


class Journal:
    """Blocks in the order of their arrival, which is a log that `export` can read as it stands."""

    def __init__(self, out: Path, overwrite: bool) -> None:
        self._out = out
        self._overwrite = overwrite
        self._raw = out.suffix.lower() == LOG_SUFFIX
        # Never over an existing file: it may be all that is left of an earlier try.
        names = (f"{out.name}.part{each if each > 1 else ''}{LOG_SUFFIX}" for each in count(1))
        spare = next(out.with_name(name) for name in names if not out.with_name(name).exists())
        self.path = out if self._raw and not out.exists() else spare
        self._file: BinaryIO = self.path.open("xb", buffering=0)
        self._size = self._synced = 0
        self._index: dict[str, list[tuple[int, int, int, int]]] = {}  # sector, first, at, size

    def add_block(self, header: Header, block: bytes) -> None:
        entry = header.sector, header.first_sample, self._size, len(block)
        self._write(block)
        self._index.setdefault(header.recording_id, []).append(entry)

    def add_notes(self, part: Part, notes: Sequence[Event]) -> None:
        part.notes += notes
        self._write(host_blocks(part.header, notes))

    async def sync(self) -> None:
        if self._synced < self._size:
            self._synced = self._size
            await asyncio.to_thread(os.fsync, self._file.fileno())

    def close(self) -> None:
        self._file.close()
        if not self._index:
            self.path.unlink(missing_ok=True)

    def finish(self, parts: Sequence[Part], warnings: Sequence[str]) -> Recorded:
        """After `close`. It takes a while, and leaves the journal in place if it fails."""
        self._tidy(parts)
        recordings = log.read_logs(self.path)
        warnings = list(warnings)
        paths = [self._out]
        if self._raw and self.path != self._out:
            check_output(self._out, self._overwrite)
            os.replace(self.path, self._out)
        elif not self._raw:
            paths = self._paths(len(recordings))
            for recording, path in zip(recordings, paths, strict=True):
                warnings += export.write(recording, path, overwrite=self._overwrite).notes
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
            self.path.unlink()
        for number, recording in enumerate(recordings, 1):
            where = f"segment {number}: " if len(recordings) > 1 else ""
            warnings += [where + each for each in recording.warnings]
        return Recorded(
            paths=paths,
            seconds=sum(each.seconds for each in recordings),
            samples=sum(each.samples for each in recordings),
            lost_samples=sum(gap.count for each in recordings for gap in each.gaps),
            warnings=warnings,
        )

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:  # unbuffered, so that a killed process loses nothing
            rest = rest[self._file.write(rest) :]
        self._size += len(data)

    def _tidy(self, parts: Sequence[Part]) -> None:
        """Put the blocks in order, and drop those that came but are not wanted."""
        with (
            atomic_output(self.path, overwrite=True) as scratch,
            scratch.open("wb") as tidy,
            self.path.open("rb") as journal,
        ):
            for part in parts:
                last = part.stop + LATE_MARKER_SECONDS * part.header.rate
                for _, first, at, size in sorted(self._index.get(part.header.recording_id, [])):
                    if first <= last:
                        journal.seek(at)
                        tidy.write(journal.read(size))
                tidy.write(host_blocks(part.header, part.notes))
            tidy.flush()
            os.fsync(tidy.fileno())

    def _paths(self, segments: int) -> list[Path]:
        """OUT, OUT-2 and so on, stepping over any that are taken."""
        out = self._out
        later = (out.with_stem(f"{out.stem}-{number}") for number in count(2))
        free = (path for path in later if self._overwrite or not path.exists())
        return [out, *(next(free) for _ in range(segments - 1))]
