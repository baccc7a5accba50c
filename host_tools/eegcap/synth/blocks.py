"""Signals made in fixed, separately seeded blocks: any range costs the same and never varies."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError, require_range
from eegcap.recording import CODE_RANGE, Channel, Recording
from eegcap.spectrum import Floats, bin_frequencies

Component = Callable[[int], Floats]  # block number -> µV, as (channels, block size)

GAIN = 24
_KERNEL_SECONDS = 8  # the longest memory of any noise, so spectra resolve about 1/8 Hz
_MAINS_HARMONICS = {1: 1.0, 2: 0.05, 3: 0.15}


class Blocks:
    """The timeline and the random numbers that a signal's components share."""

    def __init__(self, seconds: float, rate: float, seed: int) -> None:
        require_range("the rate", rate, 50, 32_000, "samples a second")
        require_range("the length", seconds, 1 / rate, 30 * 86_400, "s")
        require_range("the seed", seed, 0, 2**63)
        self.rate = rate
        self.samples = round(seconds * rate)
        self.size = 1 << math.ceil(math.log2(_KERNEL_SECONDS * rate))
        self.frequencies = bin_frequencies(self.size, rate)
        self._seed = seed

    def random(self, purpose: str, number: int) -> np.random.Generator:
        """Each purpose has its own numbers, so adding one component changes no other."""
        return np.random.default_rng([self._seed, number + 1, *purpose.encode()])

    def times(self, block: int) -> Floats:
        return (block * self.size + np.arange(self.size)) / self.rate

    def noise(self, purpose: str, density: Floats, rows: int) -> Component:
        """Rows of independent Gaussian noise, with `density` in µV²/Hz at `frequencies`."""
        kernel = np.fft.fftshift(np.fft.irfft(np.sqrt(density * self.rate / 2)), axes=-1)
        response = np.fft.rfft(kernel, 2 * self.size)

        @lru_cache(maxsize=2)
        def coloured(block: int) -> Floats:
            white = self.random(purpose, block).standard_normal((rows, self.size))
            return np.fft.irfft(np.fft.rfft(white, 2 * self.size) * response)

        return lambda block: coloured(block - 1)[:, self.size :] + coloured(block)[:, : self.size]

    def unit_noise(self, purpose: str, shape: Floats, rows: int) -> Component:
        """Noise of RMS 1 whose spectrum has the given shape."""
        return self.noise(purpose, shape / (shape.sum() * self.frequencies[1]), rows)

    def mains(self, hz: float, microvolts: float, rows: int) -> Component:
        """Hum with harmonics, `microvolts` peak on average, unequal between electrodes."""
        require_range("the mains frequency", hz, 10, self.rate / 2, "Hz")
        require_range("the mains amplitude", microvolts, 0, 100_000, "µV")
        random = self.random("mains", 0)
        sizes = random.uniform(0.6, 1.4, (rows, 1))
        sizes *= microvolts / sizes.mean()
        shifts = random.uniform(-0.4, 0.4, (rows, 1))

        def hum(block: int) -> Floats:
            phase = 2 * np.pi * hz * self.times(block) + shifts
            return sizes * sum(
                share * np.sin(harmonic * phase)
                for harmonic, share in _MAINS_HARMONICS.items()
                if harmonic * hz < self.rate / 2
            )

        return hum

    def drift(self, microvolts: float, rows: int) -> Component:
        """Electrode wander below 0.05 Hz, of the given RMS."""
        require_range("the drift", microvolts, 0, 50_000, "µV")
        waves = 6
        random = self.random("drift", 0)
        speeds = 2 * np.pi * 10 ** random.uniform(-2.7, -1.3, (waves, rows, 1))
        shifts = random.uniform(0, 2 * np.pi, (waves, rows, 1))

        def wander(block: int) -> Floats:
            # So slow a wave needs few points: 256 a block are within a code of the sines.
            times = self.times(block)
            coarse = np.linspace(times[0], times[-1], 256)
            values = np.sin(speeds * coarse + shifts).sum(0) * microvolts * math.sqrt(2 / waves)
            return np.array([np.interp(times, coarse, row) for row in values])

        return wander

    def recording(
        self, components: Sequence[Component], names: Sequence[str], kind: str, **fields: Any
    ) -> Recording:
        """The components' sum, as the codes that an ADS1299 at gain 24 would give."""
        if len(set(names)) != len(names) or not all(names):
            raise EegcapError("a channel name is empty or used twice: give each its own name")
        channels = [Channel.ads1299(name, GAIN, kind) for name in names]

        @lru_cache(maxsize=2)
        def codes(block: int) -> NDArray[np.int32]:
            total = sum(component(block) for component in components)
            return np.clip(np.rint(total / channels[0].scale), *CODE_RANGE).astype(np.int32)

        def load(start: int, stop: int) -> NDArray[np.int32]:
            values = np.empty((len(channels), stop - start), np.int32)
            for block in range(start // self.size, -(-stop // self.size)):
                origin = block * self.size
                first, last = max(start, origin), min(stop, origin + self.size)
                part = codes(block)[:, first - origin : last - origin]
                values[:, first - start : last - start] = part
            return values

        return Recording(
            rate=self.rate,
            channels=channels,
            samples=self.samples,
            load=load,
            has_codes=True,
            **fields,
        )
