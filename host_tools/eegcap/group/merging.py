"""One recording made of several caps' recordings."""

import math
import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from eegcap.annotations import GAP
from eegcap.edf_format import SIGNAL_FIELDS
from eegcap.errors import EegcapError, require_range
from eegcap.group.interpolation import Floats, values_at
from eegcap.group.placement import Placement
from eegcap.recording import Channel, Event, Gap, Recording, merge_gaps
from eegcap.sources import read_all

Source = str | os.PathLike[str] | Recording | Sequence[Recording]

_BREAK_SECONDS = 600  # with no cap recording, after which another session begins
_SAME_MARKER_SECONDS = 0.02  # `view` and `stream` put one marker on every cap
_ROUNDING = 1e-3  # of a sample


@dataclass
class _Cap:
    name: str
    placements: list[Placement]  # oldest first
    label: str = ""  # leads its channels' names

    @property
    def channels(self) -> Sequence[Channel]:
        return max((each.recording.channels for each in self.placements), key=len)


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
    caps = [_open(source, warnings) for source in sources]
    _refuse_repeats(caps)
    wanted = start.timestamp() if start else None
    begins, ends = _span(caps, overlap, wanted, seconds, warnings)
    for cap in caps:
        _keep_within(cap, begins, ends, warnings)
    _label(caps)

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

    def __init__(self, cap: _Cap, grid: _Grid) -> None:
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


def _open(source: Source, warnings: list[str]) -> _Cap:
    if isinstance(source, str | os.PathLike):
        source = read_all(source)
    recordings = [source] if isinstance(source, Recording) else list(source)
    if not recordings:
        raise EegcapError("one of the sources is empty: pass at least one recording a cap")
    name = str(recordings[-1].metadata.get("name") or recordings[-1].name)
    recordings = [each for each in recordings if each.samples]
    placements = [Placement(each) for each in recordings if each.start]
    if not placements:
        raise EegcapError(
            f"{name} holds no samples of known time, so it can't be merged: next time, "
            "connect to each cap while it records, even only with `eegcap status`"
        )
    if undated := [each.name for each in recordings if not each.start]:
        warnings.append(f"{name}: left out, since it never met a computer: {', '.join(undated)}.")
    return _Cap(name, sorted(placements, key=lambda each: each.begins))


def _refuse_repeats(caps: Sequence[_Cap]) -> None:
    seen: set[object] = set()
    for cap in caps:
        ids = {each.recording.metadata.get("recording_id") for each in cap.placements} - {None}
        if ids & seen:
            raise EegcapError(f"two sources hold the same recording of {cap.name}: give it once")
        seen |= ids


def _span(
    caps: Sequence[_Cap],
    overlap: bool,
    start: float | None,
    seconds: float | None,
    warnings: list[str],
) -> tuple[float, float]:
    """The Unix times of the first sample and of the last that there could be."""
    sessions = _sessions(caps)
    if start is None:
        shared = [each for each in sessions if all(_within(cap, *each) for cap in caps)]
        if not shared:
            spans = [f"{cap.name} last began at {_utc(cap.placements[-1].begins)}" for cap in caps]
            raise EegcapError(
                f"the caps did not record at the same time ({', '.join(spans)}): check the sources"
            )
        begins, ends = shared[-1]
        if earlier := [_utc(each[0]) for each in shared[:-1]]:
            warnings.append(
                "This is the newest session. For another, pass --start with its time: "
                f"{', '.join(earlier)}."
            )
    else:
        later = [each for each in sessions if each[1] >= start]
        if not later:
            raise EegcapError(f"the recordings end at {_utc(sessions[-1][1])}: start before that")
        begins = max(start, later[0][0])
        ends = later[-1 if seconds else 0][1]
    if overlap and all(inside := [_within(cap, begins, ends) for cap in caps]):
        begins = max(begins, *(each[0].begins for each in inside))
        ends = min(ends, *(each[-1].ends for each in inside))
        if ends <= begins:
            raise EegcapError("the caps never all recorded at once: leave out --overlap")
    return begins, min(ends, begins + seconds) if seconds else ends


def _sessions(caps: Sequence[_Cap]) -> list[tuple[float, float]]:
    sessions: list[tuple[float, float]] = []
    for begins, ends in sorted((each.begins, each.ends) for cap in caps for each in cap.placements):
        if sessions and begins <= sessions[-1][1] + _BREAK_SECONDS:
            sessions[-1] = sessions[-1][0], max(sessions[-1][1], ends)
        else:
            sessions.append((begins, ends))
    return sessions


def _within(cap: _Cap, begins: float, ends: float) -> list[Placement]:
    return [each for each in cap.placements if each.begins <= ends and each.ends >= begins]


def _keep_within(cap: _Cap, begins: float, ends: float, warnings: list[str]) -> None:
    """A cap with nothing in the span keeps its channels, as one gap."""
    inside = _within(cap, begins, ends)
    warnings += [f"{cap.name}: {text}" for each in inside for text in each.recording.warnings]
    cap.placements = inside or cap.placements[-1:]


def _label(caps: Sequence[_Cap]) -> None:
    """By name, if the channels' names then differ and fit a BDF. Otherwise by number."""
    labels = [cap.name.removeprefix("eegcap-") for cap in caps]
    longest = max(
        len(f"{label}-{channel.name}")
        for label, cap in zip(labels, caps, strict=True)
        for channel in cap.channels
    )
    plain = all(label and label.isascii() and label.isprintable() for label in labels)
    if not plain or len(set(labels)) < len(labels) or longest > SIGNAL_FIELDS["label"]:
        labels = [f"cap{number}" for number in range(1, len(caps) + 1)]
    for cap, label in zip(caps, labels, strict=True):
        cap.label = label


def _utc(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
