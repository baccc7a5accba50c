"""Turns a recording into the codes that the virtual chip will convert."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegcap.recording import CHUNK_SAMPLES, CODE_RANGE, Channel, Recording


def write_feed(
    recording: Recording, path: Path, rate: int, gains: Sequence[int], most: int | None
) -> int:
    """Write up to `most` frames of 3 big-endian bytes a channel, and return how many.

    Channels that the recording lacks stay at 0, and those that the cap lacks are left out.
    """
    written = 0
    with path.open("wb") as file:
        for codes in _codes(recording, rate, gains):
            codes = codes[:, : None if most is None else most - written]
            frames = np.zeros((codes.shape[1], len(gains)), ">i4")
            frames[:, : len(codes)] = codes.T
            file.write(frames.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes())
            written += len(frames)
            if written == most:
                break
    return written


def _codes(recording: Recording, rate: int, gains: Sequence[int]) -> Iterator[NDArray[np.int32]]:
    channels = recording.channels[: len(gains)]
    from_ads1299 = recording.has_codes and all(each.gain for each in channels)
    if from_ads1299 and recording.rate == rate:
        for start, stop in recording.spans():
            yield recording.codes(start, stop)[: len(gains)]
        return
    scales = np.array([[Channel.ads1299("", gain).scale] for gain in gains[: len(channels)]])
    for microvolts in _resampled(recording, rate):
        yield np.clip(np.rint(microvolts[: len(gains)] / scales), *CODE_RANGE).astype(np.int32)


def _resampled(recording: Recording, rate: int) -> Iterator[NDArray[np.float64]]:
    if recording.rate == rate:
        for start, stop in recording.spans():
            yield _without_gaps(recording.microvolts(start, stop))
        return
    from scipy.signal import resample_poly

    up, down = Fraction(rate / recording.rate).limit_denominator(2000).as_integer_ratio()
    margin = down * math.ceil(16 * max(1, down / up) / down)  # covers the filter's reach
    for start, stop in recording.spans(down * math.ceil(CHUNK_SAMPLES / max(up, down))):
        first = max(0, start - margin)
        values = _without_gaps(recording.microvolts(first, stop + margin))
        # The filter's ripple would turn an electrode's offset into a tone.
        offsets = values.mean(axis=1, keepdims=True)
        values = resample_poly(values - offsets, up, down, axis=1, padtype="edge") + offsets
        yield values[:, (start - first) * up // down : math.ceil((stop - first) * up / down)]


def _without_gaps(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each missing value repeats the one before."""
    held = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[1])), axis=1)
    return np.nan_to_num(np.take_along_axis(values, held, axis=1))
