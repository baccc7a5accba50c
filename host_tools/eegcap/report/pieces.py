"""A recording of any length and rate, served as short overlapping pieces at a modest rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from eegcap.filters import LiveFilter
from eegcap.output import Progress
from eegcap.recording import Recording
from eegcap.spectrum import Floats, bin_frequencies, bridged

_WORKING_RATE = 250
_PIECE_CELLS, _MARGIN_CELLS = 120, 4
_VALUES_A_READ = 1 << 19
_MOST_MICROVOLTS = 1e12  # far past any signal, and its square still fits a float32
_LOCKING_SECONDS = 0.03  # after a gap, the canceller lets hum through for a cycle or so


class Grid:
    """Time in cells of about a second. Each is judged on a window of twice its length."""

    def __init__(self, recording: Recording) -> None:
        self.step = max(int(recording.rate // _WORKING_RATE), 1)
        self.rate = recording.rate / self.step
        samples = math.ceil(recording.samples / self.step)
        self.cell = max(min(round(self.rate), samples // 2), 8)
        self.samples = max(samples, 2 * self.cell)
        self.cells = math.ceil(self.samples / self.cell)
        self.cell_seconds = self.cell / self.rate
        self.frequencies = bin_frequencies(2 * self.cell, self.rate)

    @property
    def times(self) -> Floats:
        return (np.arange(self.cells) + 0.5) * self.cell_seconds


@dataclass(frozen=True)
class Piece:
    """The arrays are (channels, samples) from sample `origin`, with a margin around `cells`."""

    grid: Grid
    cells: slice
    origin: int
    raw: Floats  # NaN in the gaps
    hum: Floats  # 0 in the gaps
    clean: Floats  # without the hum, and with straight lines across the gaps
    missing: NDArray[np.bool_]

    def windows(self, values: NDArray) -> NDArray:
        """(channels, cells, window) from one of the arrays."""
        size = 2 * self.grid.cell
        starts = np.arange(self.cells.start, self.cells.stop) * self.grid.cell - size // 4
        starts = np.clip(starts - self.origin, 0, values.shape[1] - size)
        return np.lib.stride_tricks.sliding_window_view(values, size, axis=1)[:, starts]

    def seconds(self, samples: NDArray) -> Floats:
        return (self.origin + samples) / self.grid.rate

    def owns(self, seconds: Floats) -> NDArray[np.bool_]:
        """Which times are this piece's to report, and not its neighbour's."""
        cells = seconds / self.grid.cell_seconds
        return (cells >= self.cells.start) & (cells < self.cells.stop)


def pieces(
    recording: Recording,
    grid: Grid,
    mains_hz: float | None,
    carrier_hz: float | None,
    progress: Progress,
) -> Iterator[Piece]:
    """Pieces of equal length, so that each has enough signal to know its own background."""
    chunks = _chunks(recording, grid, mains_hz, carrier_hz)
    held, origin = np.empty((3, len(recording.channels), 0)), 0
    edges = np.linspace(0, grid.cells, math.ceil(grid.cells / _PIECE_CELLS) + 1).astype(int)
    for first, last in pairwise(edges.tolist()):
        start = max(first - _MARGIN_CELLS, 0) * grid.cell
        stop = min((last + _MARGIN_CELLS) * grid.cell, grid.samples)
        parts, origin = [held[..., start - origin :]], start
        while sum(part.shape[-1] for part in parts) < stop - start:
            parts.append(next(chunks))
        held = np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0]
        raw, hum, clean = held[..., : stop - start]
        missing = ~np.isfinite(raw)
        hum = np.where(missing, 0, hum)
        yield Piece(grid, slice(first, last), start, raw, hum, _bridge(clean, grid), missing)
        progress(last, grid.cells)


def _chunks(
    recording: Recording, grid: Grid, mains_hz: float | None, carrier_hz: float | None
) -> Iterator[Floats]:
    rate, count = recording.rate, len(recording.channels)
    canceller = LiveFilter(rate, count, mains=mains_hz, harmonics=5)
    band = (None, 0.4 * grid.rate) if grid.step > 1 else None
    smoother = LiveFilter(rate, count, notch=carrier_hz, band=band)
    for start, stop in recording.spans(grid.step * max(_VALUES_A_READ // count // grid.step, 1)):
        raw = np.clip(recording.microvolts(start, stop), -_MOST_MICROVOLTS, _MOST_MICROVOLTS)
        cancelled = canceller.process(raw)
        layers = raw, raw - cancelled, smoother.process(cancelled)
        yield np.stack([layer[:, :: grid.step] for layer in layers])
    yield np.full((3, count, 2 * grid.cell), np.nan)  # fills out a recording shorter than a window


def _bridge(values: Floats, grid: Grid) -> Floats:
    present = np.isfinite(values)
    locking = math.ceil(_LOCKING_SECONDS * grid.rate)
    trusted = present.copy()
    trusted[:, :locking] = False
    trusted[:, locking:] &= present[:, :-locking]
    return bridged(np.where(trusted, values, np.nan))
