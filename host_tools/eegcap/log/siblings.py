"""The cap's numbered files, and finding those of one recording in a folder."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from eegcap.log.blocks import MAX_BLOCK_BYTES, Header, intact_blocks
from eegcap.log.scan import LogFile
from eegcap_fw.log_format import FILE_PREFIX, FILE_SUFFIX

_NUMBERED = re.compile(rf"{FILE_PREFIX}([0-9]+){re.escape(FILE_SUFFIX)}", re.IGNORECASE)
# Two blocks at each end tell whose a file is. Past damage, it takes a few of the card's clusters.
PEEK_BYTES = (2 * MAX_BLOCK_BYTES, 1 << 17)


def file_number(name: str) -> int | None:
    """The number in a name that a cap gave."""
    match = _NUMBERED.fullmatch(PurePosixPath(name).name)
    return int(match[1]) if match else None


def file_name(number: int) -> str:
    return f"{FILE_PREFIX}{number:05}{FILE_SUFFIX}"


def are_missing(numbers: Iterable[int]) -> str:
    """The start of a sentence about a run of files."""
    names = [file_name(number) for number in numbers]
    if len(names) == 1:
        return f"{names[0]} is missing"
    return f"{names[0]} {'and' if len(names) == 2 else 'to'} {names[-1]} are missing"


def files_beside(path: Path) -> list[LogFile]:
    """The other files in a log's folder that are named like logs."""
    files, suffixes = [], (FILE_SUFFIX, path.suffix.upper())
    with suppress(OSError):
        for each in sorted(path.absolute().parent.iterdir()):
            if each.suffix.upper() in suffixes and each.name != path.name and each.name[0] != ".":
                with suppress(OSError):
                    files += [LogFile.at(each)] if each.is_file() else []
    return files


def peek(file: LogFile) -> list[Header]:
    """The headers of the intact blocks at a file's two ends."""
    with suppress(OSError), file.open() as stream:
        for size in PEEK_BYTES:
            stream.seek(0)
            data = stream.read(size)
            stream.seek(max(len(data), file.size - size))
            if headers := [header for header, _ in intact_blocks(data + stream.read(size))]:
                return headers
    return []
