"""Filters a stretch and reduces it to pixel columns, so that a page's work is that of its width.

Column N covers the seconds from N x step to (N + 1) x step, for every track alike. That is what
puts several caps on one timeline, and lets a page keep its columns as they scroll.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.check.impedance import CARRIER_HZ
from eegcap.errors import EegcapError
from eegcap.filters import LiveFilter
from eegcap.filters.bands import PRESETS
from eegcap.motion import G_A_CODE, RATE, Motion
from eegcap.spectrum import Floats
from eegcap.view.tracks import Stretch, measures_impedance

MAINS_CHOICES = ("off", "auto", "50", "60", "cancel")
_VALUES_A_READ = 1 << 18
_MOTION_SECONDS = 0.6
_LEAD_IN_SECONDS = (5, 30)


@dataclass(frozen=True)
class Filters:
    band: str = ""
    mains: str = "off"
    average: bool = False

    def build(self, stretch: Stretch) -> list[LiveFilter]:
        hum: dict[str, Any] = {}
        if self.mains in ("auto", "cancel"):
            hum["notch" if self.mains == "auto" else "mains"] = stretch.mains_hz
        elif self.mains != "off":
            hum["notch"] = float(self.mains)
        reference = "average" if self.average else None
        rate, channels = stretch.rate, stretch.channels
        chain = [LiveFilter(rate, channels, band=self.band or None, reference=reference, **hum)]
        if self.band and measures_impedance(stretch):
            chain.append(LiveFilter(rate, channels, notch=CARRIER_HZ, harmonics=3))
        return chain

    def lead_in_seconds(self, stretch: Stretch) -> float:
        """How long before the first column the filters start, to have settled by then."""
        least, most = _LEAD_IN_SECONDS
        names = {each.kind for each in stretch.channels} if self.band == "auto" else {self.band}
        slowest = max(2 / PRESETS[name][0] if name in PRESETS else most for name in names)
        return min(max(slowest, least), most) if self.band else least


class Pen:
    """Draws one stretch from left to right, as far as its samples go."""

    def __init__(self, stretch: Stretch, filters: Filters, step: float, column: int) -> None:
        self.stretch = stretch
        self.revision = stretch.revision
        self.column = max(column, math.floor(stretch.time_of(stretch.first) / step))
        self._step = step
        self._chain: list[LiveFilter] = []
        try:
            self._chain = filters.build(stretch)
            self.steps = [step for each in self._chain for step in each.steps] or ["unfiltered"]
        except EegcapError as error:
            self.steps = [f"unfiltered, because {error}"]
        start = stretch.sample_at(self.column * step - filters.lead_in_seconds(stretch))
        self._next = max(math.floor(start), stretch.first)
        self._held = np.empty((len(stretch.channels), 0))  # filtered, and ends at `_next`
        self._chunk = max(_VALUES_A_READ // len(stretch.channels), 1)

    def reach(self, limit: float) -> int:
        """The column at which the samples so far end, or `limit`."""
        stretch = self.stretch
        if stretch.stop == stretch.first:
            return self.column
        last = stretch.stop - 1.0
        if stretch.motion and not stretch.ended:  # which comes a little after the EEG
            last = min(last, max(stretch.motion.last or 0, last - _MOTION_SECONDS * stretch.rate))
        last = stretch.time_of(last) / self._step
        return int(min(math.ceil(last) if stretch.ended else math.floor(last), limit))

    def draw(self, stop_column: int) -> NDArray[np.float32]:
        """The next columns, as (columns, channels, lowest and highest value)."""
        times = np.arange(self.column, stop_column + 1) * self._step
        edges = np.clip(self.stretch.sample_at(times), self.stretch.first, self.stretch.stop - 1)
        batch = max(int(self._chunk / (self._step * self.stretch.rate)), 1)
        parts = [self._reduce(edges[at : at + batch + 1]) for at in range(0, len(edges) - 1, batch)]
        self.column = stop_column
        columns = np.concatenate(parts)
        if motion := self.stretch.motion:
            columns = np.hstack([columns, _motion_columns(motion, edges)])
        return columns.astype(np.float32)

    def _reduce(self, edges: Floats) -> Floats:
        self._filter_to(math.floor(edges[0]), math.ceil(edges[-1]) + 1)
        origin = self._next - self._held.shape[1]
        return extremes(self._held, np.clip(edges - origin, 0, self._held.shape[1] - 1))

    def _filter_to(self, keep: int, stop: int) -> None:
        while self._next < stop or not self._held.size:
            end = min(max(stop, self._next + 1), self._next + self._chunk)
            values = self.stretch.read(self._next, end)
            for each in self._chain:
                values = each.process(values)
            self._held = np.hstack([self._held, values])[:, -max(end - keep, 1) :]
            self._next = end


def _motion_columns(motion: Motion, edges: Floats) -> Floats:
    step = motion.rate / RATE / 2
    places = np.arange(math.floor(edges[0] / step), math.ceil(edges[-1] / step) + 2) * step
    return extremes(motion.nearest(places) * G_A_CODE, (edges - places[0]).clip(0) / step)


def extremes(values: Floats, edges: Floats) -> Floats:
    """The range, between each pair of edges, of the line that joins the samples.

    No spike is too short to show, and columns narrower than a sample still join up.
    """
    before, after = np.floor(edges).astype(int), np.ceil(edges).astype(int)
    at_edges = values[:, before] + (edges - before) * (values[:, after] - values[:, before])
    has_samples = np.diff(after) > 0
    bounds = []
    for pick in (np.fmin, np.fmax):
        inside = np.where(has_samples, pick.reduceat(values, after, axis=1)[:, :-1], np.nan)
        bounds.append(pick(inside, pick(at_edges[:, :-1], at_edges[:, 1:])).T)
    return np.stack(bounds, axis=-1)
