"""The last minutes of one of a cap's recordings, in a ring of fixed size."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from eegcap.link import ClockFit, Segment
from eegcap.motion import Motion
from eegcap.recording import Event
from eegcap.spectrum import Floats
from eegcap.view.tracks import Hole

HISTORY_SECONDS = 150
_MOST_VALUES = 1 << 23  # 32 MB, which only shortens the history from 4 kSPS up
_MOST_EVENTS = 2000
_MOVED_SECONDS = 0.05  # a smaller change of the clock fit isn't worth drawing everything again


class History:
    """A stretch on the event loop's clock. Samples arrive in any order."""

    mains_hz: Any = "auto"

    def __init__(self, segment: Segment, fit: ClockFit) -> None:
        self.rate: float = segment.rate
        self.channels, self.settings = segment.channels, segment.settings
        self.first = self.stop = segment.first
        self.ended = False
        self.revision = 0
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.motion: Motion | None = None
        self._fit = self._drawn_fit = fit
        self._size = min(HISTORY_SECONDS * segment.rate, _MOST_VALUES // len(segment.channels))
        # Sample by sample, so that a short recording touches little of its ring's memory.
        self._ring = np.empty((self._size, len(segment.channels)), np.float32)
        self._origin = segment.first
        self._awaited: list[tuple[int, int]] = []
        self._lost: list[tuple[int, int]] = []
        self._lock = threading.Lock()

    def add(self, first: int, values: Floats) -> None:
        stop = first + values.shape[1]
        with self._lock:
            if first < self.stop:
                self.revision += 1
            self._account_for(first, stop)
            start = max(first, self.first)
            self._ring[self._slots(start, stop)] = values.T[start - first :]

    def add_motion(self, event: Event) -> None:
        before = self.motion.last if self.motion else None
        new = Motion.unpack([event], self.rate, before)
        if new.last is not None:
            self.revision += before is None or new.last < before
            self.motion = (self.motion or Motion.unpack([], self.rate)).joined(new, self.first)

    def lose(self, first: int, count: int) -> None:
        with self._lock:
            self._account_for(first, first + count)
            self._ring[self._slots(max(first, self.first), first + count)] = np.nan
            self._lost.append((first, first + count))

    def place(self, fit: ClockFit) -> None:
        self._fit = fit
        if abs(fit.loop_time(self.stop) - self._drawn_fit.loop_time(self.stop)) > _MOVED_SECONDS:
            self._drawn_fit = fit
            self.revision += 1

    def read(self, start: int, stop: int) -> Floats:
        values = np.full((len(self.channels), stop - start), np.nan)
        with self._lock:
            low, high = max(start, self.first), min(stop, self.stop)
            if low < high:
                values[:, low - start : high - start] = self._ring[self._slots(low, high)].T
        return values

    def time_of(self, sample: Any) -> Any:
        return self._fit.loop_time(sample)

    def sample_at(self, time: Any) -> Any:
        return self._fit.sample_at(time)

    def holes(self) -> Iterator[Hole]:
        for kind, ranges in (("awaited", self._awaited), ("lost", self._lost)):
            for start, stop in ranges:
                yield Hole(round(self.time_of(start), 4), round(self.time_of(stop), 4), kind)

    def _account_for(self, start: int, stop: int) -> None:
        """Move the ring on to `stop`. What that skips is awaited, and this range no longer is."""
        self.first = max(self.first, stop - self._size)
        if start > self.stop:
            self._awaited.append((self.stop, start))
            self._ring[self._slots(max(self.stop, self.first), start)] = np.nan
        self.stop = max(self.stop, stop)
        self._awaited = [
            (low, high)
            for first, last in self._awaited
            for low, high in ((first, min(last, start)), (max(first, stop), last))
            if max(low, self.first) < high
        ]
        self._lost = [each for each in self._lost if each[1] > self.first]

    def _slots(self, start: int, stop: int) -> Any:
        return (np.arange(start, stop) - self._origin) % self._size
