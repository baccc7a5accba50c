"""Markers from a trigger line: a channel that holds a code, and changes it at each event."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.sources import limits
from eegcap.sources.timeline import Floats

# A line that changes in this share of its samples, and so many times, is an analogue signal.
_SIGNAL_SHARE, _SIGNAL_CHANGES = 0.2, 20
_IDLE_SHARE, _BRIEF_SHARE = 2 / 3, 0.01


class TriggerLine:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: list[NDArray[np.intp]] = []
        self._codes: list[NDArray[Any]] = []
        self._count = self._changes = 0
        self._last = np.nan

    def add(self, values: NDArray[Any]) -> None:
        rows = np.flatnonzero(np.diff(values, prepend=self._last))
        self._changes += len(rows)
        if self._changes // 2 <= limits.MAX_MARKERS:
            self._rows.append(rows + self._count)
            self._codes.append(values[rows])
        self._count += len(values)
        self._last = values[-1]

    @property
    def is_signal(self) -> bool:
        return self._changes > max(_SIGNAL_CHANGES, _SIGNAL_SHARE * self._count)

    def markers(self, to_codes: Callable[[Any], Floats] = np.asarray) -> list[tuple[int, str]]:
        """(row, text) wherever the line changes to another code than the one that it idles at."""
        limits.check_markers(self._path, self._changes // 2)
        if not self._rows:
            return []
        rows, codes = np.concatenate(self._rows), to_codes(np.concatenate(self._codes))
        shares = np.diff(rows, append=self._count) / self._count
        if codes[0] == 0 and shares[0] < _BRIEF_SHARE and len(rows) > 1:
            rows, codes, shares = rows[1:], codes[1:], shares[1:]  # before the port was read
        # Unused inputs may be pulled high, so a line need not idle at 0.
        idle = codes[0] if shares[codes == codes[0]].sum() > _IDLE_SHARE else 0
        found = zip(rows[codes != idle].tolist(), codes[codes != idle].tolist(), strict=True)
        return [(row, f"{code + 0:.15g}") for row, code in found]
