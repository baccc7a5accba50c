"""One recording made of several caps' recordings."""

import math
import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from eegcap.annotations import GAP
from eegcap.errors import EegcapError, require_range
from eegcap.group.interpolation import Floats, values_at
from eegcap.group.placement import Placement
from eegcap.group.selection import PlacedCap, Source, select
from eegcap.recording import Channel, Event, Gap, Recording, merge_gaps

_SAME_MARKER_SECONDS = 0.02  # `view` and `stream` put one marker on every cap
_ROUNDING = 1e-3  # of a sample


class _Grid(NamedTuple):
    start: float  # Unix time
    rate: float
    samples: int

    def position_of(self, placement: Placement, sample: int) -> float:
        return float(placement.seconds_of(sample, since=self.start)) * self.rate


class _Run(NamedTuple):
    """Merged samples `first` to `stop`, which lie within a recording's samples `source`."""

    first: int
    stop: int
    placement: Placement
    source: tuple[int, int]  # first and stop, with no gap between


def merge(
    sources: Sequence[Source],
    *,
    overlap: bool = False,
    start: datetime | None = None,
    seconds: float | None = None,
) -> Recording:
    """Resample caps onto one timeline, at the highest of their nominal rates.

    Each source is one cap: a log, card or folder, or recordings that were read from one. The
    result spans their newest session, or with `overlap` only the time from when all had begun
    until the first ended. `start` and `seconds` choose another span.
    """
    if isinstance(sources, str | os.PathLike | Recording) or not sources:
        raise EegcapError("pass a list of sources, one for each cap")
    if seconds is not None:
        require_range("the time to merge", seconds, 0.01, 1e8, "s")
    warnings: list[str] = []
    caps, begins, ends = select(sources, overlap, start, seconds, warnings)

    rate = max(each.recording.rate for cap in caps for each in cap.placements)
    samples = math.floor((ends - begins) * rate + _ROUNDING) + 1
    grid = _Grid(begins, rate, min(samples, max(1, round(seconds * rate))) if seconds else samples)
    tracks = [_Track(cap, grid) for cap in caps]
    warnings += [each for track in tracks for each in track.warnings()]
    held = merge_gaps([(run.first, run.stop - run.first) for each in tracks for run in each.runs])
    gaps = _complement(held, grid.samples)
    return Recording(
        name="+".join(cap.label for cap in caps),
        rate=rate,
        channels=[
            Channel(f"{cap.label}-{each.name}", unit=each.unit, kind=each.kind)
            for cap in caps
            for each in cap.channels
        ],
        samples=grid.samples,
        load=lambda first, stop: _load(tracks, gaps, first, stop),
        gaps=gaps,
        events=_events(tracks, grid),
        start=datetime.fromtimestamp(begins, UTC),
        warnings=warnings,
        metadata={
            "format": "merged",
            "resampled": True,
            "caps": [track.describe() for track in tracks],
        },
    )


def missing_samples(merged: Recording) -> int:
    """At how many of a merged recording's samples some cap is missing."""
    gaps = [(first, count) for cap in merged.metadata["caps"] for first, count in cap["gaps"]]
    return sum(gap.count for gap in merge_gaps(gaps))


class _Track:
    """One cap on the merged timeline."""

    def __init__(self, cap: PlacedCap, grid: _Grid) -> None:
        self.cap, self._grid = cap, grid
        self.runs: list[_Run] = []
        for placement in cap.placements:
            recording = placement.recording
            for first, count in _complement(recording.gaps, recording.samples):
                low = math.ceil(grid.position_of(placement, first) - _ROUNDING)
                high = math.floor(grid.position_of(placement, first + count - 1) + _ROUNDING)
                low = max(low, self.runs[-1].stop if self.runs else 0)
                if low < (stop := min(high + 1, grid.samples)):
                    self.runs.append(_Run(low, stop, placement, (first, first + count)))
        spans = [(run.first, run.stop - run.first) for run in self.runs]
        self.gaps = _complement(merge_gaps(spans), grid.samples)

    def load(self, first: int, stop: int) -> Floats:
        """Its gaps repeat the value before them, as in every export: a step would ring."""
        values = np.zeros((len(self.cap.channels), stop - first))
        index = max(0, bisect_right(self.runs, first, key=lambda run: run.first) - 1)
        done = first
        while done < stop and self.runs:
            run, index = self.runs[index], index + 1
            until = min(self.runs[index].first, stop) if index < len(self.runs) else stop
            wanted = np.arange(done, until).clip(run.first, run.stop - 1)
            seconds = np.arange(wanted[0], wanted[-1] + 1) / self._grid.rate
            positions = run.placement.sample_at(seconds, since=self._grid.start)
            found = values_at(run.placement.recording, positions, *run.source)
            values[: len(found), done - first : until - first] = found[:, wanted - wanted[0]]
            done = until
        return values

    def events(self) -> Iterator[Event]:
        grid = self._grid
        for placement in self.cap.placements:
            for event in placement.recording.markers:
                sample = round(grid.position_of(placement, event.sample))
                duration = round(event.duration * grid.rate / placement.rate)
                if 0 <= sample < grid.samples:
                    yield Event(sample, "marker", event.text, duration, {"caps": [self.cap.name]})

    def describe(self) -> dict[str, object]:
        return {
            "name": self.cap.name,
            "label": self.cap.label,
            "measured_rate": self.cap.placements[0].rate,
            "gaps": [list(each) for each in self.gaps],
        }

    def warnings(self) -> Iterator[str]:
        cap = self.cap
        for text in dict.fromkeys(text for each in cap.placements for text in each.warnings):
            yield f"{cap.name}: {text}"
        if len({tuple(each.recording.channel_names) for each in cap.placements}) > 1:
            yield f"{cap.name}: its channels were renamed on the way. Each keeps its first name."
        if missing := sum(gap.count for gap in self.gaps):
            yield (
                f"{cap.name}: {missing:,} samples ({missing / self._grid.rate:.3f} s) are missing. "
                f'Its channels hold their value there, marked "{GAP} {cap.label}".'
            )


def _load(tracks: Sequence[_Track], gaps: Sequence[Gap], first: int, stop: int) -> Floats:
    values = np.vstack([track.load(first, stop) for track in tracks])
    for gap in gaps:
        values[:, max(gap.first - first, 0) : max(gap.first + gap.count - first, 0)] = 0
    return values


def _events(tracks: Sequence[_Track], grid: _Grid) -> list[Event]:
    """All are markers, which every export keeps."""
    markers: list[Event] = []
    near = max(1, round(_SAME_MARKER_SECONDS * grid.rate))
    found = [event for track in tracks for event in track.events()]
    for event in sorted(found, key=lambda event: event.sample):
        recent = markers[bisect_right(markers, event.sample - near - 1, key=lambda x: x.sample) :]
        (cap,) = event.data["caps"]
        twins = (each for each in recent if each.text == event.text)
        if twin := next((each for each in twins if cap not in each.data["caps"]), None):
            twin.data["caps"].append(cap)
        else:
            markers.append(event)
    rates = [f"{each.cap.name} at {each.cap.placements[0].rate:.3f} SPS" for each in tracks]
    if any(each.cap.label not in each.cap.name for each in tracks):
        rates = [f"{text} as {each.cap.label}" for text, each in zip(rates, tracks, strict=True)]
    notice = Event(0, "marker", f"Resampled to {grid.rate:g} SPS from {' and '.join(rates)}")
    gaps = [
        Event(first, "marker", f"{GAP} {track.cap.label}", count)
        for track in tracks
        for first, count in track.gaps
    ]
    return sorted([notice, *gaps, *markers], key=lambda event: event.sample)


def _complement(spans: Sequence[Gap], samples: int) -> list[Gap]:
    firsts = [0, *(first + count for first, count in spans)]
    stops = [*(first for first, _ in spans), samples]
    return [Gap(a, b - a) for a, b in zip(firsts, stops, strict=True) if b > a]
