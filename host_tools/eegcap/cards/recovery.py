"""Rebuilding logs from the blocks that a survey of a card finds."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from eegcap.cards.layout import SECTOR_BYTES, open_image
from eegcap.cards.survey import CHUNK_SECTORS, Run, Survey
from eegcap.errors import EegcapError
from eegcap.log.blocks import MAX_BLOCK_BYTES, DamagedBlock, Header, NewerLog, block_size
from eegcap.log.decoder import BlockDecoder
from eegcap.log.samples import is_well_formed
from eegcap.output import Progress, atomic_output, check_output, no_progress
from eegcap_fw import log_format


@dataclass(frozen=True)
class RecoveredLog:
    path: Path
    recording_id: str
    rate: int
    channels: int
    first_sample: int
    samples: int  # from the first found to the last
    bytes: int
    missing_bytes: int  # between the first block and the last


@dataclass
class Recovery:
    recordings: list[RecoveredLog] = field(default_factory=list)
    unreadable_bytes: int = 0
    warnings: list[str] = field(default_factory=list)


def recover(
    image: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Recovery:
    """Write one log into `folder` for each recording that has intact blocks in `image`."""
    image, folder = Path(image), Path(folder)
    if folder.exists() and not folder.is_dir():
        raise EegcapError(f"{folder} is a file: name a folder for the recovered logs")
    if not folder.parent.is_dir():
        raise EegcapError(f"the folder {folder.parent} does not exist: create it first")
    found = Recovery()
    newer = None
    with open_image(image) as file:
        survey = Survey(file)
        survey.scan(progress)
        paths = {key: folder / f"{key.hex()}{log_format.FILE_SUFFIX}" for key in survey.runs}
        for path in paths.values():
            folder.mkdir(exist_ok=True)
            check_output(path, overwrite)
            if path.exists() and path.samefile(image):
                raise EegcapError(f"{path} is what is being searched: choose another folder")
        for key, path in paths.items():
            try:
                found.recordings.append(_write(_blocks(survey, survey.runs[key]), path, overwrite))
            except NewerLog as error:
                newer = NewerLog(error.version, f"recording {key.hex()}")
                found.warnings.append(str(newer))
            except DamagedBlock as error:
                found.warnings.append(str(error))
    if not found.recordings:
        raise newer or EegcapError(
            f"{image} holds no intact block of a recording: check that it is a copy of the whole "
            "card, made before anything erased it"
        )
    found.unreadable_bytes = survey.unreadable_sectors * SECTOR_BYTES
    if found.unreadable_bytes:
        found.warnings.append(
            f"{found.unreadable_bytes:,} bytes could not be read: ddrescue may get more of them"
        )
    return found


def _chunks(survey: Survey, runs: list[Run]) -> Iterator[bytes]:
    """A recording's sectors in the log's order, once each."""
    reached = 0
    for run in sorted(runs, key=lambda run: run.logical):
        for done in range(max(0, reached - run.logical), run.sectors, CHUNK_SECTORS):
            yield survey.read(run.place + done, min(CHUNK_SECTORS, run.sectors - done))
        reached = max(reached, run.logical + run.sectors)


def _blocks(survey: Survey, runs: list[Run]) -> Iterator[bytes]:
    """They are checked again, since a failing card may answer differently each time."""
    data, at = b"", 0
    chunks = _chunks(survey, runs)
    while True:
        while len(data) - at < MAX_BLOCK_BYTES and (more := next(chunks, None)) is not None:
            data, at = data[at:] + more, 0
        if at >= len(data):
            return
        if size := block_size(data, at):
            yield data[at : at + size]
        at += size or SECTOR_BYTES


def _write(blocks: Iterator[bytes], path: Path, overwrite: bool) -> RecoveredLog:
    first: Header | None = None
    last = b""
    size = host_size = 0
    problem: EegcapError = DamagedBlock(f"nothing left of recording {path.stem} can be read")
    with atomic_output(path, overwrite) as scratch, scratch.open("wb") as file:
        for block in blocks:
            try:
                header = Header.parse(block)
            except (DamagedBlock, NewerLog) as error:
                problem = error if isinstance(error, NewerLog) else problem
                continue
            if is_well_formed(block, header.channels):
                file.write(block)
                if header.sector == log_format.HOST_SECTOR:
                    host_size += len(block)
                else:
                    first, last, size = first or header, block, size + len(block)
        if first is None:
            raise problem
    decoder = BlockDecoder()
    decoder.feed(last)
    span = (Header.parse(last).sector - first.sector) * SECTOR_BYTES + len(last)
    return RecoveredLog(
        path,
        first.recording_id,
        first.rate,
        first.channels,
        first.first_sample,
        decoder.next_sample - first.first_sample,
        size + host_size,
        span - size,
    )
