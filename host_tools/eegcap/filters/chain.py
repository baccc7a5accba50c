"""The filter chain: reference, then mains, then band-pass, a chunk at a time."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from eegcap.errors import EegcapError, require_range
from eegcap.filters.bands import PRESETS, Band, SectionFilter, band_sections, notch_sections
from eegcap.filters.canceller import Canceller
from eegcap.filters.mains import NYQUIST_MARGIN_HZ, harmonics_of, mains_in, removable_hz
from eegcap.recording import Channel
from eegcap.spectrum import Floats, Spectrum, bin_frequencies, bridged, window_density

Frequency = float | Literal["auto"] | None
HARMONICS = 9
_LISTEN_SECONDS = 2


class Stage(Protocol):
    def process(self, chunk: Floats) -> Floats: ...


class LiveFilter:
    """A causal filter whose output is the same however its input is cut into chunks.

    `band` is a preset's or published design's name, "LOW-HIGH", a (low, high) pair in Hz with
    None for an open end, a Design, or "auto" for the preset of each channel's kind. `mains` (the
    canceller) and `notch` take a frequency, or "auto" to listen for 50 or 60 Hz. `reference` is
    "average" or the names of the channels whose mean is subtracted; `exclude` names channels to
    keep out of the average. Channels that are not voltages pass unchanged.
    """

    def __init__(
        self,
        rate: float,
        channels: int | Sequence[Channel | str],
        *,
        band: Band | None = None,
        mains: Frequency = None,
        notch: Frequency = None,
        harmonics: int = HARMONICS,
        reference: str | Sequence[str] | None = None,
        exclude: Sequence[str] = (),
    ) -> None:
        require_range("the rate", rate, 1, 1e6, "samples a second")
        require_range("the number of harmonics", harmonics, 1, 20)
        if isinstance(channels, int):
            channels = [str(number + 1) for number in range(channels)]
        given = [Channel(each) if isinstance(each, str) else each for each in channels]
        self._count = len(given)
        self._rows = [row for row, each in enumerate(given) if each.unit == "µV"]
        if not self._rows:
            raise EegcapError("no channel is a voltage, so there is nothing to filter")
        rows = len(self._rows)
        self._stages: list[Stage] = []
        self.steps: list[str] = []  # what it does, in words

        if exclude and reference != "average":
            raise EegcapError("only the average can exclude channels: add --reference average")
        if reference:
            stage = _Reference([given[row] for row in self._rows], reference, exclude)
            self._add(stage, f"reference: {stage.description}")
        for name, hz, make in (("mains canceller", mains, _canceller), ("notch", notch, _notch)):
            build = partial(make, rate=rate, channels=rows, harmonics=harmonics)
            if hz == "auto":
                self._add(_Listener(rate, rows, build), f"{name} at 50 or 60 Hz")
            elif isinstance(hz, str):
                raise EegcapError(f"{hz!r} is not a frequency: give one in Hz, or auto")
            elif hz is not None:
                what = f"at {rate:g} samples a second, the {name}'s frequency"
                require_range(what, hz, 5, rate / 2 - NYQUIST_MARGIN_HZ, "Hz")
                self._add(build(hz), f"{name} at {hz:.4g} Hz")
        if band is not None:
            bands = _Bands(band, rate, [given[row] for row in self._rows])
            self._add(bands, bands.description)
        self._unused = copy.deepcopy(self._stages)
        self._started = False

    def process(self, chunk: ArrayLike) -> Floats:
        """Filter the next (channels, samples) of µV. NaN marks a gap, and stays NaN."""
        result = np.array(chunk, np.float64, ndmin=2)
        if result.ndim != 2 or len(result) != self._count:
            raise EegcapError(
                f"the chunk's shape is {result.shape}: pass {self._count} rows, one a channel"
            )
        if result.size:
            # OpenBCI's files often open with a frame of zeros, which would make the offset a step.
            first = int(not self._started and not result[self._rows, 0].any())
            self._started = True
            values = result[self._rows, first:]
            for stage in self._stages if values.size else ():
                values = stage.process(values)
            result[self._rows, first:] = values
        return result

    def reset(self) -> None:
        """Forget all input, as when a stream starts again."""
        self._stages = copy.deepcopy(self._unused)
        self._started = False

    @property
    def mains_hz(self) -> float | None:
        """The frequency that the canceller now follows, or that "auto" found for the notch."""
        return next((hz for stage in self._stages if (hz := getattr(stage, "hz", None))), None)

    def _add(self, stage: Stage, description: str) -> None:
        self._stages.append(stage)
        self.steps.append(description)


def _canceller(hz: float, rate: float, channels: int, harmonics: int) -> Stage:
    return Canceller(hz, rate, channels, harmonics)


def _notch(hz: float, rate: float, channels: int, harmonics: int) -> Stage:
    lines = [number * hz for number in harmonics_of(hz, rate, harmonics)]
    return SectionFilter(notch_sections(lines, rate), rate, channels)


class _Bands:
    def __init__(self, band: Band, rate: float, channels: list[Channel]) -> None:
        groups: dict[str, list[int]] = {}
        for row, each in enumerate(channels):
            groups.setdefault(each.kind if band == "auto" else "", []).append(row)
        self._filters, descriptions = [], []
        for kind, rows in groups.items():
            if band == "auto" and kind not in PRESETS:
                continue
            sections, description = band_sections(kind or band, rate)
            self._filters.append((rows, SectionFilter(sections, rate, len(rows))))
            descriptions.append(f"{kind.upper()} {description}".lstrip())
        self.description = ", ".join(descriptions) or "no band-pass"

    def process(self, chunk: Floats) -> Floats:
        for rows, sections in self._filters:
            chunk[rows] = sections.process(chunk[rows])
        return chunk


class _Reference:
    def __init__(
        self, channels: list[Channel], reference: str | Sequence[str], exclude: Sequence[str]
    ) -> None:
        # An ECG or EMG lead has its own reference, unless such leads are all there is.
        scalp = [row for row, each in enumerate(channels) if each.kind == "eeg"]
        self._targets = scalp or list(range(len(channels)))
        if reference == "average":
            left_out = rows_named(channels, exclude)
            self._sources = [row for row in self._targets if row not in left_out]
            if len(self._sources) < 2:
                raise EegcapError("an average reference needs two channels or more: leave it out")
            self.description = f"average of {len(self._sources)} channels"
        else:
            self._sources = rows_named(channels, reference)
            self.description = " and ".join(channels[row].name for row in self._sources)

    def process(self, chunk: Floats) -> Floats:
        # Row by row, as numpy's mean would round differently for different chunk sizes.
        chunk[self._targets] -= sum(chunk[row] for row in self._sources) / len(self._sources)
        return chunk


def rows_named(channels: Sequence[Channel], names: str | Sequence[str]) -> list[int]:
    """Where these channels are, in any letter case."""
    exact = [each.name for each in channels]
    folded = [name.casefold() for name in exact]
    rows = []
    for name in [names] if isinstance(names, str) else names:
        if name.casefold() not in folded:
            raise EegcapError(f"there is no channel {name!r}: choose from {', '.join(exact)}")
        rows.append(exact.index(name) if name in exact else folded.index(name.casefold()))
    return rows


class _Listener:
    """Passes the signal unchanged until a window of it shows hum, then builds the real stage."""

    def __init__(self, rate: float, channels: int, build: Callable[[float], Stage]) -> None:
        self._rate, self._build = rate, build
        self._window = np.zeros((channels, max(round(_LISTEN_SECONDS * rate), 4)))
        self._filled = 0
        self._stage: Stage | None = None
        self._found_hz: float | None = None

    @property
    def hz(self) -> float | None:
        return getattr(self._stage, "hz", self._found_hz)

    def process(self, chunk: Floats) -> Floats:
        done = 0
        while self._stage is None and done < chunk.shape[1]:
            part = chunk[:, done : done + self._window.shape[1] - self._filled]
            self._window[:, self._filled : self._filled + part.shape[1]] = part
            self._filled += part.shape[1]
            done += part.shape[1]
            if self._filled == self._window.shape[1]:
                self._listen()
        if self._stage and done < chunk.shape[1]:
            chunk[:, done:] = self._stage.process(chunk[:, done:])
        return chunk

    def _listen(self) -> None:
        self._filled = 0
        # A stream that drops packets has a gap in every window; bridged, it still shows its hum.
        density = window_density(bridged(self._window), self._rate)
        frequencies = bin_frequencies(self._window.shape[1], self._rate)
        self._found_hz = removable_hz(
            mains_in(Spectrum(frequencies, density, np.ones(len(density)))), self._rate
        )
        if self._found_hz:
            self._stage = self._build(self._found_hz)
            self._stage.process(self._window)  # so that it is settled when it takes over
