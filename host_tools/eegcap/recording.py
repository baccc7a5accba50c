"""The one shape that every source is read into and every tool works on."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eegcap.errors import EegcapError

if TYPE_CHECKING:
    import mne

CHUNK_SAMPLES = 1 << 16
CODE_RANGE = (-(1 << 23), (1 << 23) - 1)
REFERENCE_MICROVOLTS = 4.5e6
_LASTING = ("settings", "lead_off", "gpio", "impedance", "battery")


@dataclass(frozen=True)
class Channel:
    """A stored value times `scale`, plus `offset`, is in `unit`: µV for every voltage."""

    name: str
    scale: float = 1.0
    offset: float = 0.0
    unit: str = "µV"
    kind: str = "eeg"  # eeg, ecg, emg, eog or misc
    gain: int | None = None
    rails: tuple[int, int] | None = None  # the lowest and highest code, where known

    @classmethod
    def ads1299(cls, name: str, gain: int, kind: str = "eeg") -> Channel:
        scale = REFERENCE_MICROVOLTS / gain / (1 << 23)
        return cls(name, scale, kind=kind, gain=gain, rails=CODE_RANGE)


class Gap(NamedTuple):
    """`count` samples from index `first` that the recording does not hold."""

    first: int
    count: int  # type: ignore[assignment]  # hides tuple.count, which a gap has no use for


@dataclass(frozen=True)
class Event:
    """A user's marker (kind "marker"), or something that the recorder noted."""

    sample: int
    kind: str
    text: str = ""
    duration: int = 0  # samples
    data: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Recording:
    """Samples on one timeline with one set of settings. They load on demand, in any range."""

    name: str
    rate: float  # nominal, in samples a second
    channels: Sequence[Channel]
    samples: int  # spans the gaps
    # Gives stored values (channels, stop - start): int32 codes, or float64 where the source
    # has none. Gaps hold 0. Callers use `codes` and `microvolts`, which check the range.
    load: Callable[[int, int], NDArray[Any]]
    has_codes: bool = False
    gaps: Sequence[Gap] = ()  # in order, not touching
    events: Sequence[Event] = ()  # in order
    start: datetime | None = None  # of sample 0; aware if the time zone is known
    measured_rate: float | None = None
    size_bytes: int = 0
    warnings: Sequence[str] = ()  # what the user should know, a sentence each
    metadata: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_array(
        cls, values: ArrayLike, rate: float, channels: Sequence[Channel | str], **fields: Any
    ) -> Recording:
        """Wrap a (channels, samples) array: integers are codes, floats are stored as given."""
        array = np.atleast_2d(values)
        if array.ndim != 2 or len(array) != len(channels):
            raise EegcapError(
                f"the array's shape is {array.shape} but {len(channels)} channels are named: "
                "pass one row a channel"
            )
        has_codes = bool(np.issubdtype(array.dtype, np.integer))
        array = array.astype(np.int32 if has_codes else np.float64, copy=False)
        return cls(
            name=fields.pop("name", "recording"),
            rate=rate,
            channels=[Channel(each) if isinstance(each, str) else each for each in channels],
            samples=array.shape[1],
            load=lambda start, stop: array[:, start:stop].copy(),
            has_codes=has_codes,
            **fields,
        )

    def __repr__(self) -> str:
        missing = sum(count for _, count in self.gaps)
        return (
            f"<Recording {self.name!r}: {len(self.channels)} x {self.samples:,} samples "
            f"at {self.rate:g} SPS ({self.seconds:.1f} s), {missing:,} missing>"
        )

    @property
    def channel_names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def seconds(self) -> float:
        return self.samples / self.rate

    @property
    def markers(self) -> list[Event]:
        return [event for event in self.events if event.kind == "marker"]

    def codes(self, start: int = 0, stop: int | None = None) -> NDArray[np.int32]:
        """The converter's raw codes as (channels, samples), with 0 in the gaps."""
        if not self.has_codes:
            raise EegcapError(f"{self.name} holds no raw codes: use microvolts()")
        return self.load(*self._bounds(start, stop))

    def microvolts(self, start: int = 0, stop: int | None = None) -> NDArray[np.float64]:
        """The signal as (channels, samples) in each channel's unit, with NaN in the gaps."""
        start, stop = self._bounds(start, stop)
        values = self.load(start, stop) * np.array([[each.scale] for each in self.channels], float)
        if any(each.offset for each in self.channels):
            values += np.array([[each.offset] for each in self.channels])
        after = bisect_right(self.gaps, start, key=lambda gap: gap[0] + gap[1])
        for first, count in self.gaps[after : bisect_left(self.gaps, stop, key=lambda gap: gap[0])]:
            values[:, max(first - start, 0) : first + count - start] = np.nan
        return values

    def spans(self, size: int = CHUNK_SAMPLES) -> Iterator[tuple[int, int]]:
        """(start, stop) pairs that cover the recording, for work in flat memory."""
        for start in range(0, self.samples, size):
            yield start, min(start + size, self.samples)

    def part(self, start: float = 0, seconds: float | None = None) -> Recording:
        """So many seconds from `start` on, or all that is left, with their gaps and events."""
        if not (0 <= start < self.seconds and round(start * self.rate) < self.samples):
            raise EegcapError(
                f"{self.name} is {self.seconds:.3f} s long, so a part can't start at {start:g} s: "
                "choose a start within it"
            )
        if seconds is not None and not seconds * self.rate > 0.5:
            raise EegcapError(f"a part of {seconds:g} s holds no sample: choose a longer one")
        first, wanted = round(start * self.rate), (seconds or math.inf) * self.rate
        count = round(min(wanted, self.samples - first))
        stop, warnings = first + count, list(self.warnings)
        if seconds and wanted > count + 0.5:
            warnings.append(
                f"The part is {count / self.rate:.3f} s long: the recording ends there."
            )
        events = []
        for event in self.events:
            begins = max(event.sample, first) if event.sample + event.duration > first else None
            if event.duration and begins is not None:
                lasts = min(event.sample + event.duration, stop) - begins
                event = replace(event, sample=begins, duration=lasts)
            events.append(replace(event, sample=event.sample - first))
        metadata = {**self.metadata, "origin": self.metadata.get("origin", 0) + first, "boot": None}
        metadata["gap_causes"] = [
            [*inside, cause]
            for *gap, cause in self.metadata.get("gap_causes", ())
            for inside in gaps_within([Gap(*gap)], first, stop)
        ]
        if stop < self.samples:
            metadata.pop("ended", None)
        passed = timedelta(seconds=first / (self.measured_rate or self.rate))
        return replace(
            self,
            samples=count,
            load=lambda low, high: self.load(low + first, high + first),
            gaps=gaps_within(self.gaps, first, stop),
            events=events_within(events, count, stop < self.samples),
            start=self.start + passed if self.start else None,
            size_bytes=self.size_bytes * count // self.samples,
            warnings=warnings,
            metadata=metadata,
        )

    def to_mne(self) -> mne.io.BaseRaw:
        """An MNE Raw in volts, with markers and gaps as annotations."""
        from eegcap.export.mne_raw import to_mne

        return to_mne(self)

    def _bounds(self, start: int, stop: int | None) -> tuple[int, int]:
        start, stop, _ = slice(start, stop).indices(self.samples)
        return start, max(start, stop)


def merge_gaps(gaps: Sequence[tuple[int, int]]) -> list[Gap]:
    """Sort (first, count) pairs and join those that touch or overlap."""
    merged: list[Gap] = []
    for first, count in sorted(gap for gap in gaps if gap[1] > 0):
        if merged and first <= merged[-1].first + merged[-1].count:
            last = merged.pop()
            first, count = last.first, max(last.count, first + count - last.first)
        merged.append(Gap(int(first), int(count)))
    return merged


def gaps_within(gaps: Sequence[Gap], start: int, stop: int) -> list[Gap]:
    """What lies between two samples, counted from the first."""
    spans = [(max(first, start), min(first + count, stop)) for first, count in gaps]
    return merge_gaps([(first - start, last - first) for first, last in spans])


def events_within(events: Sequence[Event], samples: int, cut_short: bool) -> list[Event]:
    """Of what came before sample 0, only the last word on each lasting state is kept."""
    events = sorted(events, key=lambda event: event.sample)
    states = {each.kind: each for each in events if each.sample < 0 and each.kind in _LASTING}
    # Motion is logged after the fact, so the first such event past the end holds some of ours.
    late = next((each for each in events if each.kind == "motion" and each.sample >= samples), None)
    if late and samples:
        later = late.data.get("later")  # in a part of a part
        later = late.sample - samples + 1 + (later if isinstance(later, int) else 0)
        data = {**late.data, "later": later}
        events.insert(
            bisect_left(events, samples, key=lambda event: event.sample),
            replace(late, sample=samples - 1, data=data),
        )
        events = [each for each in events if each.kind != "motion" or each.sample < samples]
    return [replace(event, sample=0) for event in states.values()] + [
        event if event.sample <= samples else replace(event, sample=samples)
        for event in events
        if event.sample >= 0 and (event.sample < samples or not cut_short)
    ]
