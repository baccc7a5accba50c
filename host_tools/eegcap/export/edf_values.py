"""The digital values of an EDF or BDF file: the codes themselves where they fit, else scaled."""

import numpy as np
from numpy.typing import NDArray

from eegcap.edf_format import CODES_TAG, Flavour
from eegcap.errors import EegcapError
from eegcap.export.edf_ranges import Range, covering, for_codes, survey
from eegcap.export.filling import hold_across_gaps
from eegcap.export.written import Written
from eegcap.output import Progress
from eegcap.recording import Recording

_COARSE_MICROVOLTS = 1.0  # about the noise of an EEG amplifier


class CodeValues:
    def __init__(self, recording: Recording, flavour: Flavour) -> None:
        self._recording, self._full = recording, flavour.digital_range
        self._lowest = np.full(len(recording.channels), self._full[1])
        self._highest = np.full(len(recording.channels), self._full[0])

    def digital(self, start: int, stop: int) -> NDArray[np.int32]:
        codes = self._recording.codes(start, stop)
        if codes.strides[1] != codes.itemsize:
            codes = np.ascontiguousarray(codes)
        self._lowest = np.minimum(self._lowest, codes.min(axis=1))
        self._highest = np.maximum(self._highest, codes.max(axis=1))
        if self._lowest.min() < self._full[0] or self._highest.max() > self._full[1]:
            raise EegcapError(
                f"{self._recording.name} has codes beyond its channels' rails: write .fif or .csv"
            )
        return codes

    def ranges(self) -> list[Range]:
        used = zip(self._lowest.tolist(), self._highest.tolist(), strict=True)
        return [
            for_codes(channel, channel.rails or self._full, extremes)
            for channel, extremes in zip(self._recording.channels, used, strict=True)
        ]

    def remark(self, index: int) -> str:
        return CODES_TAG if self._recording.channels[index].gain else ""

    def report(self, written: Written) -> None:
        """Nothing was changed, so there is nothing to tell."""


class ScaledValues:
    def __init__(self, recording: Recording, ranges: list[Range], flavour: Flavour) -> None:
        self._recording, self._ranges, self._flavour = recording, ranges, flavour
        self._bottom = np.array([[each.bounds[0]] for each in ranges])
        self._step = np.array([[each.step] for each in ranges])
        self._clipped = np.zeros(len(ranges), np.int64)

    def digital(self, start: int, stop: int) -> NDArray[np.int32]:
        low, high = self._flavour.digital_range
        values = np.rint(
            (self._recording.microvolts(start, stop) - self._bottom) / self._step + low
        )
        self._clipped += ((values < low) | (values > high)).sum(axis=1)
        return np.nan_to_num(values.clip(low, high)).astype(np.int32)

    def ranges(self) -> list[Range]:
        return self._ranges

    def remark(self, index: int) -> str:
        return f"{self._clipped[index]} samples clipped" if self._clipped[index] else ""

    def report(self, written: Written) -> None:
        channels = self._recording.channels
        counts = zip(channels, self._clipped.tolist(), strict=True)
        written.clipped = {channel.name: count for channel, count in counts if count}
        worst = max(
            range(len(channels)), key=lambda n: (channels[n].unit == "µV", self._step[n, 0])
        )
        channel, span = channels[worst], self._ranges[worst]
        if self._flavour.sample_bytes == 2 or self._recording.has_codes:
            written.notes.append(
                f"Values are rounded to {8 * self._flavour.sample_bytes} bits over a range for "
                f"each channel that keeps its DC offset. The widest is {channel.name}'s: "
                f"{span.physical[0]} to {span.physical[1]} {span.unit} in steps of "
                f"{span.step:.3g} {channel.unit}. "
                f"{sum(written.clipped.values())} samples are clipped."
            )
        if channel.unit == "µV" and span.step > _COARSE_MICROVOLTS:
            written.notes.append(
                f"Steps of {span.step:.3g} µV are coarse for EEG: "
                + (
                    "pass a narrower --range, or write .bdf."
                    if self._flavour.sample_bytes == 2
                    else "write .fif."
                )
            )
        if written.clipped:
            listed = ", ".join(f"{name} {count}" for name, count in written.clipped.items())
            written.notes.append(f"Clipped samples: {listed}. Widen --range, or write .bdf.")


def choose_values(
    recording: Recording, flavour: Flavour, range_microvolts: float | None, progress: Progress
) -> CodeValues | ScaledValues:
    full = flavour.digital_range
    keep_codes = recording.has_codes and range_microvolts is None
    rails = [channel.rails for channel in recording.channels]
    filled = hold_across_gaps(recording)
    if keep_codes and all(each and full[0] <= each[0] and each[1] <= full[1] for each in rails):
        return CodeValues(filled, flavour)
    found = survey(recording, progress)
    ranges, codes_fit = [], keep_codes and not any(rails)
    for index, channel in enumerate(recording.channels):
        low, high = found.lowest[index], found.highest[index]
        ends = sorted(end * channel.scale + channel.offset for end in full)
        codes_fit = codes_fit and ends[0] <= low and high <= ends[1] and max(map(abs, ends)) < 1e7
        if range_microvolts is not None and channel.unit == "µV":
            middle = round(found.middle[index])
            low, high = middle - range_microvolts, middle + range_microvolts
        ranges.append(covering(channel, float(low), float(high), full))
    return CodeValues(filled, flavour) if codes_fit else ScaledValues(filled, ranges, flavour)
