"""Put the rows that a file holds at their place in time, around the ones that it lacks."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eegcap.recording import Gap

Floats = NDArray[np.float64]
Load = Callable[[int, int], NDArray[Any]]


class KeptRows:
    """A file's rows without some runs of (first, count), which are in order."""

    def __init__(self, dropped: Sequence[tuple[int, int]] = ()) -> None:
        self._firsts = [first for first, _ in dropped]
        self._totals = list(accumulate((count for _, count in dropped), initial=0))
        self._indices = [first - n for first, n in zip(self._firsts, self._totals, strict=False)]

    def index_of(self, row: int) -> int:
        """A dropped row has the index of the next that is kept."""
        begun = bisect_right(self._firsts, row)
        return max(row - self._totals[begun], self._indices[begun - 1]) if begun else row

    def indices_of(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.array([self.index_of(row) for row in rows.tolist()]) if self._firsts else rows

    def row_of(self, index: int) -> int:
        return index + self._totals[bisect_right(self._indices, index)]

    def only(self, load_rows: Load) -> Load:
        if not self._firsts:
            return load_rows
        indices, totals = np.array(self._indices), np.array(self._totals)

        def load(start: int, stop: int) -> NDArray[Any]:
            wanted, first = np.arange(start, stop), self.row_of(start)
            rows = wanted + totals[np.searchsorted(indices, wanted, "right")]
            return load_rows(first, int(rows[-1]) + 1 if len(rows) else first)[:, rows - first]

        return load


class Timeline:
    """Built from (row, count) pairs in order: `count` samples are missing before that kept row."""

    def __init__(
        self, rows: int, skips: Sequence[tuple[int, int]] = (), kept: KeptRows | None = None
    ) -> None:
        self.skips, self._kept = skips, kept or KeptRows()
        self._rows = np.array([row for row, _ in skips], np.int64)
        self._shifts = np.cumsum([0, *(count for _, count in skips)], dtype=np.int64)
        self._firsts = self._rows + self._shifts[:-1]
        self.gaps = [
            Gap(int(first), count) for first, (_, count) in zip(self._firsts, skips, strict=True)
        ]
        self.samples = self._kept.index_of(rows) + int(self._shifts[-1])

    def sample_of(self, row: int) -> int:
        row = self._kept.index_of(row)
        return row + int(self._shifts[np.searchsorted(self._rows, row, "right")])

    def samples_of(self, rows: NDArray[np.intp]) -> NDArray[np.int64]:
        return self._placed(self._kept.indices_of(rows))

    def spans_of(self, rows: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
        """(first, count) in samples, of runs of rows."""
        kept = [(self._kept.index_of(a), self._kept.index_of(a + n)) for a, n in rows]
        ends = [map(self._kept.row_of, (first, end - 1)) for first, end in kept if end > first]
        return [(self.sample_of(a), self.sample_of(b) + 1 - self.sample_of(a)) for a, b in ends]

    def spread(self, load_rows: Load) -> Load:
        """Turn a loader of rows into a loader of samples, with 0 in the gaps."""
        load_rows = self._kept.only(load_rows)
        if not self.gaps:
            return load_rows

        def load(start: int, stop: int) -> NDArray[Any]:
            rows = np.arange(self._rows_before(start), self._rows_before(stop))
            held = load_rows(self._rows_before(start), self._rows_before(stop))
            values = np.zeros((len(held), stop - start), held.dtype)
            values[:, self._placed(rows) - start] = held
            return values

        return load

    def _placed(self, indices: NDArray[np.intp]) -> NDArray[np.int64]:
        return indices + self._shifts[np.searchsorted(self._rows, indices, "right")]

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
