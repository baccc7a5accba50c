"""The live filter run over a Recording, on demand and in flat memory."""

import copy
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from eegcap.errors import EegcapError
from eegcap.filters.bands import Band
from eegcap.filters.chain import HARMONICS, Frequency, LiveFilter
from eegcap.filters.mains import find_mains, removable_hz
from eegcap.recording import CHUNK_SAMPLES, Channel, Recording
from eegcap.spectrum import Floats

Load = Callable[[int, int], Floats]


def apply(
    recording: Recording,
    *,
    band: Band | None = None,
    mains: Frequency = None,
    notch: Frequency = None,
    harmonics: int = HARMONICS,
    reference: str | Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    zero_phase: bool = False,
) -> Recording:
    """The recording filtered, with its gaps and events. The options are LiveFilter's.

    "auto" looks at the whole recording first, so it acts from the first sample. `zero_phase`
    runs the band-pass backwards too, which undoes its delay and squares its gain.
    `metadata["filters"]` lists what was done.
    """
    if zero_phase and band is None:
        raise EegcapError("zero phase applies to the band-pass: choose a --band")
    warnings = list(recording.warnings)
    if "auto" in (mains, notch):
        hz = removable_hz(find_mains(recording), recording.rate)
        mains, notch = (hz if each == "auto" else each for each in (mains, notch))
        if hz is None:
            warnings.append("No mains hum was found, so none was removed.")
    forward = LiveFilter(
        recording.rate,
        recording.channels,
        band=band,
        mains=mains,
        notch=notch,
        harmonics=harmonics,
        reference=reference,
        exclude=exclude,
    )
    steps, samples = list(forward.steps), recording.samples
    filtered: Load = _Replay(recording.microvolts, samples, len(recording.channels), forward)
    if zero_phase:
        steps[-1] += ", forwards and backwards"
        backward = LiveFilter(recording.rate, recording.channels, band=band)
        second_pass = _Replay(
            _reversed(filtered, samples), samples, len(recording.channels), backward
        )
        filtered = _reversed(second_pass, samples)
    return replace(
        recording,
        channels=[
            Channel(each.name, unit=each.unit, kind=each.kind) for each in recording.channels
        ],
        load=lambda start, stop: np.nan_to_num(filtered(start, stop)),
        has_codes=False,
        size_bytes=0,
        warnings=warnings,
        metadata={
            **recording.metadata,
            "filters": [*recording.metadata.get("filters", []), *steps],
        },
    )


def _reversed(load: Load, samples: int) -> Load:
    return lambda start, stop: load(samples - stop, samples - start)[:, ::-1]


class _Replay:
    """Any range of a filter's output, rerun from the state saved at the start of each block."""

    def __init__(self, load: Load, samples: int, channels: int, live: LiveFilter) -> None:
        self._load, self._samples, self._channels = load, samples, channels
        self._states = [live]
        self._recent: dict[int, Floats] = {}
        self._lock = threading.Lock()

    def __call__(self, start: int, stop: int) -> Floats:
        parts = [np.empty((self._channels, 0))]
        with self._lock:
            for origin in range(start - start % CHUNK_SAMPLES, stop, CHUNK_SAMPLES):
                block = self._block(origin // CHUNK_SAMPLES)
                parts.append(block[:, max(start - origin, 0) : stop - origin])
        return np.hstack(parts)

    def _block(self, wanted: int) -> Floats:
        if wanted not in self._recent:
            for number in range(min(wanted, len(self._states) - 1), wanted + 1):
                live = copy.deepcopy(self._states[number])
                origin = number * CHUNK_SAMPLES
                values = live.process(
                    self._load(origin, min(origin + CHUNK_SAMPLES, self._samples))
                )
                if number + 1 == len(self._states):
                    self._states.append(live)
            # Two are kept, for readers whose ranges straddle a boundary.
            self._recent = dict([*self._recent.items(), (wanted, values)][-2:])
        return self._recent[wanted]
