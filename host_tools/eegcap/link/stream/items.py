"""What a live stream yields. Sample indices count conversions from the segment's sample 0."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.recording import Channel, Event


@dataclass(frozen=True)
class Segment:
    """One of the cap's recordings: one timeline, with one set of settings.

    It comes before all other items that name it.
    """

    id: str
    rate: int  # nominal
    channels: Sequence[Channel] = field(repr=False, compare=False)
    settings: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    first: int = 0  # the first sample that this stream accounts for


@dataclass(frozen=True, eq=False)
class Samples:
    """Consecutive samples. Each one comes once, here or as `Lost`."""

    segment: Segment
    first: int
    codes: NDArray[np.int32]  # (channels, count)
    refilled: bool = False  # fetched after later samples had arrived

    @property
    def count(self) -> int:
        return int(self.codes.shape[1])

    def microvolts(self) -> NDArray[np.float64]:
        return self.codes * np.array([[channel.scale] for channel in self.segment.channels])


@dataclass(frozen=True)
class Lost:
    """A gap that is final: this stream will never yield these samples."""

    segment: Segment
    first: int
    count: int
    cause: str


@dataclass(frozen=True)
class LiveEvent:
    """A marker (`event.kind == "marker"`), or something that the cap noted."""

    segment: Segment
    event: Event


@dataclass(frozen=True)
class SegmentEnd:
    """Nothing more of this segment will come."""

    segment: Segment
    samples: int  # one more than its last index


@dataclass(frozen=True)
class LinkState:
    """The connection was lost, or is back."""

    connected: bool


Item = Segment | Samples | Lost | LiveEvent | SegmentEnd | LinkState
