"""Synthetic EEG: an autoregressive background, and what a real head adds to it."""

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from eegcap.errors import require_range
from eegcap.recording import Event, Recording
from eegcap.spectrum import Floats
from eegcap.synth.autoregressive import EegModel, built_in
from eegcap.synth.blocks import Blocks, Component

# A session with a little of everything: eeg(**TYPICAL).
TYPICAL: Mapping[str, Any] = MappingProxyType(
    {"alpha": 20.0, "blinks": 12.0, "emg": 1.0, "mains": 10.0, "drift": 100.0}
)

_MONTAGE = ("Fp1", "Fp2", "C3", "C4", "P3", "P4", "O1", "O2")
_SECOND_CHIP = ("F7", "F8", "F3", "F4", "T7", "T8", "P7", "P8")
_MAX_CHANNELS = 256
_SHARED_POWER = 0.3  # of the background: every channel sees the one reference electrode
_OPEN_EYES_ALPHA = 0.15
_BLINK_MICROVOLTS, _BLINK_SECONDS = 150, 0.35
_CLENCH_MICROVOLTS, _CLENCH_SECONDS = 60, 1.0

# How much of each source reaches an electrode, by the start of its name. The first match counts.
_ALPHA_REACH = {"O": 1.0, "PO": 0.9, "P": 0.6, "C": 0.25, "T": 0.2, "F": 0.1, "A": 0.1, "": 1.0}
_BLINK_REACH = {"FP": 1.0, "AF": 0.7, "F": 0.35, "C": 0.1, "T": 0.08, "P": 0.04, "O": 0.02, "": 1.0}
_JAW_REACH = {"T": 1.5, "F": 1.0, "C": 0.8, "P": 0.6, "O": 0.5, "": 1.0}


def eeg(
    *,
    seconds: float = 60,
    rate: float | None = None,
    channels: int | Sequence[str] | None = None,
    seed: int = 0,
    model: EegModel | None = None,
    alpha: float = 0,
    alpha_hz: float = 10,
    eyes_seconds: float = 15,
    blinks: float = 0,
    emg: float = 0,
    mains: float = 0,
    mains_hz: float = 50,
    drift: float = 0,
) -> Recording:
    """EEG as ADS1299 codes at gain 24. `rate` and `channels` default to the model's, or 250 and 8.

    `alpha` is µV RMS at O1 and O2 with the eyes closed; they close and open every `eyes_seconds`,
    with markers. `blinks` and `emg` (jaw clenches) are counts a minute. `mains` is µV peak and
    `drift` µV RMS.
    """
    if channels is None:
        channels = model.channels if model else len(_MONTAGE)
    names = _montage(channels) if isinstance(channels, int) else list(channels)
    require_range("the number of channels", len(names), 1, _MAX_CHANNELS)
    require_range("the time between closing and opening the eyes", eyes_seconds, 1, 86_400, "s")
    model = model or built_in()
    blocks = Blocks(seconds, model.rate if rate is None else rate, seed)

    def closed(times: Floats) -> Floats:
        """0 with the eyes open, 1 with them closed, and a quarter of a second between."""
        phase = times % (2 * eyes_seconds)
        opening = np.where(times < eyes_seconds, 0, np.clip(1 - 4 * phase, 0, 1))
        return np.clip(4 * (phase - eyes_seconds), 0, 1) + opening

    components = [_background(blocks, model, names)]
    if alpha:
        components.append(_alpha(blocks, names, alpha, alpha_hz, closed))
    if blinks:
        components.append(_blinks(blocks, names, blinks, closed if alpha else np.zeros_like))
    if emg:
        components.append(_clenches(blocks, names, emg))
    if mains:
        components.append(blocks.mains(mains_hz, mains, len(names)))
    if drift:
        components.append(blocks.drift(drift, len(names)))
    changes = np.arange(0, blocks.samples - 0.5, eyes_seconds * blocks.rate) if alpha else ()
    events = [
        Event(round(sample), "marker", "eyes closed" if number % 2 else "eyes open")
        for number, sample in enumerate(changes)
    ]
    return blocks.recording(components, names, "eeg", name="synthetic EEG", events=events)


def _montage(count: int) -> list[str]:
    require_range("the number of channels", count, 1, _MAX_CHANNELS)
    named = [*_MONTAGE, *_SECOND_CHIP][:count]
    return named + [f"EEG{number + 1}" for number in range(len(named), count)]


def _reach(table: Mapping[str, float], names: Sequence[str]) -> Floats:
    return np.array(
        [[next(table[key] for key in table if name.upper().startswith(key))] for name in names]
    )


def _background(blocks: Blocks, model: EegModel, names: Sequence[str]) -> Component:
    density = model.density(blocks.frequencies)
    if len(density) > 1:
        rows = [
            model.channels.index(name) if name in model.channels else row % len(density)
            for row, name in enumerate(names)
        ]
        density = density[rows]
    own = blocks.noise("background", density * (1 - _SHARED_POWER), len(names))
    shared = blocks.noise("reference", density * _SHARED_POWER, 1)
    return lambda block: own(block) + shared(block)


def _alpha(
    blocks: Blocks,
    names: Sequence[str],
    microvolts: float,
    hz: float,
    closed: Callable[[Floats], Floats],
) -> Component:
    require_range("the alpha amplitude", microvolts, 0, 1000, "µV")
    require_range("the alpha frequency", hz, 6, 14, "Hz")
    rhythm = blocks.unit_noise("alpha", np.exp(-0.5 * ((blocks.frequencies - hz) / 0.4) ** 2), 1)
    sizes = microvolts * _reach(_ALPHA_REACH, names)

    def waves(block: int) -> Floats:
        level = _OPEN_EYES_ALPHA + (1 - _OPEN_EYES_ALPHA) * closed(blocks.times(block))
        return sizes * (rhythm(block) * level)

    return waves


def _onsets(blocks: Blocks, purpose: str, block: int, per_minute: float, length: float) -> Floats:
    """Times of the events that may touch a block: one in each slot, clear of the next slot's."""
    slot = 60 / per_minute
    first, last = (
        math.floor(each * blocks.size / blocks.rate / slot) for each in (block, block + 1)
    )
    return np.array(
        [
            number * slot + blocks.random(purpose, number).uniform(0.3, slot - length - 0.3)
            for number in range(first, last + 1)
        ]
    )


def _blinks(
    blocks: Blocks, names: Sequence[str], per_minute: float, closed: Callable[[Floats], Floats]
) -> Component:
    require_range("the blink rate", per_minute, 0, 60, "a minute")
    sizes = _BLINK_MICROVOLTS * _reach(_BLINK_REACH, names)

    def lids(block: int) -> Floats:
        onsets = _onsets(blocks, "blinks", block, per_minute, _BLINK_SECONDS)
        onsets = onsets[closed(onsets) == 0]
        progress = np.clip((blocks.times(block) - onsets[:, None]) / _BLINK_SECONDS, 0, 1)
        # The power makes the lid close faster than it opens.
        return sizes * (np.sin(np.pi * progress**0.75) ** 2).sum(0)

    return lids


def _clenches(blocks: Blocks, names: Sequence[str], per_minute: float) -> Component:
    require_range("the rate of jaw clenches", per_minute, 0, 30, "a minute")
    hz = blocks.frequencies
    shape = hz**4 / ((hz**2 + 30**2) ** 2 * (hz**2 + 120**2) ** 2)
    muscle = blocks.unit_noise("muscle", shape, len(names))
    sizes = _CLENCH_MICROVOLTS * _reach(_JAW_REACH, names)

    def bursts(block: int) -> Floats:
        onsets = _onsets(blocks, "clenches", block, per_minute, _CLENCH_SECONDS)
        progress = (blocks.times(block) - onsets[:, None]) / _CLENCH_SECONDS
        level = np.clip(10 * np.minimum(progress, 1 - progress), 0, 1).sum(0)
        return sizes * level * (muscle(block) if level.any() else 0)

    return bursts
