"""Rows as they are read from a file, held until their place in time is known."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.recording import Gap, merge_gaps
from eegcap.sources.limits import check_gaps, chunk_samples
from eegcap.sources.timeline import Load, Timeline, runs
from eegcap.spool import Spool

_LARGEST = 1e30  # far beyond any signal, and its square is still a number


class HeldRows:
    """A row that lacks any channel's value becomes a gap, since gaps span all channels."""

    def __init__(self, path: Path, channels: int) -> None:
        self._path, self._channels = path, channels
        self._spool = Spool(channels, np.float64)
        self._empty: list[tuple[int, int]] = []
        self._partly_empty = 0

    @property
    def count(self) -> int:
        return self._spool.samples

    def append(self, values: NDArray[np.float64]) -> None:
        missing = ~(np.abs(values) < _LARGEST)
        lacking = missing.any(axis=0)
        self._partly_empty += int(lacking.sum() - missing.all(axis=0).sum())
        self._empty += runs(lacking, self.count)
        check_gaps(self._path, len(self._empty))
        self._spool.append(np.where(lacking, 0, values))

    def warnings(self) -> list[str]:
        if not self._partly_empty:
            return []
        return [
            f"Rows that lack a channel's value are marked as gaps: {self._partly_empty:,} in all."
        ]

    def place(self, skips: Sequence[tuple[int, int]]) -> tuple[Timeline, list[Gap]]:
        """The timeline with these skips, and all its gaps."""
        if self.count == 0:
            raise EegcapError(f"{self._path.name} holds no samples: choose another file")
        check_gaps(self._path, len(skips))
        timeline = Timeline(self.count, skips)
        ends = [(timeline.sample_of(a), timeline.sample_of(a + n - 1) + 1) for a, n in self._empty]
        return timeline, merge_gaps([*timeline.gaps, *((a, end - a) for a, end in ends)])

    def loader(self, steps: Sequence[float] | None = None) -> Load:
        """Gives the values as they were read or, with each channel's step, as codes."""
        spool = self._spool
        if steps is None:
            return spool.load
        divisors = np.array(steps)[:, None]
        return lambda start, stop: np.rint(spool.load(start, stop) / divisors).astype(np.int32)

    def are_codes(self, steps: Sequence[float], rounding: float, share: float = 0.0) -> bool:
        """Whether every value is a 24-bit code, give or take `rounding` and a `share` of it."""
        step, size = np.array(steps)[:, None], chunk_samples(self._channels)
        for start in range(0, self.count, size):
            values: NDArray[Any] = self._spool.load(start, start + size)
            codes = np.rint(values / step)
            if codes.min() < -(1 << 23) or codes.max() >= 1 << 23:
                return False
            if (np.abs(values - codes * step) > rounding + np.abs(values) * share).any():
                return False
        return True
