"""Put the rows that a file holds at their place in time, around the ones that it lacks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eegcap.recording import Gap

Load = Callable[[int, int], NDArray[Any]]


class Timeline:
    """Built from (row, count) pairs in order: `count` samples are missing before that row."""

    def __init__(self, rows: int, skips: Sequence[tuple[int, int]]) -> None:
        self._rows = np.array([row for row, _ in skips], np.int64)
        self._shifts = np.cumsum([0, *(count for _, count in skips)], dtype=np.int64)
        self._firsts = self._rows + self._shifts[:-1]
        self.gaps = [
            Gap(int(first), count) for first, (_, count) in zip(self._firsts, skips, strict=True)
        ]
        self.samples = rows + int(self._shifts[-1])

    def sample_of(self, row: int) -> int:
        return row + int(self._shifts[np.searchsorted(self._rows, row, "right")])

    def spread(self, load_rows: Load) -> Load:
        """Turn a loader of rows into a loader of samples, with 0 in the gaps."""
        if not self.gaps:
            return load_rows

        def load(start: int, stop: int) -> NDArray[Any]:
            rows = np.arange(self._rows_before(start), self._rows_before(stop))
            held = load_rows(self._rows_before(start), self._rows_before(stop))
            values = np.zeros((len(held), stop - start), held.dtype)
            places = rows + self._shifts[np.searchsorted(self._rows, rows, "right")]
            values[:, places - start] = held
            return values

        return load

    def _rows_before(self, sample: int) -> int:
        begun = int(np.searchsorted(self._firsts, sample, "right"))
        if begun == 0:
            return sample
        return max(int(self._rows[begun - 1]), sample - int(self._shifts[begun]))


def blank_gaps(load: Load, gaps: Sequence[Gap]) -> Load:
    """Wrap a loader whose file holds some filler in the gaps, so that it gives 0 there."""
    if not gaps:
        return load
    finder = GapFinder(gaps)

    def blanked(start: int, stop: int) -> NDArray[Any]:
        values = load(start, stop)
        for span in finder.within(start, stop):
            values[:, span] = 0
        return values

    return blanked


class GapFinder:
    def __init__(self, gaps: Sequence[Gap]) -> None:
        self._firsts = np.array([gap.first for gap in gaps], np.int64)
        self._ends = np.array([gap.first + gap.count for gap in gaps], np.int64)

    def within(self, start: int, stop: int) -> list[slice]:
        """The parts of start:stop that lie in gaps, counted from `start`."""
        hit = slice(
            np.searchsorted(self._ends, start, "right"), np.searchsorted(self._firsts, stop)
        )
        return [
            slice(max(first - start, 0), min(end, stop) - start)
            for first, end in zip(self._firsts[hit].tolist(), self._ends[hit].tolist(), strict=True)
        ]


def runs(flags: ArrayLike, offset: int = 0) -> list[tuple[int, int]]:
    """(first, count) of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(first + offset, end - first) for first, end in edges.tolist()]


def code_changes(codes: NDArray[Any], before: float, offset: int) -> list[tuple[int, float]]:
    """(row, code) wherever a trigger line changes to a code other than 0."""
    rows = np.flatnonzero((np.diff(codes, prepend=before) != 0) & (codes != 0))
    return list(zip((rows + offset).tolist(), codes[rows].tolist(), strict=True))
