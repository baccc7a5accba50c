"""Find the samples that another system lost, from its wrapping counter and its time stamps."""

import numpy as np
from numpy.typing import NDArray

from eegcap.sources.limits import MAX_GAP_SECONDS

_MOST_LISTED = 5
# Time stamps are arrival times and come in bursts, so a clock is read as the least delay of
# this many rows. Only a delay that stays is a loss.
_SETTLING_ROWS = 250
_FEW_SAMPLES = 2
_GANGLION_PACKETS = 100


class Counter:
    """Feed it each batch of a sample counter. `skips` then suits a Timeline."""

    def __init__(self, rate: float, modulus: int | None = 256) -> None:
        self.skips: list[tuple[int, int]] = []
        self._rate, self._modulus = rate, modulus
        self._rows = 0
        self._room = MAX_GAP_SECONDS * rate  # for all gaps together
        self._jumps: list[tuple[int, int]] = []
        self._step: int | None = None
        self._irregular: list[int] = []
        self._last_count: NDArray[np.float64] = np.empty(0)
        self._last_times: NDArray[np.float64] = np.empty(0)

    def add(self, counts: NDArray[np.float64], seconds: NDArray[np.float64] | None = None) -> None:
        steps = np.diff(np.concatenate([self._last_count, counts]))
        if self._modulus:
            steps %= self._modulus
        first_row = self._rows - len(self._last_count) + 1  # the row that steps[0] leads to
        if self._step is None and len(steps):
            # A Daisy's counter steps by 2. A column with no usual step is no such counter.
            usual = [step for step in (1, 2) if np.mean(steps == step) >= 0.5]
            self._step = usual[0] if usual and np.mean(steps == 0) < 0.25 else 0
        times = None if seconds is None else np.concatenate([self._last_times, seconds])
        if self._step:
            jumps = self._without_slips(steps, self._step, first_row)
            for jump, following in zip(jumps, [*jumps[1:], len(steps)], strict=False):
                row = first_row + jump
                at = row - self._rows + len(self._last_times)
                delay = None if times is None else self._delay(times, at, following - jump)
                lost = self._lost(float(steps[jump]), self._step, delay)
                if counts[row - self._rows] == 0:
                    lost = self._lost_at_zero(lost, delay)
                self._note(row, lost)
        self._rows += len(counts)
        self._last_count = counts[-1:]
        if times is not None:
            self._last_times = times[-_SETTLING_ROWS:]

    def add_packets(self, counts: NDArray[np.float64]) -> None:
        """A Ganglion numbers its packets of two samples, in ways that vary: only note jumps."""
        steps = np.diff(np.concatenate([self._last_count, counts])) % _GANGLION_PACKETS
        first_row = self._rows - len(self._last_count) + 1
        self._irregular += (np.flatnonzero(steps > 1) + first_row).tolist()
        self._rows += len(counts)
        self._last_count = counts[-1:]

    def pause(self, samples: int) -> None:
        """The system stood still for this long, and its counter starts afresh."""
        self._last_count = np.empty(0)
        if 0 < samples <= self._room:
            self._room -= samples
            self.skips.append((self._rows, samples))
        else:
            self._irregular.append(self._rows)

    def warnings(self) -> list[str]:
        warnings = []
        if self._step == 0:
            warnings.append("The sample counter has no steady step, so lost samples can't be seen.")
        if self._jumps:
            lost = sum(count for _, count in self._jumps)
            warnings.append(
                f"The sample counter jumps at {_listed([row for row, _ in self._jumps])}: "
                f"{lost} lost samples are marked as gaps."
            )
        if self._irregular:
            warnings.append(
                f"The sample counter repeats, restarts or jumps at {_listed(self._irregular)} "
                "by a step that gives no length for a gap: those rows are kept as they come."
            )
        return warnings

    def _without_slips(self, steps: NDArray[np.float64], step: int, first_row: int) -> list[int]:
        """Where the counter jumps, apart from one or two rows that are misnumbered or swapped."""
        jumps, settled = [], 0
        for jump in np.flatnonzero(steps != step).tolist():
            if jump < settled:
                continue
            for length in (2, 3):
                excess = steps[jump : jump + length].sum() - length * step
                if jump + length <= len(steps) and excess in (0, *self._laps):
                    self._irregular.append(first_row + jump)
                    settled = jump + length
                    break
            else:
                jumps.append(jump)
        return jumps

    @property
    def _laps(self) -> tuple[int, ...]:
        return (self._modulus,) if self._modulus else ()

    def _delay(self, times: NDArray[np.float64], at: int, rows_after: int) -> float | None:
        """By how many samples the rows from `at` come later than those before would have it."""
        first = max(at - _SETTLING_ROWS, 0)
        if self.skips:
            first = max(first, self.skips[-1][0] - self._rows + len(self._last_times))
        window = times[first : at + min(rows_after, _SETTLING_ROWS)]
        late = window * self._rate - np.arange(len(window))
        delay = float(late[at - first :].min() - late[: at - first].min())
        return delay if abs(delay) < MAX_GAP_SECONDS * self._rate else None

    def _lost(self, jump: float, step: int, delay: float | None) -> float:
        lost = jump / step - 1
        if jump and lost.is_integer() and delay is not None and self._modulus:
            lap = self._modulus // step
            laps = round((delay - lost) / lap)
            # A short skip is believed even where a burst of rows makes the clock seem early.
            lost += lap * (max(laps, 0) if lost < lap / 2 else laps)
        return lost

    def _lost_at_zero(self, lost: float, delay: float | None) -> float:
        """A stream that is started again counts from 0, and then only the clock knows how long."""
        if lost <= _FEW_SAMPLES or (delay is not None and abs(delay - lost) <= _FEW_SAMPLES):
            return lost
        return float(round(delay)) if delay is not None and delay > self._rate else 0.0

    def _note(self, row: int, lost: float) -> None:
        if 0 < lost <= self._room and lost.is_integer():
            self._room -= lost
            self._jumps.append((row, int(lost)))
            self.skips.append((row, int(lost)))
        else:
            self._irregular.append(row)


def _listed(rows: list[int]) -> str:
    shown = ", ".join(str(row + 1) for row in sorted(rows)[:_MOST_LISTED])
    more = f" and {len(rows) - _MOST_LISTED} more" if len(rows) > _MOST_LISTED else ""
    return f"data row{'s' * (len(rows) > 1)} {shown}{more}"
