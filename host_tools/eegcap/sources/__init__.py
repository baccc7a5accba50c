"""Open anything that holds a recording. Formats are recognised by content, not by name."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegcap.cards.layout import is_card_image
from eegcap.errors import EegcapError
from eegcap.log.reader import read_whole
from eegcap.output import Progress, no_progress
from eegcap.recording import Recording
from eegcap.sources.containers import holds_log, read_folder, read_image
from eegcap.sources.options import Options
from eegcap.sources.physionet import header_beside
from eegcap.sources.recognise import read_file

_MOST_NAMED = 8


def read_all(
    source: str | os.PathLike[str],
    *,
    rate: float | None = None,
    unit: str | None = None,
    gain: int | Sequence[int] | str | None = None,
    columns: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Progress = no_progress,
) -> list[Recording]:
    """Every recording in a source, oldest first. There is at least one.

    Any one of a cap's files stands for its whole recording, from the files in the same folder.

    The options supply what a file doesn't say: `rate` in samples a second, `unit` (V, mV, uV, nV
    or codes), the ADS1299's `gain` (one, or a list), the `columns` of a table that are channels
    ("2-9" or "C3,C4"), its `decimal` mark ("point" or "comma") and its `encoding`.
    """
    options = Options(rate, unit, gain, columns, decimal, encoding, progress)
    try:
        recordings = _read_path(Path(source), options)
    except OSError as error:
        raise EegcapError(
            f"{error.filename or source} can't be read ({error.strerror}): "
            "check its permissions, and the free space for temporary files"
        ) from error
    return [options.note_unused(each) for each in recordings]


def read(
    source: str | os.PathLike[str], *, recording: int | None = None, **options: Any
) -> Recording:
    """One recording: number `recording`, from 1, or else the newest. Options as `read_all`."""
    return choose(read_all(source, **options), recording)


def choose(recordings: Sequence[Recording], number: int | None = None) -> Recording:
    """Recording `number`, from 1, or else the newest with a warning that names the others."""
    count = len(recordings)
    if number is not None:
        if not 1 <= number <= count:
            allowed = "1" if count == 1 else f"1 to {count}"
            raise EegcapError(f"the source has no recording {number}: pass --recording {allowed}")
        return recordings[number - 1]
    if count == 1:
        return recordings[0]
    number = max((n for n, each in enumerate(recordings, 1) if each.samples), default=count)
    others = [
        f"{n} ({each.name}, {each.seconds:.1f} s)"
        for n, each in enumerate(recordings, 1)
        if n != number
    ]
    if len(others) > _MOST_NAMED:
        others[:-_MOST_NAMED] = [f"{len(others) - _MOST_NAMED} earlier ones"]
    chosen = recordings[number - 1]
    newest = "the newest" if number == count else "the newest with samples"
    warning = (
        f"The source holds {count} recordings and this is {newest}, number {number} "
        f"({chosen.name}). Pass --recording N for another: {', '.join(others)}."
    )
    return replace(chosen, warnings=[*chosen.warnings, warning])


def _read_path(path: Path, options: Options) -> list[Recording]:
    if not path.exists():
        # WFDB tools name a record without its suffix.
        if not path.suffix and (header := header_beside(path)):
            return read_file(header, options)
        raise EegcapError(f"{path} does not exist: check the path")
    if path.is_dir():
        return read_folder(path, options)
    if path.is_fifo() or path.is_socket():
        raise EegcapError(f"{path} is a pipe, and a source is read twice: save it to a file first")
    if is_card_image(path):
        return read_image(path, options)
    if holds_log(path):
        return read_whole(path, options.progress)
    return read_file(path, options)
