"""What a column of time stamps is worth: the pace of its rows, and how much they scatter."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegcap.sources.timeline import Floats

HALF_STEP = 0.55  # with a little to spare for rounding
_LEAST_EVEN_SHARE = 0.8
_SMOOTHED_ROWS = 5
_PACE_ROWS = 256
_BURST_SECONDS, _WAIT_SECONDS = 0.1, 1.5  # the longest that a burst lasts, and that it is awaited


@dataclass(frozen=True)
class EvenSteps:
    """Times that nearly all rise by one step. They are in the column's own unit."""

    step: float
    doubt: float  # the share by which the times' rounding may have moved `step`
    run: float  # the mean time between jumps
    jump: float  # and the mean jump
    jumps: int

    def rate(self, seconds_per_tick: float) -> float:
        """The rate with the fewest digits that suits the times."""
        rate = 1 / (self.step * seconds_per_tick)
        rounded = (round(rate, places) for places in range(10))
        return next((each for each in rounded if abs(each - rate) <= self.doubt * rate), rate)

    def are_bursts(self, seconds_per_tick: float) -> bool:
        """Whether the step is only the speed at which a computer unpacked what had arrived."""
        run, jump = self.run * seconds_per_tick, self.jump * seconds_per_tick
        return self.jumps >= 3 and run < min(_BURST_SECONDS, 2 * jump) and jump < _WAIT_SECONDS


def even_steps(chunks: Iterable[Floats]) -> EvenSteps | None:
    """From the steps between all rows, a chunk at a time. None if they are uneven."""
    usual = total = jumped = highest = 0.0
    lowest, even, odd, jumps = math.inf, 0, 0, 0
    for steps in chunks:
        if not usual and len(rises := steps[steps > 0]):
            # The lower quartile, so that a jump in a short table does not pass for the step.
            near = rises[rises <= 2.2 * np.quantile(rises, 0.25, method="lower")]
            usual = float(np.mean(near[near <= 1.5 * np.median(near)]))
        regular = steps[np.abs(steps - usual) < HALF_STEP * usual]
        late = steps[steps >= (1 + HALF_STEP) * usual]
        total, jumped = total + regular.sum(), jumped + late.sum()
        even, odd, jumps = even + len(regular), odd + len(steps) - len(regular), jumps + len(late)
        lowest, highest = regular.min(initial=lowest), regular.max(initial=highest)
    if not even or odd > max(1, (1 - _LEAST_EVEN_SHARE) * (even + odd)):
        return None
    doubt = (highest - lowest) * math.sqrt(odd + 1) / total + 1e-9
    run, jump = total / (jumps + 1), jumped / max(jumps, 1)
    return EvenSteps(float(total / even), float(doubt), float(run), float(jump), jumps)


def rough_steps(times: Floats, lag: int = _PACE_ROWS) -> Floats | None:
    """The quartiles of the time a row takes, over `lag` rows. None if the times stand still.

    This holds for arrival times too, since it measures from the end of a burst to another's.
    """
    if len(rows := np.flatnonzero(np.isfinite(times))) < 2:
        return None
    lag = max(1, min(lag, len(times) // 4))

    def slopes(rows: np.ndarray) -> Floats:
        apart = max(1, round(lag * len(rows) / len(times)))
        return (times[rows[apart:]] - times[rows[:-apart]]) / (rows[apart:] - rows[:-apart])

    if not len(first := slopes(rows)):
        return None
    usual = max(np.median(first), 0) or first.mean()
    ends = slopes(rows[:-1][np.diff(times[rows]) > usual / 2])
    quartiles = np.quantile(ends if len(ends) else first, [0.25, 0.5, 0.75])
    return quartiles if quartiles[1] > 0 else None


@dataclass(frozen=True)
class Clock:
    """Time stamps that suit the rate. Lateness and scatter are in samples."""

    step: float  # of the stamps, for one sample
    row_samples: int
    is_even: bool
    scatter: float = 0.0  # how late an ordinary row may be

    def lateness(self, times: Floats) -> Floats:
        """How much later each row is than its number has it. A loss raises all that follow."""
        stamped = np.flatnonzero(np.isfinite(times))
        if not len(stamped):
            return np.zeros(len(times))
        late = (times[stamped] - np.median(times[stamped])) / self.step - stamped * self.row_samples
        if len(stamped) == len(times):
            return late
        return late[np.maximum(np.searchsorted(stamped, np.arange(len(times)), "right") - 1, 0)]

    def scatter_of(self, times: Floats, rate: float) -> float:
        late = self.lateness(times)
        if self.is_even:
            steps = np.abs(np.diff(late))
            return float(
                np.quantile(np.append(steps[steps < HALF_STEP * self.row_samples], 0), 0.9)
            )
        # Rows catch up after a burst, but never after a loss.
        blocks = np.array_split(late, max(1, len(late) // round(max(512, 2 * rate))))
        heights = [each - np.minimum.accumulate(each[::-1])[::-1] for each in map(smooth, blocks)]
        return 2 + 2 * float(np.median(np.concatenate(heights)))


def smooth(late: Floats) -> Floats:
    """Without the one or two stamps in a row that are simply wrong. Jumps keep their place."""
    windows = sliding_window_view(np.pad(late, _SMOOTHED_ROWS // 2, "edge"), _SMOOTHED_ROWS)
    return np.sort(windows, axis=1)[:, _SMOOTHED_ROWS // 2]
