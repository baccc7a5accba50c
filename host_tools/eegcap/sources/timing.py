"""The one rule that puts another system's rows in time: see "Timelines" in docs/files.md.

A reader adds each row's counter and time stamp, where it has them. They are then weighed with the
rate in two passes, in flat memory: one leaves out junk, and the next finds what was lost.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from eegcap.errors import EegcapError
from eegcap.sources import limits
from eegcap.sources.counter import Counter, find_counter
from eegcap.sources.junk import CounterJunk, Junk, StampJunk, Stretch
from eegcap.sources.losses import MOST_SETTLING_ROWS, Finding, Losses, Reason
from eegcap.sources.stamps import Clock, EvenSteps, even_steps, rough_steps
from eegcap.sources.timeline import Floats, KeptRows, Load, Timeline
from eegcap.spool import Spool

SAME_PACE = 0.1  # time stamps further from the rate than this share are of another rate
_CHUNK_ROWS = 1 << 16
_DAY_SECONDS = 86400
_LARGEST = 1e20  # a time in nanoseconds is less
_DRIFT_ROWS, _MOST_DRIFT = 2000, 0.03
_MOST_LISTED = 5


class Evidence:
    """What a file's rows say of their place in time.

    `laps` lists the numbers of values that its counter may have, the usual one first. With
    `record_samples` each row is a record of so many, stamped by the clock that took them.
    """

    def __init__(self, path: Path, laps: Sequence[int] = (), record_samples: int = 0) -> None:
        self._path, self._laps = path, laps
        self._are_records, self._row_samples = bool(record_samples), record_samples or 1
        self._spool = Spool(3, np.float64)
        self._has_counts = self._has_times = False
        self._highest_count = 0.0
        self._last_time: Floats = np.empty(0)
        self._pauses: dict[int, float] = {}

    @property
    def rows(self) -> int:
        return self._spool.samples

    def add(
        self,
        values: Floats | None = None,
        counts: Floats | None = None,
        times: Floats | None = None,
        *,
        of_day: bool = False,
    ) -> None:
        """The next rows, with `values` as (channels, rows). Times `of_day` may pass midnight."""
        given = next(each for each in (values, counts, times) if each is not None)
        columns = np.full((3, given.shape[-1]), np.nan)
        if counts is not None:
            columns[0], self._has_counts = counts, True
        if times is not None:
            columns[1], self._has_times = times, True
        columns[~(np.abs(columns) < _LARGEST)] = np.nan
        if len(known := columns[0, np.isfinite(columns[0])]):
            self._highest_count = max(self._highest_count, np.quantile(known, 0.99, method="lower"))
        if of_day and (stamped := columns[1] < _DAY_SECONDS).any():
            days = np.unwrap(np.append(self._last_time, columns[1, stamped]), period=_DAY_SECONDS)
            columns[1, stamped], self._last_time = days[len(self._last_time) :], days[-1:]
        if values is not None:
            weights = np.sqrt(np.arange(2, len(values) + 2))[:, None]
            columns[2] = (np.where(np.abs(values) < _LARGEST, values, 0) * weights).sum(axis=0)
        self._spool.append(columns)

    def skip(self, rows: int) -> None:
        """The next rows say nothing of their time."""
        for first in range(0, rows, _CHUNK_ROWS):
            self._spool.append(np.full((3, min(rows - first, _CHUNK_ROWS)), np.nan))

    def pause(self, seconds: float) -> None:
        """The system says that it stood still before the next row. Its counter starts afresh."""
        self._pauses[self._spool.samples] = seconds

    @cached_property
    def even(self) -> EvenSteps | None:
        starts = range(0, self._spool.samples - 1, _CHUNK_ROWS)
        return even_steps(np.diff(self._spool.load(at, at + _CHUNK_ROWS + 1)[1]) for at in starts)

    def rough_step(self) -> float | None:
        """The time from row to row, to a percent or so, however unevenly they are stamped."""
        quartiles = rough_steps(self._unbroken_times)
        return None if quartiles is None else float(quartiles[1])

    def weigh(
        self, rate: float, seconds_per_tick: float = 1.0, *, any_pace: bool = False
    ) -> tuple[Timeline, list[str]]:
        """The rows' timeline, and the warnings that explain it.

        With `any_pace`, the file says that records may lie apart, so even most of them may.
        """
        warnings: list[str] = []
        if self._has_counts and self._counter is None and self._spool.samples > 2:
            warnings.append("The sample counter has no steady step, so it shows no lost samples.")
        clock = None
        if self._has_times and self._are_records:
            clock = self._record_clock(rate, any_pace, warnings)
        elif self._has_times:
            clock = self._clock(rate, seconds_per_tick, warnings)
        junk = list(self._find_junk(clock))
        kept = KeptRows([(each.first, each.rows) for each in junk if each.is_extra])
        found: dict[Reason, list[tuple[int, int]]] = defaultdict(list)
        for each in junk:
            found[Reason.JUNK if each.is_extra else Reason.NO_LENGTH].append((each.first, 0))
        skips, room = [], limits.MAX_GAP_SECONDS * rate
        for row, finding in self._find_losses(kept, junk, clock, rate):
            if finding.lost > room:
                finding = self._too_long(kept.row_of(row))
            found[finding.reason].append((kept.row_of(row), finding.lost))
            if finding.lost:
                skips.append((row * self._row_samples, finding.lost))
                room -= finding.lost
            limits.check_gaps(self._path, len(found[finding.reason]))
        for reason, places in found.items():
            rows = self._listed(sorted(row for row, _ in places))
            warnings.append(reason.value.format(rows=rows, lost=sum(n for _, n in places)))
        return Timeline(self._spool.samples * self._row_samples, skips, kept), warnings

    @cached_property
    def _head(self) -> Stretch:
        return Stretch(*self._spool.load(0, _CHUNK_ROWS))

    @cached_property
    def _counter(self) -> Counter | None:
        if not self._has_counts:
            return None
        return find_counter(self._head.counts, self._laps, self._highest_count)

    @cached_property
    def _unbroken_times(self) -> Floats:
        """The first times, closed up where the counter breaks."""
        times, counter = self._head.times, self._counter
        if counter is None or not np.isfinite(times).all():
            return times
        follows = counter.ahead(np.diff(counter.places(self._head.counts))) == 1
        return np.cumsum([0, *np.diff(times)[follows]])

    def _record_clock(self, rate: float, any_pace: bool, warnings: list[str]) -> Clock | None:
        steps = np.diff(self._head.times) * rate - self._row_samples
        steps = np.abs(steps[np.isfinite(steps)])
        if any_pace or len(steps) < 2 or np.mean(steps < 1.5) >= 0.5:
            return Clock(1 / rate, self._row_samples, is_even=True)
        warnings.append(
            "From record 1 on the times do not suit the records' length, "
            "so they are not used to find gaps."
        )
        return None

    def _clock(self, rate: float, tick: float, warnings: list[str]) -> Clock | None:
        row_step, even = 1 / rate / tick, self.even
        is_even = even is not None and abs(even.step / row_step - 1) < SAME_PACE
        if even and is_even:
            row_step = even.step if abs(even.step / row_step - 1) > even.doubt else row_step
        elif (quartiles := rough_steps(self._unbroken_times)) is None:
            return None
        elif quartiles[0] > row_step * (1 + SAME_PACE) or quartiles[2] < row_step * (1 - SAME_PACE):
            warnings.append(
                f"From {self._listed([0])} on the times suit {rate * row_step / quartiles[1]:.4g} "
                f"SPS and not {rate:g}, so they are not used to find gaps: check the rate."
            )
            return None
        elif self._counter and len(self._unbroken_times) > 2 * _DRIFT_ROWS:
            # Over a long loss, the board's drift would add up to a lap.
            finer = rough_steps(self._unbroken_times, _DRIFT_ROWS)
            if finer is not None and abs(finer[1] / row_step - 1) < _MOST_DRIFT:
                row_step = float(finer[1])
        clock = Clock(row_step, 1, is_even)
        clock = replace(clock, scatter=clock.scatter_of(self._head.times, rate))
        if not (is_even or self._counter):
            warnings.append(
                "The times are uneven, as when rows are stamped as they arrive: "
                f"a loss of under {math.ceil(clock.scatter)} samples can't be seen."
            )
        return clock

    def _find_junk(self, clock: Clock | None) -> Iterator[Junk]:
        settled = count = 0
        for origin, own, rows in _stretches(self._spool.load, self._spool.samples):
            finder: CounterJunk | StampJunk
            if self._counter:
                finder = CounterJunk(rows, self._counter, clock)
            elif clock and clock.is_even and not self._are_records:
                finder = StampJunk(rows, clock)
            else:
                return
            for row in (finder.suspects + origin).tolist():
                is_open = row in own and row >= settled and row not in self._pauses
                if is_open and (junk := finder.at(row - origin)):
                    settled = origin + junk.first + junk.rows + 1
                    limits.check_gaps(self._path, count := count + 1)
                    yield replace(junk, first=origin + junk.first)

    def _find_losses(
        self, kept: KeptRows, junk: list[Junk], clock: Clock | None, rate: float
    ) -> Iterator[tuple[int, Finding]]:
        """Each finding with its row, counted among those that are kept."""
        count = kept.index_of(self._spool.samples)
        slips = (each for each in junk if not each.is_extra)
        explained = {kept.index_of(each.first) + n for each in slips for n in range(each.rows + 1)}
        pauses = {kept.index_of(row): seconds for row, seconds in self._pauses.items()}
        edges = (1, count - 1) if count > 3 and not self._are_records else ()
        shifts: list[tuple[int, float]] = []
        for origin, own, rows in _stretches(kept.only(self._spool.load), count):
            losses = Losses(rows, self._counter, clock, rate)
            shifts = [(row, shift) for row, shift in shifts if row > origin]
            for row, shift in shifts:
                losses.settle(row - origin, shift)
            for row in sorted({*(losses.suspects + origin).tolist(), *pauses} - explained):
                if row not in own:
                    continue
                if row in pauses:
                    lost = max(round(pauses[row] * rate), 0)
                    yield row, Finding(Reason.PAUSE if lost else Reason.NO_LENGTH, lost)
                elif finding := losses.at(row - origin, row in edges):
                    losses.settle(row - origin, finding.shift)
                    shifts.append((row, finding.shift))
                    yield row, finding

    def _too_long(self, row: int) -> Finding:
        if self._counter:
            return Finding(Reason.NO_LENGTH)
        if self._are_records or row in self._pauses:
            return Finding(Reason.BAD_TIME)
        raise EegcapError(
            f"the times in {self._path.name} jump by over {limits.MAX_GAP_SECONDS // _DAY_SECONDS} "
            f"days up to {self._listed([row])}: mend that row, or split the file there"
        )

    def _listed(self, rows: list[int]) -> str:
        shown = ", ".join(str(row + 1) for row in rows[:_MOST_LISTED])
        more = f" and {len(rows) - _MOST_LISTED} more" if len(rows) > _MOST_LISTED else ""
        word = "record" if self._are_records else "data row"
        return f"{word}{'s' * (len(rows) > 1)} {shown}{more}"


def _stretches(load: Load, count: int) -> Iterator[tuple[int, range, Stretch]]:
    """(its first row, the rows that are its to judge, a stretch with a margin around those)."""
    for start in range(0, count, _CHUNK_ROWS):
        origin = max(start - MOST_SETTLING_ROWS, 0)
        stop = min(start + _CHUNK_ROWS + MOST_SETTLING_ROWS, count)
        yield origin, range(start, start + _CHUNK_ROWS), Stretch(*load(origin, stop))
