"""How many samples are missing before a row, by its counter and its time stamp together."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from eegcap.sources.counter import Counter
from eegcap.sources.junk import Stretch
from eegcap.sources.stamps import HALF_STEP, Clock, smooth

MOST_SETTLING_ROWS = 8192
_SETTLING_ROWS = 250
_FEW_SAMPLES = 2
_DRIFT = 0.002  # between a board's clock and a computer's
_NOTICED_SECONDS = 0.1  # beside an unbroken counter, a shorter delay is the computer's
_PAUSE_SECONDS = 1.0  # and a longer one is a pause


class Reason(Enum):
    """The warning for each kind of finding."""

    COUNTER = "The sample counter jumps at {rows}: {lost} lost samples are marked as gaps."
    TIMES = "The times jump at {rows}: {lost} lost samples are marked as gaps."
    PAUSE = "The board was paused before {rows}: its clock gives gaps of {lost} samples."
    DISPUTE = (
        "The sample counter and the times disagree at {rows}: "
        "{lost} samples are marked as gaps there, so check those rows."
    )
    NO_LENGTH = (
        "The sample counter repeats, restarts or jumps at {rows} "
        "by a step that gives no length for a gap: those rows are kept as they come."
    )
    BAD_TIME = "The times go back or are out of place at {rows}: those rows are kept as they come."
    JUNK = "Left out, as repeats or strays that the rows around them have no place for: {rows}."


@dataclass(frozen=True)
class Finding:
    reason: Reason
    lost: int = 0
    shift: float = 0.0  # by how much the stamps are later from here on


class Losses:
    """Ask for each of `suspects` in order, and `settle` what is found."""

    def __init__(
        self, rows: Stretch, counter: Counter | None, clock: Clock | None, rate: float
    ) -> None:
        self._counts, self._counter, self._clock, self._rate = rows.counts, counter, clock, rate
        self._broken = self._wrong = odd = np.zeros(len(rows.counts), bool)
        if counter:
            places = counter.places(rows.counts)
            self._skipped = counter.ahead(np.diff(places, prepend=places[0] - 1) - 1)
            self._skipped[0] = 0  # even if it has no number
            self._broken = odd = self._skipped != 0
        if clock:
            late = clock.lateness(rows.times)
            self._late = smooth(late)
            self._rises = np.diff(self._late, prepend=self._late[0])
            least = 0.5 if clock.is_even else clock.scatter
            if counter:
                least = max(least, min(_NOTICED_SECONDS * rate, (counter.lap or math.inf) / 2))
            far = _PAUSE_SECONDS * rate + 3 * clock.scatter
            goes_back = self._rises < -(clock.row_samples + 1 + 2 * clock.scatter)
            self._wrong = goes_back | (np.abs(late - self._late) > far)
            self._jumps = self._rises > least
            odd = odd | self._wrong | self._jumps
        self.suspects = np.flatnonzero(odd)

    def at(self, row: int, is_edge: bool) -> Finding | None:
        """`is_edge` says that only one row of the file lies on one side."""
        if self._counter and self._broken[row]:
            return self._by_counter(row, self._counter, is_edge)
        if self._clock and self._jumps[row] and (found := self._by_clock(row, self._clock)):
            lone = is_edge and found.shift > _PAUSE_SECONDS * self._rate
            return Finding(Reason.BAD_TIME, 0, found.shift) if lone else found
        return Finding(Reason.BAD_TIME) if self._wrong[row] else None

    def settle(self, row: int, shift: float) -> None:
        """Bring the earlier rows level with this one, so that no delay counts twice."""
        if self._clock:
            self._late[max(row - MOST_SETTLING_ROWS, 0) : row] += shift

    def _by_clock(self, row: int, clock: Clock) -> Finding | None:
        if self._broken[row : row + 2 + round(clock.scatter)].any():
            return None  # the burst that holds a loss begins before it
        delay, doubt = self._delay(row, clock)
        if delay <= doubt:
            return None
        if self._counter is None:
            return Finding(Reason.TIMES, round(delay), round(delay))
        if laps := self._agreed(0, delay, doubt, self._counter.lap):
            return Finding(Reason.TIMES, laps, delay)
        hours = delay / self._rate / 3600
        is_summer_time = abs(hours - 1) * 3600 < _PAUSE_SECONDS
        is_pause = delay >= _PAUSE_SECONDS * self._rate and not is_summer_time
        return Finding(Reason.DISPUTE, round(delay) * is_pause, delay)

    def _by_counter(self, row: int, counter: Counter, is_edge: bool) -> Finding:
        skipped, lap = float(self._skipped[row]), counter.lap
        has_length = skipped > 0 and skipped.is_integer()
        # A stream that is started again counts from 0, and one row alone may be junk.
        is_sure = has_length and (skipped <= _FEW_SAMPLES or not (is_edge or not self._counts[row]))
        if self._clock is None:
            is_sure = is_sure and skipped + 1 != lap  # a repeated number
            return Finding(Reason.COUNTER, int(skipped)) if is_sure else Finding(Reason.NO_LENGTH)
        delay, doubt = self._delay(row, self._clock)
        lost = self._agreed(int(skipped), delay, doubt, lap, is_sure) if has_length else 0
        if lost > (0 if is_sure else doubt):
            return Finding(Reason.COUNTER, lost, delay)
        waited = round(delay) if delay > doubt and not is_edge else 0
        if not is_sure:
            return Finding(Reason.TIMES if waited else Reason.NO_LENGTH, waited, delay)
        if delay > skipped and lap:
            waited = int(skipped) + lap * round((delay - skipped) / lap)
        elif max(delay - skipped, 0 if lap else skipped - delay) < _PAUSE_SECONDS * self._rate:
            # A long skip that took no time is a step backwards.
            waited = int(skipped) if skipped - delay < (lap or math.inf) / 2 else waited
        return Finding(Reason.DISPUTE, waited, delay)

    def _agreed(
        self, skipped: int, delay: float, doubt: float, lap: int | None, is_sure: bool = True
    ) -> int:
        """The counter's loss, with the whole laps that make it suit the delay. Else 0."""
        lost = skipped
        if lap and delay - skipped > doubt:
            lost += lap * round((delay - skipped) / lap)
            if is_sure and lost > skipped:
                doubt += lap / 16 + _DRIFT * delay
        return lost if abs(delay - lost) <= doubt + _FEW_SAMPLES else 0

    def _delay(self, row: int, clock: Clock) -> tuple[float, float]:
        """By how many samples the rows from here stay later than those before, and the doubt.

        A stamp may be when its row arrived, which can be late but never early. So each side is
        read at its least lateness, over enough rows to have caught up after a stall.
        """
        rise = max(self._rises[row], 0)
        reach = round(min(_SETTLING_ROWS + 8 * clock.scatter + 4 * rise, MOST_SETTLING_ROWS))
        first, stop = max(row - reach, 0), min(row + reach, len(self._late))
        # The rows at the very ends are not smoothed.
        first, stop = first + (first == 0 and row > 2), stop - (stop - row > 2)
        delay = float(self._late[row:stop].min() - self._late[first:row].min())
        needed = 8 + round(2 * clock.scatter)
        following = self._rises[row + 1 : row + needed]
        has_settled = len(following) == needed - 1 and following.max() < 2 * rise + clock.scatter
        return delay, HALF_STEP + clock.scatter * (0.5 if has_settled else 2)
