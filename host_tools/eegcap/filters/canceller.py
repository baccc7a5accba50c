"""Mains cancelled by subtracting sines locked to its frequency, phase and amplitude.

A Kalman filter fits each channel's offset and a cosine and sine for each harmonic. It locks
within a cycle or two of a start or gap, then narrows to about 1 Hz. The fitted fundamental turns
when the oscillator is off frequency, and that turning, pooled over the channels, steers it.
When the hum jumps, as it does when someone touches a lead, the fit widens until it has caught up.
A spike moves the fit no more than an ordinary error does, so it is not remembered.
"""

import math

import numba
import numpy as np

from eegcap.filters.mains import harmonics_of
from eegcap.spectrum import Floats

_WIDTH_HZ = 1.0  # between the -3 dB points around each line
_OFFSET_HZ = 2.0  # how quickly the offset follows drift and blinks
_STEERING_SECONDS = 0.7
_CALMING_SECONDS = 0.12  # keeps the beat of a tone nearby from shaking the oscillator
_PULL_HZ = 0.7  # how far the oscillator follows; what lies twice as far is not mains
# Variances at a start, as multiples of the signal's. Hum may dwarf the EEG; its harmonics less so.
_OFFSET_PRIOR, _FUNDAMENTAL_PRIOR, _HARMONIC_PRIOR = 1e8, 100.0, 0.3
_JUMP_SECONDS = 0.04  # over which a jump in the hum is judged
_USUAL_SECONDS = 1.6  # and what it is judged against
_JUMP_WIDTH_HZ = 20.0
_SPIKE = 8  # times the usual error
_FIRST_SPIKE_MICROVOLTS = 1000  # until the usual error is known
_STEP_SECONDS = 0.02  # hum changes sign sooner, so a spike that lasts so long is a new offset

# Compiled code keeps its state in arrays. These name the oscillator's fields and each channel's.
_PHASE, _SEEN_HZ, _IN_GAP, _JUMPED, _OFF_HZ = range(5)
_HUM_POWER, _ERROR_POWER, _RECENT_POWER, _LEFT_COSINE, _LEFT_SINE, _USUALLY_LEFT = range(6)
_SAMPLES, _SPIKE_RUN = 6, 7


class Canceller:
    """Takes (channels, samples) chunks with NaN in the gaps."""

    def __init__(self, hz: float, rate: float, channels: int, harmonics: int) -> None:
        numbers = harmonics_of(hz, rate, harmonics)
        # The chip's sinc filter lets the strong third harmonic fold back: 180 to 70 Hz at 250 SPS.
        folded = abs(rate - 3 * hz)
        if harmonics >= 3 and len(numbers) == 2 and hz + 5 < folded < 2 * hz - 5:
            numbers.append(3)
        size = 1 + 2 * len(numbers)
        self._centre, self._rate = float(hz), float(rate)
        self._oscillator = np.array([0.0, hz, 1.0, 0.0, 0.0])
        self._covariance = np.zeros((size, size))
        self._weights = np.zeros((channels, size))  # offset, then cosine and sine by harmonic
        self._averages = np.zeros((channels, 8))

    @property
    def hz(self) -> float:
        return _steer(self._oscillator[_SEEN_HZ], self._centre)

    def process(self, chunk: Floats) -> Floats:
        frames = np.array(chunk.T, order="C")
        state = self._oscillator, self._covariance, self._weights, self._averages
        _cancel(frames, self._centre, self._rate, *state)
        return frames.T


@numba.njit(cache=True)
def _steer(seen_hz: float, centre: float) -> float:
    away = abs(seen_hz - centre)
    return centre + math.copysign(max(min(away, 2 * _PULL_HZ - away), 0.0), seen_hz - centre)


@numba.njit(cache=True)
def _restart(covariance: Floats, weights: Floats) -> None:
    for row in range(len(covariance)):
        for column in range(len(covariance)):
            covariance[row, column] = 0
        covariance[row, row] = _FUNDAMENTAL_PRIOR if row < 3 else _HARMONIC_PRIOR
    covariance[0, 0] = _OFFSET_PRIOR
    for channel in range(len(weights)):
        weights[channel, 0] = math.nan


@numba.njit(cache=True)
def _advance(phase: float, rate: float, covariance: Floats, waves: Floats, gains: Floats) -> None:
    """Fill in this sample's waves and Kalman gains, which all channels share."""
    size = len(waves)
    cosine, sine = math.cos(phase), math.sin(phase)
    waves[0], waves[1], waves[2] = 1.0, cosine, sine
    for row in range(3, size, 2):
        waves[row] = waves[row - 2] * cosine - waves[row - 1] * sine
        waves[row + 1] = waves[row - 1] * cosine + waves[row - 2] * sine
    covariance[0, 0] += (2 * math.pi * _OFFSET_HZ / rate) ** 2
    for row in range(1, size):
        covariance[row, row] += 2 * (math.pi * _WIDTH_HZ / rate) ** 2
    variance = 1.0
    for row in range(size):
        total = 0.0
        for column in range(size):
            total += covariance[row, column] * waves[column]
        gains[row] = total
        variance += total * waves[row]
    share = 1 / variance
    for row in range(size):
        for column in range(size):
            covariance[row, column] -= gains[row] * gains[column] * share
    for row in range(size):
        gains[row] *= share


@numba.njit(cache=True, inline="always")
def _has_jumped(averages: Floats, error: float, cosine: float, sine: float, rate: float) -> bool:
    """Whether what the fit leaves has suddenly become mostly hum. A steady tone nearby is not
    sudden, and a burst of EMG is not mostly hum."""
    quickly, slowly = 1 / (_JUMP_SECONDS * rate), 1 / (_USUAL_SECONDS * rate)
    averages[_RECENT_POWER] += quickly * (error**2 - averages[_RECENT_POWER])
    averages[_LEFT_COSINE] += quickly * (error * cosine - averages[_LEFT_COSINE])
    averages[_LEFT_SINE] += quickly * (error * sine - averages[_LEFT_SINE])
    left = 2 * (averages[_LEFT_COSINE] ** 2 + averages[_LEFT_SINE] ** 2)
    averages[_USUALLY_LEFT] += slowly * (left - averages[_USUALLY_LEFT])
    return left > 10 * averages[_USUALLY_LEFT] and left > 0.3 * averages[_RECENT_POWER]


@numba.njit(cache=True, inline="always")
def _without_spike(averages: Floats, error: float, rate: float) -> float:
    """Also counts the run of spikes with one sign."""
    averages[_SAMPLES] += 1
    filled = min(averages[_SAMPLES] / (_STEERING_SECONDS * rate), 1.0)
    limit = _SPIKE**2 * averages[_ERROR_POWER] / filled
    if averages[_SAMPLES] < max(_STEP_SECONDS * rate, 6):
        limit += _FIRST_SPIKE_MICROVOLTS**2
    if error**2 <= limit:
        averages[_SPIKE_RUN] = 0
        return error
    sign = math.copysign(1, error)
    averages[_SPIKE_RUN] = sign * (max(sign * averages[_SPIKE_RUN], 0) + 1)
    return sign * math.sqrt(limit)


@numba.njit(cache=True, nogil=True)
def _cancel(
    frames: Floats,
    centre: float,
    rate: float,
    oscillator: Floats,
    covariance: Floats,
    weights: Floats,
    averages: Floats,
) -> None:
    size = len(covariance)
    waves, gains = np.zeros(size), np.zeros(size)
    smoothing = 1 / (_STEERING_SECONDS * rate)
    # Each fit takes up a little of every frequency. Giving this back keeps the pass band at 0 dB.
    taken = (size // 2) * math.pi * _WIDTH_HZ / rate
    for sample in range(len(frames)):
        hz = _steer(oscillator[_SEEN_HZ], centre)
        oscillator[_PHASE] = (oscillator[_PHASE] + 2 * math.pi * hz / rate) % (2 * math.pi)
        if oscillator[_IN_GAP]:
            _restart(covariance, weights)
        if oscillator[_JUMPED]:
            for row in (1, 2):
                covariance[row, row] += 2 * (math.pi * _JUMP_WIDTH_HZ / rate) ** 2
        _advance(oscillator[_PHASE], rate, covariance, waves, gains)
        hum_gain = 0.0
        for row in range(1, size):
            hum_gain += gains[row] * waves[row]
        turning = jumping = trust = 0.0
        oscillator[_IN_GAP] = 1
        for channel in range(len(weights)):
            value = frames[sample, channel]
            if not math.isfinite(value):
                frames[sample, channel] = weights[channel, 0] = math.nan
                continue
            oscillator[_IN_GAP] = 0
            hum = 0.0
            for row in range(1, size):
                hum += weights[channel, row] * waves[row]
            if math.isnan(weights[channel, 0]):
                weights[channel, 0] = value - hum
            own = averages[channel]
            error = _without_spike(own, value - hum - weights[channel, 0], rate)
            if abs(own[_SPIKE_RUN]) > _STEP_SECONDS * rate:
                weights[channel, 0], error = value - hum, 0.0
            for row in range(size):
                weights[channel, row] += gains[row] * error
            frames[sample, channel] = value - hum - (hum_gain - taken) * error

            cosine, sine = weights[channel, 1], weights[channel, 2]
            strength = cosine**2 + sine**2 + 1e-12
            own[_HUM_POWER] += smoothing * (strength - own[_HUM_POWER])
            own[_ERROR_POWER] += smoothing * (error**2 + 1e-6 - own[_ERROR_POWER])
            clarity = own[_HUM_POWER] / (own[_HUM_POWER] + own[_ERROR_POWER])
            jumping += clarity * _has_jumped(own, error, waves[1], waves[2], rate)
            turn = (sine * gains[1] - cosine * gains[2]) * error / strength
            turning += clarity * max(min(turn, 0.5), -0.5)
            trust += clarity
        oscillator[_JUMPED] = jumping > trust / 5
        locked = covariance[1, 1] + covariance[2, 2] < 6 * math.pi * _WIDTH_HZ / rate
        if trust > 0 and locked:
            seen = hz + turning / trust * rate / (2 * math.pi)
            off = seen - oscillator[_SEEN_HZ]
            oscillator[_OFF_HZ] += (off - oscillator[_OFF_HZ]) / (_CALMING_SECONDS * rate)
            oscillator[_SEEN_HZ] += smoothing * oscillator[_OFF_HZ]
