"""Sources that hold files: a mounted card or a folder, and a card image."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from eegcap import log
from eegcap.cards import CardFile, CardImage
from eegcap.errors import EegcapError
from eegcap.log.scan import LogFile, is_log
from eegcap.log.siblings import file_number, peek
from eegcap.recording import Recording
from eegcap.sources.options import Options
from eegcap.sources.recognise import find_reader, read_head
from eegcap_fw.log_format import FILE_SUFFIX

# What operating systems leave on a card, deleted recordings among it.
_HIDDEN = re.compile(r"[.$]|System Volume Information$|RECYCLER$")
_MOST_DEPTH = 4  # a BIDS dataset's: subject, session, eeg, file
_MOST_FILES = 20_000


def read_folder(folder: Path, options: Options) -> list[Recording]:
    """The logs nearest to the top or, if there are none, the nearest recordings of any kind."""
    levels = []
    for files in _levels(folder):
        if logs := [each for each in files if _is_log(each)]:
            return log.read_logs(logs, options.progress)
        levels.append(files)
    for files in levels:
        if recordings := _read_others(files, options):
            return recordings
    raise EegcapError(
        f"{folder} holds no recordings: name a CSV file itself, or try `eegcap recover` on a card"
    )


def read_image(path: Path, options: Options) -> list[Recording]:
    card = CardImage(path)
    shown = [each for each in card.files() if not any(map(_HIDDEN.match, each.path.split("/")))]
    logs = [each for each in shown if _is_log_in(card, each)]
    if not logs:
        raise EegcapError(f"{path} holds no recordings: if it once did, try `eegcap recover`")
    logs.sort(key=lambda each: ("/" not in each.path, _natural(each.path)))
    files = [LogFile(each.path, partial(card.open, each), each.size) for each in logs]
    return log.read_logs(files, options.progress)


def holds_log(path: Path) -> bool:
    """A file that is named like a log gets a longer look, in case its start is damaged."""
    if is_log(read_head(path)):
        return True
    return path.suffix.upper() == FILE_SUFFIX and bool(peek(LogFile.at(path)))


def _levels(folder: Path) -> Iterator[list[Path]]:
    """The files at each depth, in order of name."""
    entries, seen = list(folder.iterdir()), 0
    for _ in range(_MOST_DEPTH):
        shown = [each for each in entries if not _HIDDEN.match(each.name)]
        shown.sort(key=lambda each: _natural(str(each)))
        if (seen := seen + len(shown)) > _MOST_FILES:
            raise EegcapError(f"{folder} holds over {_MOST_FILES:,} files: name a smaller folder")
        yield [each for each in shown if each.is_file()]
        entries = []
        for each in shown:
            with suppress(OSError):
                entries += each.iterdir()


def _natural(name: str) -> str:
    """So that run10 comes after run9. A Cyton counts in hexadecimal, which sorts as it is."""
    if re.search(r"OBCI_[0-9A-F]{2}\.TXT$", name.upper()):
        return name.upper()
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.upper())


def _is_log(path: Path) -> bool:
    with suppress(OSError):
        return file_number(path.name) is not None or holds_log(path)
    return False


def _is_log_in(card: CardImage, file: CardFile) -> bool:
    if file_number(file.name) is not None:
        return True
    with card.open(file) as stream:
        return is_log(stream.read(1 << 16))


def _read_others(files: list[Path], options: Options) -> list[Recording]:
    recordings, problems = [], []
    for path in files:
        reader = None
        try:
            is_brainflow = path.name.lower().startswith("brainflow-raw")
            reader = find_reader(path, options, tables=is_brainflow)
            recordings += reader() if reader else []
        except EegcapError as error:
            if reader:
                problems.append(error)
        except OSError as error:
            problems.append(EegcapError(f"{path.name} can't be read ({error.strerror}): check it"))
    if problems and not recordings:
        raise problems[0]
    skipped = [f"{problem}." for problem in problems]
    return [replace(each, warnings=[*each.warnings, *skipped]) for each in recordings]
