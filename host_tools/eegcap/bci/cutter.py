"""Cut trials out of a live stream, whose samples and cues come in any order."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eegcap.bci.features import Array
from eegcap.link.stream.items import Item, Lost, Samples, Segment, SegmentEnd

PATIENCE_SECONDS = 60  # how long a trial waits for samples that the radio missed


class LiveTrial(NamedTuple):
    segment: Segment
    sample: int
    cue: str
    microvolts: Array | None  # NaN where samples are lost; None past an end of the recording


@dataclass
class _Timeline:
    """A ring of one segment's latest samples. `indices` says which sample each slot holds."""

    segment: Segment
    size: int
    stop: int = 0
    end: int | None = None
    cues: list[tuple[int, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.values = np.zeros((len(self.segment.channels), self.size))
        self.indices = np.full(self.size, -1)
        self.stop = self.segment.first

    def put(self, first: int, count: int, values: Array | None) -> None:
        self.stop = max(self.stop, first + count)
        indices = np.arange(max(first, self.stop - self.size), first + count)
        self.indices[indices % self.size] = indices
        self.values[:, indices % self.size] = (
            np.nan if values is None else values[:, indices - first]
        )

    def holds(self, first: int, stop: int) -> bool:
        indices = np.arange(first, stop)
        return stop <= self.stop and bool((self.indices[indices % self.size] == indices).all())

    def read(self, first: int, stop: int) -> Array:
        indices = np.arange(first, stop)
        held = (self.indices[indices % self.size] == indices) & (indices >= 0)
        return np.where(held, self.values[:, indices % self.size], np.nan)


class TrialCutter:
    """Gives each cue's trial once: when it is whole, or when it never will be."""

    def __init__(self, lead: float, seconds: float) -> None:
        self._lead, self._seconds = lead, seconds
        self._timelines: dict[str, _Timeline] = {}
        self._newest: _Timeline | None = None

    def take(self, item: Item) -> None:
        if isinstance(item, Segment):
            size = round((self._lead + self._seconds + PATIENCE_SECONDS) * item.rate)
            self._newest = self._timelines[item.id] = _Timeline(item, size)
        elif isinstance(item, Samples | Lost | SegmentEnd):
            timeline = self._timelines[item.segment.id]
            if isinstance(item, SegmentEnd):
                timeline.end = item.samples
            else:
                values = item.microvolts() if isinstance(item, Samples) else None
                timeline.put(item.first, item.count, values)

    def add_cue(self, segment: Segment, sample: int, text: str) -> None:
        self._timelines[segment.id].cues.append((sample, text))

    def pop_ready(self) -> list[LiveTrial]:
        ready = []
        for name, timeline in list(self._timelines.items()):
            segment, waiting = timeline.segment, []
            before, after = round(self._lead * segment.rate), round(self._seconds * segment.rate)
            for sample, text in timeline.cues:
                first, stop = sample - before, sample + after
                has_ended = timeline.end is not None
                if first < segment.first or (timeline.end is not None and stop > timeline.end):
                    ready.append(LiveTrial(segment, sample, text, None))
                elif (
                    timeline.holds(first, stop)
                    or has_ended
                    or first < timeline.stop - timeline.size
                ):
                    ready.append(LiveTrial(segment, sample, text, timeline.read(first, stop)))
                else:
                    waiting.append((sample, text))
            timeline.cues = waiting
            if timeline.end is not None:
                del self._timelines[name]
        return ready

    def latest(self, seconds: float) -> tuple[Segment, Array] | None:
        """The newest samples, with NaN for those that are missing."""
        if (timeline := self._newest) is None:
            return None
        first = timeline.stop - round(seconds * timeline.segment.rate)
        return timeline.segment, timeline.read(first, timeline.stop)
