"""A recording as a track. Only what is on screen is ever read, so its length doesn't matter."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from eegcap.check import ImpedanceMeter
from eegcap.check.meter import carrier_spans
from eegcap.filters import find_mains
from eegcap.motion import Motion
from eegcap.recording import Recording
from eegcap.spectrum import Floats
from eegcap.view.tracks import (
    OHMS_SECONDS,
    Flag,
    Hole,
    Json,
    Stretch,
    describe_channels,
    flag_of,
    is_flagged,
)

_OVERVIEW_BINS = 500
_READING_SECONDS = 1.8  # of carrier, for one measurement of impedance


class RecordedTrack:
    """It is its own single stretch."""

    first = revision = 0
    ended = True

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.rate, self.channels, self.stop = recording.rate, recording.channels, recording.samples
        self.settings = recording.metadata.get("settings", {})
        self.motion = Motion.of(recording)
        self._events = [each for each in recording.events if is_flagged(each)]
        self._longest = max((each.duration for each in self._events), default=0)
        self._lead_changes = [each for each in recording.events if each.kind == "lead_off"]

    @property
    def stretches(self) -> Sequence[Stretch]:
        return [self]

    @cached_property
    def mains_hz(self) -> Any:
        found = find_mains(self.recording)
        return found.hz if found and found.hz < self.rate / 2 - 1.5 else None

    def read(self, start: int, stop: int) -> Floats:
        return self.recording.microvolts(start, stop)

    def time_of(self, sample: Any) -> Any:
        return sample / self.rate

    def sample_at(self, time: Any) -> Any:
        return time * self.rate

    def describe(self) -> Json:
        return self._description

    def flags(self, start: float, stop: float) -> Iterator[Flag]:
        first, last = self.sample_at(start), self.sample_at(stop)
        index = bisect_left(self._events, first - self._longest, key=lambda each: each.sample)
        while index < len(self._events) and (event := self._events[index]).sample <= last:
            if event.sample + event.duration >= first:
                yield flag_of(event, self)
            index += 1

    def holes(self, start: float, stop: float) -> Iterator[Hole]:
        gaps = self.recording.gaps
        after = bisect_right(gaps, self.sample_at(start), key=lambda gap: gap.first + gap.count)
        before = bisect_left(gaps, self.sample_at(stop), key=lambda gap: gap.first)
        for first, count in gaps[after:before]:
            yield Hole(self.time_of(first), self.time_of(first + count), "lost")

    def leads_off(self, time: float) -> set[int]:
        changes = self._lead_changes
        index = bisect_right(changes, self.sample_at(time), key=lambda each: each.sample)
        state = changes[index - 1].data if index else {}
        return {number - 1 for side in ("positive", "negative") for number in state.get(side, ())}

    def ohms(self, time: float) -> Floats | None:
        now, size = round(self.sample_at(time)), round(_READING_SECONDS * self.rate)
        ends = [min(stop, now) for start, stop in self._carrier_spans if start + size <= now]
        if not ends or now - ends[-1] > OHMS_SECONDS * self.rate:
            return None
        origin = self.recording.metadata.get("origin", 0)
        meter = ImpedanceMeter(self.rate, self.channels, self.settings, origin)
        for event in self.recording.events:
            meter.note(event)
        start = max(ends[-1] - 2 * size, 0)
        readings = meter.add(start, self.read(start, ends[-1]))
        return readings[-1].ohms if readings else None

    @cached_property
    def _carrier_spans(self) -> Sequence[tuple[int, int]]:
        return carrier_spans(self.recording)

    @cached_property
    def _description(self) -> Json:
        recording = self.recording
        markers = [(each.sample, 1) for each in recording.markers]
        return {
            "name": recording.name,
            "rate": self.rate,
            "channels": describe_channels(self),
            "origin": 0,
            "first": 0,
            "seconds": recording.seconds,
            "started": recording.start and recording.start.isoformat(" ", "seconds"),
            "subject": self.settings.get("subject"),
            "lost": sum(gap.count for gap in recording.gaps),
            "markers": len(markers),
            "warnings": list(recording.warnings),
            "overview": {
                "bins": _OVERVIEW_BINS,
                "markers": self._bins_touched(markers),
                "gaps": self._bins_touched(recording.gaps),
            },
        }

    def _bins_touched(self, ranges: Sequence[tuple[int, int]]) -> list[int]:
        touched = np.zeros(_OVERVIEW_BINS, bool)
        samples = max(self.stop, 1)
        for first, count in ranges:
            low, high = (each * _OVERVIEW_BINS // samples for each in (first, first + count - 1))
            touched[low : high + 1] = True
        return np.flatnonzero(touched).tolist()
