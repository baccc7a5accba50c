"""A recording of any length and rate, served as short overlapping pieces at a modest rate."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from eegcap.filters import LiveFilter
from eegcap.filters.canceller import Canceller
from eegcap.output import Progress
from eegcap.recording import Recording
from eegcap.spectrum import Floats, bin_frequencies, window_density

Singles = NDArray[np.float32]

_WORKING_RATE = 250
_PIECE_CELLS, _MARGIN_CELLS = 120, 4
_VALUES_A_READ = 250_000  # with a power of two, every channel would want the same cache lines
_OFFSET_STEP = 97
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
    raw: Singles  # NaN in the gaps
    hum: Singles  # 0 in the gaps
    clean: Singles  # without the hum or its own offset, and with straight lines across the gaps
    missing: NDArray[np.bool_]

    @cached_property
    def _starts(self) -> NDArray[np.intp]:
        size = 2 * self.grid.cell
        starts = np.arange(self.cells.start, self.cells.stop) * self.grid.cell - size // 4
        return np.clip(starts - self.origin, 0, self.raw.shape[1] - size)

    def density(self) -> NDArray:
        """µV²/Hz of each cell's clean window, as (channels, cells, frequencies)."""
        starts = self._starts
        windows = sliding_window_view(self.clean, 2 * self.grid.cell, axis=1)
        # A channel at a time stays in the processor's cache.
        return np.array([window_density(row[starts], self.grid.rate, fft.rfft) for row in windows])

    def window_means(self, values: NDArray) -> Floats:
        """(channels, cells), from one of the arrays."""
        starts, size = self._starts, 2 * self.grid.cell
        if values.dtype == bool and not values.any():
            return np.zeros((len(values), len(starts)))
        edges = np.unique([0, *starts, *(starts + size)])
        parts = np.add.reduceat(values[:, : edges[-1]], edges[:-1], axis=1, dtype=np.float32)
        # Each window is summed by itself, as a running total would be swamped by one artefact.
        within = (edges[:-1, None] >= starts) & (edges[:-1, None] < starts + size)
        return (parts @ within.astype(np.float32)) / np.float64(size)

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
    held: deque[tuple[Floats, Floats, Floats]] = deque()
    origin = reached = 0  # of what is held
    edges = np.linspace(0, grid.cells, math.ceil(grid.cells / _PIECE_CELLS) + 1).astype(int)
    for first, last in pairwise(edges.tolist()):
        start = max(first - _MARGIN_CELLS, 0) * grid.cell
        stop = min((last + _MARGIN_CELLS) * grid.cell, grid.samples)
        while reached < stop:
            held.append(next(chunks))
            reached += held[-1][0].shape[1]
        while origin + held[0][0].shape[1] <= start:
            origin += held.popleft()[0].shape[1]
        yield _piece(grid, slice(first, last), start, stop, held, origin)
        progress(last, grid.cells)


def _piece(
    grid: Grid, cells: slice, start: int, stop: int, held: Sequence[Sequence[Floats]], origin: int
) -> Piece:
    """In single precision, which halves all later work. It suffices once the offset is off."""
    layers = np.empty((3, len(held[0][0]), stop - start), np.float32)
    sparse = np.hstack([smooth[:, ::_OFFSET_STEP] for _, _, smooth in held])
    offsets = np.nansum(sparse, 1) / np.maximum(np.isfinite(sparse).sum(1), 1)
    for chunk in held:
        wanted = slice(max(start - origin, 0), max(stop - origin, 0))
        raw, cancelled, smooth = (each[:, wanted] for each in chunk)
        into = layers[..., max(origin - start, 0) :][..., : raw.shape[1]]
        into[0] = raw
        np.subtract(raw, cancelled, out=into[1], casting="same_kind")
        np.subtract(smooth, offsets[:, None], out=into[2], casting="same_kind")
        origin += chunk[0].shape[1]
    missing = np.isnan(layers[0])
    layers[1][missing] = 0
    _bridge(layers[2], missing, grid)
    return Piece(grid, cells, start, layers[0], layers[1], layers[2], missing)


def _chunks(
    recording: Recording, grid: Grid, mains_hz: float | None, carrier_hz: float | None
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """At the grid's rate: as recorded, without the hum, and also fit for that rate."""
    rate, count = recording.rate, len(recording.channels)
    canceller = Canceller(mains_hz, rate, count, harmonics=5) if mains_hz else None
    band = (None, 0.4 * grid.rate) if grid.step > 1 else None
    smoother = LiveFilter(rate, count, notch=carrier_hz, band=band)
    size = grid.step * max(_VALUES_A_READ // count // grid.step, 1)
    for start, stop in recording.spans(size):
        raw = recording.microvolts(start, stop)
        if not recording.has_codes:
            np.clip(raw, -_MOST_MICROVOLTS, _MOST_MICROVOLTS, out=raw)
        if start == 0 and not raw[:, 0].any() and raw[:, 1:2].any():
            raw[:, 0] = raw[:, 1]  # OpenBCI's opening frame of zeros, in a file made from theirs
        cancelled = canceller.process(raw) if canceller else raw
        smooth = smoother.process(cancelled) if smoother.steps else cancelled
        yield raw[:, :: grid.step], cancelled[:, :: grid.step], smooth[:, :: grid.step]
    absent = np.full((count, 2 * grid.cell), np.nan)  # fills out a recording shorter than a window
    yield absent, absent, absent


def _bridge(values: Singles, missing: NDArray[np.bool_], grid: Grid) -> None:
    locking = math.ceil(_LOCKING_SECONDS * grid.rate)
    doubted = missing.copy()
    doubted[:, :locking] = True
    doubted[:, locking:] |= missing[:, :-locking]
    is_shared = (doubted == doubted[0]).all()
    for index, (row, holes) in enumerate(zip(values, doubted, strict=True)):
        if index == 0 or not is_shared:
            edges = np.flatnonzero(holes[1:] != holes[:-1])
            known, at = edges + holes[edges], np.flatnonzero(holes)  # the good side of each edge
        row[at] = np.interp(at, known, row[known]) if len(known) else 0
