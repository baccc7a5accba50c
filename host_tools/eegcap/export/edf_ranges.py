"""Choose the digital and physical range of each signal, within 8 characters a number."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.output import Progress
from eegcap.recording import Channel, Recording
from eegcap.sources.limits import chunk_samples

_WIDTH = 8
_LARGEST = 10 ** (_WIDTH - 1) - 1  # with room for a sign
_VOLTAGES = {"µV": 1.0, "mV": 1e3, "V": 1e6}
_GIVE = 2048  # an unused end of the digital range may move in by one part in this


@dataclass(frozen=True)
class Range:
    digital: tuple[int, int]
    physical: tuple[str, str]
    unit: str
    factor: float = 1.0  # of the channel's own unit in one of `unit`

    @property
    def bounds(self) -> tuple[float, float]:
        """In the channel's own unit."""
        return float(self.physical[0]) * self.factor, float(self.physical[1]) * self.factor

    @property
    def step(self) -> float:
        return (self.bounds[1] - self.bounds[0]) / (self.digital[1] - self.digital[0])


@dataclass(frozen=True)
class Survey:
    """Each channel's extremes and middle, in its unit."""

    lowest: NDArray[np.float64]
    highest: NDArray[np.float64]
    middle: NDArray[np.float64]


def survey(recording: Recording, progress: Progress) -> Survey:
    rows: list[list[list[float]]] = [[] for _ in recording.channels]
    for start, stop in recording.spans(chunk_samples(len(rows))):
        for found, values in zip(rows, recording.microvolts(start, stop), strict=True):
            values = values[np.isfinite(values)]
            if len(values):
                middle = np.median(values[:: len(values) // 1024 + 1])
                found.append([values.min(), values.max(), middle])
        progress(stop, recording.samples)
    tables = [np.array(found or [[0.0, 0.0, 0.0]]) for found in rows]
    return Survey(
        np.array([table[:, 0].min() for table in tables]),
        np.array([table[:, 1].max() for table in tables]),
        np.array([np.median(table[:, 2]) for table in tables]),
    )


def covering(channel: Channel, low: float, high: float, digital: tuple[int, int]) -> Range:
    """The narrowest range that the header can state and that holds low to high."""
    if low == high:
        low, high = low - 1, high + 1
    channel, factor = _in_fitting_unit(channel, low, high)
    ends = _spell(channel, low / factor, math.floor), _spell(channel, high / factor, math.ceil)
    return Range(digital, ends, channel.unit, factor)


def for_codes(channel: Channel, rails: tuple[int, int], used: tuple[int, int]) -> Range:
    """A range that gives the channel's own scale as nearly as the header's numbers can.

    Code 8388607 at gain 24 is 187499.978 µV, which has too many digits. So the range ends at a
    code just inside the rail whose value does fit, unless the data needs the rail itself.
    """
    ends = (code * channel.scale + channel.offset for code in (*rails, *used))
    channel, factor = _in_fitting_unit(channel, *ends)
    give = (rails[1] - rails[0]) // _GIVE
    low = _best_end(channel, min(rails[0], used[0]), min(rails[0] + give, used[0]))
    high = _best_end(channel, max(rails[1], used[1]), max(rails[1] - give, used[1]))
    bottom, top = (_spell(channel, end * channel.scale + channel.offset) for end in (low, high))
    return Range((low, high), (bottom, top), channel.unit, factor)


def _in_fitting_unit(channel: Channel, *values: float) -> tuple[Channel, float]:
    """12 V has too many digits in µV. Also gives the factor from the new unit to the old."""
    for unit, factor in _VOLTAGES.items() if channel.unit == "µV" else ():
        if max(map(abs, values)) / factor <= _LARGEST:
            scale, offset = channel.scale / factor, channel.offset / factor
            return replace(channel, scale=scale, offset=offset, unit=unit), factor
    return channel, 1.0


def _best_end(channel: Channel, outer: int, inner: int) -> int:
    codes = np.linspace(outer, inner, abs(outer - inner) + 1).round()
    values = codes * channel.scale + channel.offset
    errors = np.abs(np.round(values, _places(values[0])) - values)
    return int(codes[np.argmax(errors <= errors.min() + 1e-6 * abs(channel.scale))])


def _places(value: float) -> int:
    return max(0, _WIDTH - 1 - len(f"{math.trunc(abs(value))}") - int(value < 0))


def _spell(channel: Channel, value: float, rounding: Callable[[float], int] = round) -> str:
    places = _places(value)
    text = f"{rounding(value * 10**places) / 10**places:.{places}f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    if len(text) > _WIDTH:
        raise EegcapError(
            f"{channel.name} reaches {value:.3g} {channel.unit}, more than an EDF or BDF header "
            "can state: check --unit, or write .fif or .csv"
        )
    return text
