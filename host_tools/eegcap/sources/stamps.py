"""A table's rate and gaps, from its column of times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eegcap.sources.limits import CHUNK_VALUES, MAX_GAPS
from eegcap.spool import Spool

_LEAST_REGULAR_SHARE = 0.8


@dataclass(frozen=True)
class Stamps:
    step: float  # from row to row, in the column's unit
    doubt: float  # the share by which the times' rounding may have moved `step`
    jumps: list[tuple[int, float]]  # (row, the time since the row before)

    def rate(self, seconds_per_tick: float) -> float:
        """The rate with the fewest digits that suits the times."""
        rate = 1 / (self.step * seconds_per_tick)
        rounded = (round(rate, places) for places in range(10))
        return next((each for each in rounded if abs(each - rate) <= self.doubt * rate), rate)


def read_stamps(times: Spool) -> Stamps | None:
    """None unless the times rise in even steps, apart from jumps forward."""
    if times.samples < 2:
        return None
    first = next(_steps(times))[1]
    # The lower quartile, so that a jump in a short table does not pass for the step.
    near = first[first <= 2.2 * np.quantile(first, 0.25, method="lower")]
    usual = float(np.mean(near[near <= 1.5 * np.median(near)])) if (near > 0).any() else 0
    if not 0 < usual < math.inf:
        return None
    jumps: list[tuple[int, float]] = []
    total, lowest, highest = 0.0, math.inf, 0.0
    for start, steps in _steps(times):
        if not (steps > 0.45 * usual).all():
            return None
        late = steps > 1.55 * usual
        jumps += zip((np.flatnonzero(late) + start + 1).tolist(), steps[late].tolist(), strict=True)
        if len(jumps) > min(MAX_GAPS, max(1, (1 - _LEAST_REGULAR_SHARE) * times.samples)):
            return None
        total += steps[~late].sum()
        lowest = min(lowest, steps.min())
        highest = max(highest, steps[~late].max(initial=0))
    doubt = (highest - lowest) * math.sqrt(len(jumps) + 1) / total + 1e-9
    return Stamps(float(total) / (times.samples - 1 - len(jumps)), float(doubt), jumps)


def _steps(times: Spool) -> Iterator[tuple[int, NDArray[np.float64]]]:
    for start in range(0, times.samples - 1, CHUNK_VALUES):
        yield start, np.diff(times.load(start, start + CHUNK_VALUES + 1)[0])
