"""The one pass over a recording that gathers all that the report says of it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from eegcap.check.impedance import CARRIER_HZ
from eegcap.filters.chain import rows_named
from eegcap.filters.mains import mains_in, removable_hz, sampled_spectrum
from eegcap.output import Progress
from eegcap.recording import Recording, merge_gaps
from eegcap.report import alpha, artefacts, heart
from eegcap.report.options import Options
from eegcap.report.pieces import Grid, Piece, pieces
from eegcap.report.quality import Levels, State, judge, shares, verdict
from eegcap.report.recorder import impedance_checks
from eegcap.report.roles import Stretch, assign_roles, site, voltages
from eegcap.spectrum import Floats, Spectrum

COLUMNS = 600  # of the figures that span the whole recording
HIGHEST_HZ = 45
_CHOICES = ("all", "open", "closed", "rhythmic")  # of the seconds that make a spectrum
_RHYTHMIC_DB = 6  # a piece is rhythmic if its own alpha peak stands so high
_OUTLIER = 2.5  # a second this many times a channel's usual size is left out of its spectrum


class MeanSpectrum:
    """Each channel's mean over its own choice of seconds."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self._grid = grid
        self._total = np.zeros((channels, len(grid.frequencies)))
        self.seconds = np.zeros(channels)

    def add(self, density: Floats, chosen: NDArray[np.bool_]) -> None:
        if chosen.any():
            self._total += _sum_of(density, chosen) * self._grid.cell_seconds
        self.seconds += chosen.sum(1) * self._grid.cell_seconds

    def density(self, row: int) -> Floats:
        return self._total[row] / max(self.seconds[row], 1e-9)

    @property
    def spectrum(self) -> Spectrum:
        density = self._total / np.maximum(self.seconds, 1e-9)[:, None]
        return Spectrum(self._grid.frequencies, density, self.seconds)


class Survey:
    """It keeps 13 bytes for each second of each channel; all else is of fixed size."""

    def __init__(
        self,
        recording: Recording,
        options: Options,
        conditions: dict[str, list[Stretch]],
        progress: Progress,
    ) -> None:
        self.source = recording
        self.source_rows = [row for row, each in enumerate(recording.channels) if each.unit == "µV"]
        self.recording = recording = voltages(recording)
        self.conditions = conditions
        self.grid = grid = Grid(recording)
        count = len(recording.channels)

        # Impedance checks are skipped. If that would leave little, their tone is notched out.
        self.checks = impedance_checks(recording)
        carrier_hz: float | None = CARRIER_HZ
        if sum(length for _, length in self.checks) < recording.samples / 2:
            carrier_hz = None
            recording = replace(recording, gaps=merge_gaps([*recording.gaps, *self.checks]))
        self.raw_spectrum = sampled_spectrum(recording)
        self.mains = mains_in(self.raw_spectrum) if self.raw_spectrum else None
        self.mains_hz = removable_hz(self.mains, recording.rate)

        shape = (count, grid.cells)
        self.levels = Levels(np.zeros(shape, np.uint8), *np.zeros((3, *shape), np.float32))
        self.spectra = {name: MeanSpectrum(count, grid) for name in _CHOICES}
        self._during = {name: self._cells_in(conditions[name]) for name in ("open", "closed")}
        columns = min(COLUMNS, grid.cells)
        self.column_of = np.arange(grid.cells) * columns // grid.cells
        bins = int((grid.frequencies <= HIGHEST_HZ).sum())
        self._spectrogram = np.zeros((count, columns, bins), np.float32)
        self._column_cells = np.zeros((count, columns))

        stream = pieces(recording, grid, self.mains_hz, carrier_hz, progress)
        first = next(stream)
        self.recording = _with_hearts(self.recording, options.ecg, first)
        self.roles = assign_roles(self.recording, options.eog)
        self._follow(chain([first], stream))
        self.verdicts = [verdict(shares(self.levels, row)) for row in range(count)]

    def _follow(self, stream: Iterable[Piece]) -> None:
        rate = self.grid.rate
        blinks, moves, bursts = [np.empty((0, 2))], [np.empty(0)], [np.empty((0, 2))]
        hearts = self.roles.of_kind("ecg") if rate >= heart.LOWEST_RATE else []
        intervals: dict[int, list[Floats]] = {row: [] for row in hearts}
        self.eyes_watched = self.jaw_watched = False
        for piece in stream:
            states = self._measure(piece)
            live = (states <= State.MAINS).sum(1) > (states != State.MISSING).sum(1) / 2
            if rate >= artefacts.EYES_LOWEST_RATE and live[self.roles.eyes].any():
                self.eyes_watched = True
                found, moved = artefacts.find_eye_events(piece, self.roles, live)
                blinks.append(found)
                moves.append(moved)
            scalp = [row for row in self.roles.of_kind("eeg") if live[row]]
            if rate >= artefacts.JAW_LOWEST_RATE and scalp:
                self.jaw_watched = True
                bursts.append(artefacts.find_jaw(piece, scalp))
            for row in hearts:
                intervals[row].append(heart.find_intervals(piece, row))
        self.blinks = artefacts.true_blinks(np.concatenate(blinks))
        self.eye_movements = np.concatenate(moves)
        self.jaw = artefacts.join_bursts(np.concatenate(bursts))
        self.beats = {row: np.concatenate(found) for row, found in intervals.items()}

    def spectrogram(self, row: int) -> Floats:
        """µV²/Hz as (frequencies, columns), with NaN where the channel held no signal."""
        cells = self._column_cells[row]
        return self._spectrogram[row].T / np.where(cells, cells, np.nan)

    def _cells_in(self, stretches: list[Stretch]) -> NDArray[np.bool_]:
        """The cells whose whole window lies in one of the stretches."""
        times, reach = self.grid.times, self.grid.cell_seconds
        inside = np.zeros(len(times), bool)
        for start, stop in stretches:
            inside[slice(*np.searchsorted(times, (start + reach, stop - reach)))] = True
        return inside

    def _measure(self, piece: Piece) -> NDArray[np.uint8]:
        density = piece.density()
        levels = judge(piece, density, self.recording.channels, self.roles)
        for whole, part in zip(self.levels, levels, strict=True):
            whole[:, piece.cells] = part
        calm = levels.states <= State.MAINS
        rest = np.sqrt(np.maximum(levels.signal**2 - levels.alpha**2, 0))
        ranked, middle = np.sort(np.where(calm, rest, np.inf)), calm.sum(1, keepdims=True) // 2
        calm &= rest <= _OUTLIER * np.take_along_axis(ranked, middle, axis=1)
        self.spectra["all"].add(density, calm)
        rhythmic, sums = np.zeros_like(calm), _sum_of(density, calm)
        for row in np.flatnonzero(calm.any(1)):
            seconds = calm[row].sum() * self.grid.cell_seconds
            peak = alpha.find_peak(self.grid.frequencies, sums[row] / calm[row].sum(), seconds)
            rhythmic[row] = peak is not None and peak.decibels >= _RHYTHMIC_DB
        self.spectra["rhythmic"].add(density, calm & rhythmic)
        for name, during in self._during.items():
            self.spectra[name].add(density, calm & during[piece.cells])
        shown = levels.states <= State.FLAT
        columns, of_cell = np.unique(self.column_of[piece.cells], return_inverse=True)
        members = (shown[:, None] & (of_cell == np.arange(len(columns))[:, None])).astype(
            np.float32
        )
        self._spectrogram[:, columns] += members @ density[..., : self._spectrogram.shape[-1]]
        self._column_cells[:, columns] += members.sum(-1)
        return levels.states


def _sum_of(density: NDArray, chosen: NDArray[np.bool_]) -> Floats:
    """(channels, frequencies), over each channel's chosen cells."""
    return (chosen[:, None].astype(density.dtype) @ density)[:, 0].astype(float)


def _with_hearts(recording: Recording, named: Sequence[str], piece: Piece) -> Recording:
    """With the kind "ecg" on the channels named, and on unplaced ones that plainly hold one."""
    channels, rows = list(recording.channels), rows_named(recording.channels, named)
    for row, each in enumerate(channels):
        unknown = each.kind == "eeg" and not site(each.name)
        if row in rows or (
            unknown and piece.grid.rate >= heart.LOWEST_RATE and heart.is_ecg(piece, row)
        ):
            channels[row] = replace(each, kind="ecg")
    return replace(recording, channels=channels)
