"""Open anything that holds a recording. Formats are recognised by content, not by name."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegcap.errors import EegcapError
from eegcap.output import Progress, no_progress
from eegcap.recording import Recording
from eegcap.sources.options import Options
from eegcap.sources.recognise import read_path

__all__ = ["choose", "read", "read_all"]

_MOST_NAMED = 8


def read_all(
    source: str | os.PathLike[str],
    *,
    rate: float | None = None,
    unit: str | None = None,
    gain: int | None = None,
    columns: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Progress = no_progress,
) -> list[Recording]:
    """Every recording in a source, oldest first. There is at least one.

    The options supply what a file doesn't say: `rate` in samples a second, `unit` (V, mV, uV or
    nV), the `gain` of an OpenBCI board, the `columns` of a table that are channels ("2-9" or
    "C3,C4"), its `decimal` mark ("point" or "comma") and its `encoding`.
    """
    options = Options(rate, unit, gain, columns, decimal, encoding, progress)
    return [options.note_unused(each) for each in read_path(Path(source), options)]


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
    warning = (
        f"The source holds {count} recordings and this is number {number} ({chosen.name}). "
        f"Pass --recording N for another: {', '.join(others)}."
    )
    return replace(chosen, warnings=[*chosen.warnings, warning])
