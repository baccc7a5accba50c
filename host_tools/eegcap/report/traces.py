"""A few seconds of a recording, drawn as an EEG is read: one filtered trace under another."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegcap.errors import require_range
from eegcap.filters import LiveFilter, find_mains
from eegcap.filters.bands import PRESETS
from eegcap.filters.chain import rows_named
from eegcap.filters.mains import removable_hz
from eegcap.recording import Recording
from eegcap.report.page import COLOURS, MISSING_COLOUR, is_narrow, label, write_png
from eegcap.report.roles import voltages
from eegcap.report.words import LONG_SECONDS, clock
from eegcap.spectrum import Floats

_SETTLING_SECONDS = 3
_MOST_POINTS = 10_000
_MOST_CHANNELS, _MOST_MARKERS = 64, 8
_ROW_INCHES = 0.36


def write_traces(
    recording: Recording,
    path: str | os.PathLike[str],
    *,
    start: float = 0,
    seconds: float = 10,
    channels: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Write a PNG of so many `seconds` from `start`, without hum or drift. It needs no display.

    Gaps are shaded and markers named. `channels` defaults to the first 64 voltages.
    """
    recording = voltages(recording)
    require_range("the start", start, 0, (recording.samples - 1) / recording.rate, "s")
    require_range("the length", seconds, 0.01, 600, "s")
    rows = rows_named(recording.channels, channels) or range(len(recording.channels))
    mains_hz = removable_hz(find_mains(recording), recording.rate)
    traces = Traces(recording, rows[:_MOST_CHANNELS], start, seconds, mains_hz)

    def draw(figure: Figure) -> None:
        traces.draw(figure)
        figure.suptitle(f"{label(recording.name, 50)}: {traces.caption}", fontsize=10)

    write_png(draw, Path(path), height=traces.height + 0.3, overwrite=overwrite)


class Traces:
    """Channels of one kind share a scale, which the `usable` ones set."""

    def __init__(
        self,
        recording: Recording,
        rows: Sequence[int],
        start: float,
        seconds: float,
        mains_hz: float | None,
        usable: Sequence[int] = (),
    ) -> None:
        self._recording, self._rows = recording, rows
        rate = recording.rate
        self._first = round(start * rate)
        self._stop = min(self._first + max(round(seconds * rate), 1), recording.samples)
        margin = round(_SETTLING_SECONDS * rate)
        origin = max(self._first - margin, 0)
        raw = recording.microvolts(origin, self._stop + margin)[list(rows)]
        self._values = np.empty((len(rows), self._stop - self._first))
        self._spacings = np.empty(len(rows))
        kinds = np.array([recording.channels[row].kind for row in rows])
        captions = []
        self._bars: dict[int, float] = {}  # a scale bar's µV, by its place
        for kind in dict.fromkeys(kinds.tolist()):
            own = kinds == kind
            values, band = _filtered(raw[own], rate, kind, mains_hz)
            self._values[own] = values[:, self._first - origin : self._stop - origin]
            setting = own & np.isin(rows, usable)
            self._spacings[own] = spacing = _spacing(self._values[setting if any(setting) else own])
            captions.append(f"{kind.upper()} {band}")
            self._bars[int(own.argmax())] = spacing
        self.caption = "; ".join(captions)
        self.height = 1 + max(_ROW_INCHES * len(rows) ** 0.9, 1.2)

    def draw(self, figure: Figure) -> None:
        axes = figure.subplots()
        rate, count = self._recording.rate, len(self._rows)
        step = math.ceil(self._values.shape[1] / _MOST_POINTS)
        times = np.arange(self._first, self._stop, step) / rate
        # Clipped, so that one loose electrode doesn't scribble over its neighbours.
        heights = np.clip(self._values[:, ::step] / self._spacings[:, None], -1.4, 1.4)
        for place, values in enumerate(heights):
            axes.plot(times, place - values, color=("#1c2530", COLOURS[0])[place % 2], lw=0.6)
        names = [label(self._recording.channels[row].name) for row in self._rows]
        axes.set_yticks(range(count), names)
        axes.set(xlim=(times[0], self._stop / rate), ylim=(count + 0.1, -1.5), xlabel="Seconds")
        if self._first > LONG_SECONDS * rate and times[-1] - times[0] > 5:
            at = clock(self._recording.seconds)
            axes.locator_params("x", nbins=4 if is_narrow(figure) else 10, integer=True)
            axes.xaxis.set_major_formatter(lambda seconds, _: at(seconds))
            axes.set_xlabel("Time")
        beside: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "clip_on": False}
        for place, microvolts in self._bars.items():
            axes.vlines(1.012, place - 0.5, place + 0.5, "k", **beside)
            axes.text(
                1.024, place, f"{microvolts:,g} µV", rotation=90, va="center", size=8, **beside
            )
        axes.grid(axis="x")
        axes.tick_params(axis="y", length=0)
        self._annotate(axes, 10 if is_narrow(figure) else 24)

    def _annotate(self, axes: Axes, letters: int) -> None:
        rate = self._recording.rate
        gaps = [
            (first / rate, count / rate)
            for first, count in self._recording.gaps
            if first < self._stop and first + count > self._first
        ]
        whole_height = axes.get_xaxis_transform()
        axes.broken_barh(gaps, (0, 1), transform=whole_height, color=MISSING_COLOUR, lw=0.8)
        markers = [m for m in self._recording.markers if self._first <= m.sample < self._stop]
        times = [marker.sample / rate for marker in markers]
        foot = 0 if len(markers) <= _MOST_MARKERS else 0.95
        axes.vlines(times, foot, 1, transform=whole_height, color=COLOURS[1], lw=0.8, zorder=1)
        if len(markers) <= _MOST_MARKERS:
            for time, marker in zip(times, markers, strict=True):
                text = " " + label(marker.text, letters)
                axes.text(time, -1.5, text, color=COLOURS[1], va="top", size=8, clip_on=True)


def _filtered(raw: Floats, rate: float, kind: str, mains_hz: float | None) -> tuple[Floats, str]:
    """Forwards and backwards, so that waves keep their shape and place."""
    preset = kind if kind in PRESETS else "eeg"
    if PRESETS[preset][0] > rate / 4:
        return raw - np.nan_to_num(raw[:, :1]), "unfiltered"
    forward = LiveFilter(rate, len(raw), band=preset, mains=mains_hz)
    values = LiveFilter(rate, len(raw), band=preset).process(forward.process(raw)[:, ::-1])
    return values[:, ::-1], forward.steps[-1].removeprefix("band-pass ")


def _spacing(values: Floats) -> float:
    """A round number of µV that holds the median channel, and a blink on another."""
    spans = [np.ptp(np.percentile(row[~np.isnan(row)], (0.5, 99.5))) for row in _present(values)]
    spans = [each for each in spans if each > 0.1] or [0]
    span = max(np.median(spans), min(max(spans) / 1.5, 4 * np.median(spans)), 5)
    decade = 10 ** math.floor(math.log10(span))
    return next(step * decade for step in (1, 2, 3, 5, 10) if step * decade >= 0.8 * span)


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values).all(1)]
