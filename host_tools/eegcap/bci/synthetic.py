"""A generated recording of the paper's experiment, for trying the tools without a head."""

import numpy as np
from scipy import signal

from eegcap.bci.features import Array
from eegcap.errors import EegcapError
from eegcap.recording import Channel, Event, Recording

CHANNELS = ("Fp1", "Fp2", "C3", "C4", "P3", "P4", "O1", "O2")
RATE = 250
MOST_TRIALS = 10_000
# Centimetres to the right and to the front, and each channel's share of the effect.
_PLACES = np.array([(-3, 9), (3, 9), (-5, 0), (5, 0), (-4, -5), (4, -5), (-3, -9), (3, -9)])
_EFFECT = np.array([0, 0, 1, -1, 0.3, -0.3, 0, 0])
_CORRELATION_CENTIMETRES = 8.0
_SECONDS_BEFORE = 2


def synthetic_imagery(
    *, trials: int = 1500, effect: float = 4.5, background: float = 7.5, seed: int = 0
) -> Recording:
    """Balanced "left" and "right" cues of 1 s, each with 1 s of rest after it.

    The two classes' mean slow waves differ by `effect` µV at C3, and the other way at C4, in
    `background` µV rms of 1/f noise and alpha. Size and delay vary from trial to trial.
    """
    if not 2 <= trials <= MOST_TRIALS:
        raise EegcapError(f"{trials} trials can't be generated: ask for 2 to {MOST_TRIALS}")
    if not (0 <= effect <= 1000 and 0 < background <= 1000 and seed >= 0):
        raise EegcapError(
            "the effect, the background or the seed is out of range: "
            "use 0 to 1000 µV, a background above 0, and a seed from 0 up"
        )
    random = np.random.default_rng(seed)
    microvolts = background * _background(random, (_SECONDS_BEFORE + 2 * trials) * RATE)
    events = [Event(0, "marker", "synthetic")]
    seconds = np.arange(RATE) / RATE
    for trial, is_right in enumerate(random.permutation(trials) % 2):
        cue = (_SECONDS_BEFORE + 2 * trial) * RATE
        wave = np.exp(-0.5 * ((seconds - random.normal(0.5, 0.04)) / 0.13) ** 2)
        # The side opposite the imagined hand goes negative.
        peak = effect / 2 * random.normal(1, 0.25) * (-1 if is_right else 1)
        microvolts[:, cue : cue + RATE] += peak * np.outer(_EFFECT, wave)
        events.append(Event(cue, "marker", "right" if is_right else "left", RATE))
    channels = [Channel.ads1299(name, 24) for name in CHANNELS]
    return Recording.from_array(
        np.rint(microvolts / channels[0].scale).astype(np.int32),
        RATE,
        channels,
        name="synthetic imagery",
        events=events,
        metadata={"synthetic": True},
    )


def _background(random: np.random.Generator, samples: int) -> Array:
    """Noise of unit rms, alike in neighbouring channels."""
    hertz = np.fft.rfftfreq(samples, 1 / RATE)
    power = 1 / np.maximum(hertz, 1) / (1 + (hertz / 40) ** 4)
    power += 0.4 * np.exp(-0.5 * (hertz - 10) ** 2)
    noise = np.fft.irfft(
        np.fft.rfft(random.normal(size=(len(CHANNELS), samples))) * np.sqrt(power), samples
    )
    distances = np.linalg.norm(_PLACES[:, None] - _PLACES, axis=-1)
    noise = np.linalg.cholesky(np.exp(-distances / _CORRELATION_CENTIMETRES)) @ noise
    noise = signal.detrend(noise, type="constant")
    return noise / noise.std(axis=1, keepdims=True)
