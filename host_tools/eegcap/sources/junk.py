"""Rows that are no samples, because the rows around them follow on from each other."""

from dataclasses import dataclass

import numpy as np

from eegcap.sources.counter import Counter
from eegcap.sources.stamps import HALF_STEP, Clock
from eegcap.sources.timeline import Floats

_MOST_STRAYS = 4  # in a row
_STRANGE = 20  # times the usual change from row to row
_NEARBY_ROWS = 8


@dataclass(frozen=True)
class Junk:
    first: int
    rows: int
    is_extra: bool = True  # else the rows fill their places, and only their numbers are wrong


@dataclass(frozen=True)
class Stretch:
    """Consecutive rows of a file. `levels` stands for their values: equal rows have equal ones."""

    counts: Floats
    times: Floats
    levels: Floats


class CounterJunk:
    def __init__(self, rows: Stretch, counter: Counter, clock: Clock | None) -> None:
        self._rows, self._counter, self._clock = rows, counter, clock
        self._places = counter.places(rows.counts)
        self.suspects = np.flatnonzero(counter.ahead(np.diff(self._places)) != 1) + 1

    def at(self, row: int) -> Junk | None:
        """The junk that explains why the counter breaks at this row, if any does."""
        places, levels, lap = self._places, self._rows.levels, self._counter.lap
        ahead = self._counter.ahead(places[row : row + _MOST_STRAYS + 1] - places[row - 1]).tolist()
        back = float(self._counter.ahead(places[row - 1] - places[row])) + 1
        if _is_repeat(levels, row, back) and not self._waited(row, 0, ahead[0] / 2):
            return Junk(row, int(back))
        for is_extra in (False, True):
            for rows, step in enumerate(ahead[1:], 1):
                fits = step == (1 if is_extra else rows + 1)
                if fits and not self._waited(row, rows, step + (lap or np.inf) / 2):
                    # Of two rows with one number, the junk may be the first.
                    earlier = ahead[0] == 0 and rows == 1 and _is_strange(levels, row - 1)
                    return Junk(row - (is_extra and earlier), rows, is_extra)
        # Beside a loss, a stray row shows by not lying between its neighbours.
        is_astray = len(ahead) > 1 and ahead[1] > 0 and not 0 < ahead[0] < ahead[1]
        if is_astray and ahead[1] != ahead[0] + 1 and ahead[1] != ahead[0]:
            return None if self._waited(row, 1, ahead[1] + (lap or np.inf) / 2) else Junk(row, 1)
        edge = 0 if row == 1 else row if row == len(places) - 1 else None
        return Junk(edge, 1) if edge is not None and _is_strange(levels, edge) else None

    def _waited(self, row: int, rows: int, samples: float) -> bool:
        """Whether the stamps show that so many samples did pass, from before `row` to `rows` on."""
        if self._clock is None:
            return False
        passed = (self._rows.times[row + rows] - self._rows.times[row - 1]) / self._clock.step
        return bool(passed > max(samples, 1) + HALF_STEP + self._clock.scatter / 2)


class StampJunk:
    """With no counter, even stamps number the rows."""

    def __init__(self, rows: Stretch, clock: Clock) -> None:
        self._places, self._levels = rows.times / clock.step, rows.levels
        steps = np.diff(self._places, append=np.inf)
        self.suspects = np.flatnonzero((steps[:-1] <= 0) | (steps[1:] < 0)) + 1

    def at(self, row: int) -> Junk | None:
        places, levels = self._places, self._levels
        ahead = places[row : row + _MOST_STRAYS + 1] - places[row - 1]
        back = np.rint(1 - ahead[0])
        if _is_repeat(levels, row, back) and places[row] == places[row - int(back)]:
            return Junk(row, int(back))
        # Late rows share a stamp, so in a flat signal they would pass for copies.
        varies = np.ptp(levels[max(row - _NEARBY_ROWS, 0) : row + _NEARBY_ROWS]) > 0
        for rows, step in enumerate(ahead[1:], 1):
            copies = (ahead[:rows] == 0) & (levels[row : row + rows] == levels[row - 1]) & varies
            if abs(step - 1) < HALF_STEP and (copies | (np.abs(ahead[:rows]) > 3)).all():
                return Junk(row, rows)
        return None


def _is_repeat(levels: Floats, row: int, rows: float) -> bool:
    """Whether so many rows from `row` are those before it again. Flat ones prove nothing."""
    if not (2 <= rows <= row and float(rows).is_integer()):
        return False
    before = levels[row - int(rows) : row]
    return np.array_equal(before, levels[row : row + int(rows)]) and bool(np.ptp(before))


def _is_strange(levels: Floats, row: int) -> bool:
    first = max(row - _NEARBY_ROWS, 0)
    others = np.delete(levels[first : row + _NEARBY_ROWS], row - first)
    return len(others) > 2 and abs(levels[row] - np.median(others)) > _STRANGE * np.ptp(others)
