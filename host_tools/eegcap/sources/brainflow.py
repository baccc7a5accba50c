"""BrainFlow's files: rows of numbers with no header, so the board is told by its columns."""

from dataclasses import dataclass

import numpy as np

from eegcap.errors import EegcapError
from eegcap.recording import Recording
from eegcap.sources import cyton
from eegcap.sources.grid import Grid
from eegcap.sources.options import Options
from eegcap.sources.text import TextFile


@dataclass(frozen=True)
class _Board:
    channels: int
    rates: tuple[int, ...]  # over the dongle first, then over the Wi-Fi shield


# By the column of their time stamp. Since 2021 a column of markers follows it.
_BOARDS = {
    22: _Board(8, cyton.RATES),  # Cyton
    30: _Board(16, (125, *cyton.RATES)),  # Cyton with Daisy, and the synthetic board
    13: _Board(4, (200,)),
}


def time_column(grid: Grid) -> int | None:
    """Where the time stamps are, if the table is BrainFlow's."""
    if any(grid.names) or len(grid.numeric) < 4:
        return None
    for column in (grid.numeric[-1], grid.numeric[-1] - 1):
        stamps = grid.column(column)
        if cyton.is_unix_time(stamps[0]) and cyton.is_unix_time(stamps[-1]):
            return column
    return None


def read_brainflow(text: TextFile, grid: Grid, time: int, options: Options) -> Recording:
    board = _BOARDS.get(time)
    if board is None or not _has_counter(grid):
        raise EegcapError(
            f"{text.path.name} has time stamps but no names, as from a BrainFlow board that eegcap "
            "doesn't know: pass --columns (such as 2-9), --rate and --unit uV"
        )
    layout = cyton.Layout(
        format="brainflow",
        first_line=grid.first_line,
        width=grid.width,
        channels=board.channels,
        rate=options.rate or board.rates,
        time_column=time,
        marker_column=time + 1 if time + 1 in grid.numeric else None,
        is_ganglion=board.channels == cyton.GANGLION_CHANNELS,
    )
    return cyton.read_rows(text, grid.dialect, layout, options)


def _has_counter(grid: Grid) -> bool:
    return bool(np.isin(grid.column(0), range(256)).mean() > 0.9)
