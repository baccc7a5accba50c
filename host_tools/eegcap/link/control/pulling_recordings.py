"""Copies all of a recording's files from the cap's card, into a folder or as one file."""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.link.control.card_recordings import CapWithCard, CardRecording
from eegcap.link.results import CardFile, Pulled
from eegcap.log import read_logs
from eegcap.output import Progress, atomic_output, check_output
from eegcap_fw.log_format import SECTOR_BYTES


@dataclass(frozen=True)
class PulledRecording:
    copied: Sequence[Pulled]
    kept: Sequence[Pulled]  # whole copies that were there already
    warnings: Sequence[str]  # what the copy lacks


def pull_recording(
    cap: CapWithCard, recording: CardRecording, out: Path, overwrite: bool, progress: Progress
) -> PulledRecording:
    """`out` is a folder or a file. A second try resumes the first."""
    if len(recording.files) == 1:
        pulled = cap.pull(recording.names[0], out, overwrite=overwrite, progress=progress)
        return PulledRecording([pulled], [], _warnings([pulled]))
    if out.is_dir():
        return pull_into(cap, recording, out, overwrite, progress)
    check_output(out, overwrite)
    waiting = out.with_name(f"{out.name}.{recording.recording_id}.part")
    waiting.mkdir(exist_ok=True)
    parts = pull_into(cap, recording, waiting, False, progress)
    by_name = {each.path.name: each for each in (*parts.copied, *parts.kept)}
    whole = _concatenate([by_name[name] for name in recording.names], out, overwrite)
    shutil.rmtree(waiting)
    return PulledRecording([whole], [], parts.warnings)


def pull_into(
    cap: CapWithCard, recording: CardRecording, folder: Path, overwrite: bool, progress: Progress
) -> PulledRecording:
    """Copy what the folder lacks, which includes the rest of a file that has grown since."""
    if not overwrite and (others := strangers(cap, recording, folder)):
        raise EegcapError(
            f"{others[0]} exists, and is not the card's file: choose another folder, "
            "or pass --overwrite"
        )
    copied, kept, done = [], [], 0

    def advance(own: int, _: int) -> None:
        progress(done + own, recording.size_bytes)

    for file in recording.files:
        path = folder / file.name
        held = path.stat().st_size if path.exists() and not overwrite else None
        if held == file.size_bytes:
            kept.append(Pulled(path=path, size_bytes=held, resumed_bytes=held, damaged=[]))
        else:
            if held:
                shutil.copyfile(path, path.with_name(f"{path.name}.part"))
            replaces = overwrite or held is not None
            copied.append(cap.pull(file.name, path, overwrite=replaces, progress=advance))
        done += file.size_bytes
    return PulledRecording(copied, kept, _warnings([*kept, *copied]) if copied else [])


def strangers(cap: CapWithCard, recording: CardRecording, folder: Path) -> list[Path]:
    """Files that have the names of this recording's and are not its own. `rm` frees names."""
    paths = [(file, folder / file.name) for file in recording.files]
    return [path for file, path in paths if path.exists() and not _is_copy(cap, file, path)]


def _is_copy(cap: CapWithCard, file: CardFile, path: Path) -> bool:
    """Whether `path` holds the card's file or its start. A last sector has its block's CRC."""
    size = path.stat().st_size
    if not path.is_file() or size > file.size_bytes:
        return False
    with path.open("rb") as copy:
        start = copy.seek(max(0, size - SECTOR_BYTES))
        return not size or copy.read() == cap._peek(file.name, start, size)


def _concatenate(parts: Sequence[Pulled], out: Path, overwrite: bool) -> Pulled:
    """Blocks stand alone, so a recording's files end to end are a log too."""
    damaged = []
    with atomic_output(out, overwrite) as scratch, scratch.open("wb") as whole:
        for part in parts:
            damaged += [(whole.tell() + offset, length) for offset, length in part.damaged]
            with part.path.open("rb") as file:
                shutil.copyfileobj(file, whole)
        whole.flush()
        os.fsync(whole.fileno())
    return replace(
        parts[0],
        path=out,
        size_bytes=sum(each.size_bytes for each in parts),
        resumed_bytes=sum(each.resumed_bytes for each in parts),
        damaged=damaged,
    )


def _warnings(parts: Sequence[Pulled]) -> list[str]:
    with suppress(EegcapError):  # nothing can be read, which `damaged` tells
        return list(read_logs([each.path for each in parts])[0].warnings)
    return []
