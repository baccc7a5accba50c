"""Find the samples that another system lost, from its wrapping counter and its time stamps."""

import numpy as np
from numpy.typing import NDArray

from eegcap.sources.limits import MAX_GAP_SECONDS

_MODULUS = 256
_MOST_LISTED = 5
# Time stamps are arrival times and come in bursts, so a clock is read as the least delay of
# this many rows. Only a delay that stays is a loss.
_SETTLING_ROWS = 250


class Counter:
    """Feed it each batch of an 8-bit sample counter. `skips` then suits a Timeline."""

    def __init__(self, rate: float) -> None:
        self.skips: list[tuple[int, int]] = []
        self._rate = rate
        self._rows = 0
        self._step: int | None = None
        self._irregular: list[int] = []
        self._last_count: NDArray[np.float64] = np.empty(0)
        self._last_times: NDArray[np.float64] = np.empty(0)

    def add(self, counts: NDArray[np.float64], seconds: NDArray[np.float64] | None = None) -> None:
        steps = np.diff(np.concatenate([self._last_count, counts])) % _MODULUS
        first_row = self._rows - len(self._last_count) + 1  # the row that steps[0] leads to
        if self._step is None and len(steps):
            # A Daisy's counter steps by 2. A column with no usual step is no such counter.
            usual = [step for step in (1, 2) if np.mean(steps == step) >= 0.5]
            self._step = usual[0] if usual and np.mean(steps == 0) < 0.25 else 0
        times = None if seconds is None else np.concatenate([self._last_times, seconds])
        if self._step:
            jumps = np.flatnonzero(steps != self._step).tolist()
            for jump, following in zip(jumps, [*jumps[1:], len(steps)], strict=False):
                row = first_row + jump
                at = row - self._rows + len(self._last_times)
                delay = None if times is None else self._delay(times, at, following - jump)
                self._jump(row, float(steps[jump]), self._step, delay)
        self._rows += len(counts)
        self._last_count = counts[-1:]
        if times is not None:
            self._last_times = times[-_SETTLING_ROWS:]

    def warnings(self) -> list[str]:
        warnings = []
        if self._step == 0:
            warnings.append("The sample counter has no steady step, so lost samples can't be seen.")
        if self.skips:
            lost = sum(count for _, count in self.skips)
            warnings.append(
                f"The sample counter jumps at {_listed([row for row, _ in self.skips])}: "
                f"{lost} lost samples are marked as gaps."
            )
        if self._irregular:
            warnings.append(
                f"The sample counter repeats, restarts or jumps at {_listed(self._irregular)} "
                "by a step that gives no length for a gap: those rows are kept as they come."
            )
        return warnings

    def _delay(self, times: NDArray[np.float64], at: int, rows_after: int) -> float | None:
        """By how many samples the rows from `at` come later than those before would have it."""
        first = max(at - _SETTLING_ROWS, 0)
        if self.skips:
            first = max(first, self.skips[-1][0] - self._rows + len(self._last_times))
        window = times[first : at + min(rows_after, _SETTLING_ROWS)]
        late = window * self._rate - np.arange(len(window))
        delay = float(late[at - first :].min() - late[: at - first].min())
        return delay if abs(delay) < MAX_GAP_SECONDS * self._rate else None

    def _jump(self, row: int, jump: float, step: int, delay: float | None) -> None:
        lap = _MODULUS // step
        lost = jump / step - 1
        if jump and lost.is_integer() and delay is not None:
            lost += lap * round((delay - lost) / lap)
        if lost > 0 and lost.is_integer():
            self.skips.append((row, int(lost)))
        else:
            self._irregular.append(row)


def _listed(rows: list[int]) -> str:
    shown = ", ".join(str(row + 1) for row in rows[:_MOST_LISTED])
    more = f" and {len(rows) - _MOST_LISTED} more" if len(rows) > _MOST_LISTED else ""
    return f"data row{'s' * (len(rows) > 1)} {shown}{more}"
