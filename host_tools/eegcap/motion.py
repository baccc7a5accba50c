"""A cap's accelerometer. Its samples travel as `motion` events, which docs/log-format.md gives."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.recording import Channel, Event, Recording, gaps_within

RATE = 25  # nominal
G_A_CODE = 0.002
CHANNELS = tuple(
    Channel(f"Accel{axis}", G_A_CODE, unit="g", kind="misc", rails=(-2048, 2047)) for axis in "XYZ"
)

_DIGITS = re.compile(r"(?:[0-9a-f]{9})+")
_SPACINGS = (0.6, 1.4)  # of the nominal: the sensor's own clock, and how well a cap can time it
_REACH_SECONDS = 0.06  # from a sample


@dataclass(frozen=True, eq=False)
class Motion:
    rate: float  # the EEG's
    at: NDArray[np.float64]  # each sample's place among the EEG's, in order
    codes: NDArray[np.int16]  # (3, samples)

    @classmethod
    def unpack(cls, events: Iterable[Event], rate: float, after: float | None = None) -> "Motion":
        """From events in order. `after` is the place of the sample before them, if known."""
        places, texts = [np.empty(0)], []
        for event in events:
            text, later = event.data.get("xyz"), event.data.get("later")
            if event.kind != "motion" or not (isinstance(text, str) and _DIGITS.fullmatch(text)):
                continue
            count, step = len(text) // 9, rate / RATE
            last = event.sample + (later if isinstance(later, int) and 0 < later < 1e6 else 0)
            if after is not None and not event.data.get("first"):
                spacing = (last - after) / count
                step = spacing if _SPACINGS[0] < spacing / step < _SPACINGS[1] else step
            places.append(last - step * np.arange(count)[::-1])
            texts.append(text)
            after = last
        letters = np.frombuffer("".join(texts).encode(), np.uint8).reshape(-1, 3, 3)
        nibbles = (letters % 16 + letters // 64 * 9).astype(np.int16)
        codes = ((nibbles[..., 0] ^ 8) << 8 | nibbles[..., 1] << 4 | nibbles[..., 2]) - 2048
        at = np.concatenate(places)
        order = np.argsort(at, kind="stable")
        return cls(rate, at[order], codes[order].T)

    @classmethod
    def of(cls, recording: Recording) -> "Motion | None":
        motion = cls.unpack(recording.events, recording.rate)
        return motion if len(motion.at) else None

    @property
    def last(self) -> float | None:
        return float(self.at[-1]) if len(self.at) else None

    def joined(self, other: "Motion", since: float) -> "Motion":
        at, codes = np.append(self.at, other.at), np.hstack([self.codes, other.codes])
        order = np.argsort(at, kind="stable")
        kept = order[at[order] >= since]
        return Motion(self.rate, at[kept], codes[:, kept])

    def nearest(self, places: NDArray[Any]) -> NDArray[np.float64]:
        """The codes at those places as (3, places), with NaN where there is no sample near."""
        if not len(self.at):
            return np.full((3, len(places)), np.nan)
        after = np.searchsorted(self.at, places).clip(0, len(self.at) - 1)
        before = (after - 1).clip(0)
        index = np.where(places - self.at[before] < self.at[after] - places, before, after)
        is_near = np.abs(self.at[index] - places) <= _REACH_SECONDS * self.rate
        return np.where(is_near, self.codes[:, index], np.nan)


def with_motion(recording: Recording) -> Recording:
    """With any motion as three more channels, which hold 0 where there is none."""
    motion = Motion.of(recording)
    if not motion:
        return recording

    def load(start: int, stop: int) -> NDArray[Any]:
        values = recording.load(start, stop)
        codes = np.nan_to_num(motion.nearest(np.arange(start, stop))).astype(values.dtype)
        for first, count in gaps_within(recording.gaps, start, stop):
            codes[:, first : first + count] = 0
        return np.vstack([values, codes])

    return replace(
        recording,
        channels=[*recording.channels, *CHANNELS],
        load=load,
        events=[each for each in recording.events if each.kind != "motion"],
    )
