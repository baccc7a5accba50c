"""Rows as they are read from a file, held until their place in time is known."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.recording import CODE_RANGE, Event, Gap, Recording, merge_gaps
from eegcap.sources.limits import check_gaps, check_markers, chunk_samples
from eegcap.sources.timeline import Floats, Load, Timeline, runs
from eegcap.spool import Spool

INVALID = "invalid:"
_LARGEST = 1e30  # far beyond any signal, and its square is still a number


class HeldRows:
    """A row that lacks any channel's value becomes a gap, since gaps span all channels.

    With `mends`, only one that lacks all does. Elsewhere a channel repeats its last value.
    """

    def __init__(self, path: Path, channels: int, *, mends: bool = False) -> None:
        self._path, self.channels, self._mends = path, channels, mends
        self._mended: list[list[tuple[int, int]]] = [[] for _ in range(channels)]
        self._last = np.full(channels, np.nan)
        self._spool = Spool(channels, np.float64)
        self._empty: list[tuple[int, int]] = []
        self._partly_empty = 0

    @property
    def count(self) -> int:
        return self._spool.samples

    def append(self, values: NDArray[np.float64]) -> None:
        missing = ~(np.abs(values) < _LARGEST)
        if self._mends:
            values = self._mend(values, missing)
            missing &= missing.all(axis=0)
        lacking = missing.any(axis=0)
        self._partly_empty += int(lacking.sum() - missing.all(axis=0).sum())
        self._empty += runs(lacking, self.count)
        check_gaps(self._path, len(self._empty))
        self._spool.append(np.where(lacking, 0, values))

    def _mend(self, values: Floats, missing: NDArray[np.bool_]) -> Floats:
        if missing.any():
            values, partly = values.copy(), missing & ~missing.all(axis=0)
            for row in np.flatnonzero(missing.any(axis=1)):
                valid = values[row, ~missing[row]]
                known = np.append(self._last[row], valid)
                known[0] = next((each for each in known[:2] if not np.isnan(each)), 0)
                values[row] = known[np.cumsum(~missing[row])]
                self._mended[row] += runs(partly[row], self.count)
            check_markers(self._path, sum(map(len, self._mended)))
        self._last = values[:, -1].copy() if values.size else self._last
        return values

    def note_mended(self, recording: Recording, timeline: Timeline | None = None) -> Recording:
        """With a marker over each stretch in which a channel only repeats its last value."""
        timeline = timeline or Timeline(self.count)
        events, names = list(recording.events), []
        for name, rows in zip(recording.channel_names, self._mended, strict=True):
            spans = merge_gaps(timeline.spans_of(rows))
            events += [Event(first, "marker", f"{INVALID} {name}", n) for first, n in spans]
            names += [name] * bool(spans)
        warning = (
            f"Some samples of {', '.join(names)} are invalid. They repeat the value before them, "
            f'under markers that start with "{INVALID}".'
        )
        return replace(
            recording,
            events=sorted(events, key=lambda each: each.sample),
            warnings=[*recording.warnings, *[warning] * bool(names)],
        )

    def warnings(self) -> list[str]:
        if not self._partly_empty:
            return []
        return [
            f"Rows that lack a channel's value are marked as gaps: {self._partly_empty:,} in all."
        ]

    def blank(self, rows: Sequence[int]) -> None:
        """These rows hold only zeros, which are no signal."""
        self._empty += [(row, 1) for row in rows]

    def gaps(self, timeline: Timeline | None = None) -> list[Gap]:
        """The timeline's gaps, and those of the rows that lack a value."""
        if self.count == 0:
            raise EegcapError(f"{self._path.name} holds no samples: choose another file")
        timeline = timeline or Timeline(self.count)
        return merge_gaps([*timeline.gaps, *timeline.spans_of(self._empty)])

    def loader(self, steps: Sequence[float] | None = None) -> Load:
        """Gives the values as they were read or, with each channel's step, as codes."""
        spool = self._spool
        if steps is None:
            return spool.load
        divisors = np.array(steps)[:, None]
        return lambda start, stop: np.rint(spool.load(start, stop) / divisors).astype(np.int32)

    def chunks(self) -> Iterator[Floats]:
        size = chunk_samples(self.channels)
        return (self._spool.load(start, start + size) for start in range(0, self.count, size))

    def are_codes(self, steps: Sequence[float], rounding: float) -> bool:
        step = np.array(steps)[:, None]
        return all(fit_codes(values, step, rounding).all() for values in self.chunks())


def fit_codes(values: Floats, step: Floats | float, rounding: Floats | float) -> NDArray[np.bool_]:
    """For each channel, whether every value is a 24-bit code, give or take `rounding`."""
    codes = np.rint(values / step)
    in_range = (codes.min(axis=1) >= CODE_RANGE[0]) & (codes.max(axis=1) <= CODE_RANGE[1])
    return in_range & (np.abs(values - codes * step) <= rounding).all(axis=1)
