"""Mains cancelled by subtracting sines locked to its frequency, phase and amplitude.

A Kalman filter fits each channel's offset and a cosine and sine for each harmonic. It locks
within a cycle or two of a start or gap, then narrows to about 1 Hz. The fitted fundamental turns
when the oscillator is off frequency, and that turning, pooled over the channels, steers it.
When the hum jumps, as it does when someone touches a lead, the fit widens until it has caught up.
A spike does not move the fit, so it is not remembered.
"""

import math

import numpy as np

from eegcap.filters.mains import harmonics_of
from eegcap.native import Buffer, Float64s, aligned_zeros, native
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
_SPIKE = 15  # times the usual error
_STEP_SECONDS = 0.02  # hum changes sign sooner, so a spike that lasts so long is a new offset
# A spike that comes before the usual error is known can't be told. So a channel starts again at
# this time, if its errors have been above this and above its hum.
_RETRY_SECONDS, _RETRY_MICROVOLTS = 0.1, 100

# The fields of the oscillator. Channels go through the processor's vectors a group at a time, so
# theirs are rows with a lane for each: of what lasts, and of what one sample needs.
_COSINE, _SINE, _SEEN_HZ, _IN_GAP, _JUMPED, _OFF_HZ, _OSCILLATOR = range(7)
_LANES = 8
(
    _HUM_POWER, _ERROR_POWER, _RECENT_POWER, _LEFT_COSINE, _LEFT_SINE, _USUALLY_LEFT, _SAMPLES,
    _SPIKE_RUN, _AVERAGES,
) = range(0, 9 * _LANES, _LANES)  # fmt: skip
(
    _VALUE, _PRESENT, _HUM, _ERROR, _POWER, _COUNT, _TRUST, _JUMPING, _TURNING, _WORK,
) = range(0, 10 * _LANES, _LANES)  # fmt: skip


class Canceller:
    """Takes (channels, samples) chunks with NaN in the gaps."""

    def __init__(self, hz: float, rate: float, channels: int, harmonics: int) -> None:
        numbers = harmonics_of(hz, rate, harmonics)
        # The chip's sinc filter lets the strong third harmonic fold back: 180 to 70 Hz at 250 SPS.
        folded = abs(rate - 3 * hz)
        if harmonics >= 3 and len(numbers) == 2 and hz + 5 < folded < 2 * hz - 5:
            numbers.append(3)
        self._size = size = 1 + 2 * len(numbers)
        self._centre, self._rate = float(hz), float(rate)
        self._oscillator = np.array([1.0, 0.0, hz, 1.0, 0.0, 0.0])
        self._covariance = np.zeros((size, _padded(size)))
        groups = _padded(channels) // _LANES
        # The offset, then a cosine and a sine by harmonic.
        self._weights = aligned_zeros(groups * size * _LANES, float)
        self._averages = aligned_zeros(groups * _AVERAGES, float)
        self._done = 0

    @property
    def hz(self) -> float:
        return self._centre + _pull(float(self._oscillator[_SEEN_HZ]) - self._centre)

    def process(self, chunk: Floats) -> Floats:
        retry = round(_RETRY_SECONDS * self._rate) - self._done
        if not 0 < retry <= chunk.shape[1]:
            return self._run(chunk)
        head = self._run(chunk[:, :retry])
        self._retry()
        return np.hstack([head, self._run(chunk[:, retry:])])

    def _run(self, chunk: Floats) -> Floats:
        values, step = np.array(chunk, float, order="C"), 2 * math.pi * self._centre / self._rate
        _cancel(
            values, *values.shape, self._size, self._centre, self._rate, math.cos(step),
            math.sin(step), self._oscillator, self._covariance, self._weights, self._averages,
            *np.zeros((2, _padded(self._size))), aligned_zeros(_WORK, float),
        )  # fmt: skip
        self._done += values.shape[1]
        return values

    def _retry(self) -> None:
        averages = self._averages.reshape(-1, _AVERAGES // _LANES, _LANES).swapaxes(0, 1)
        weights = self._weights.reshape(-1, self._size, _LANES).swapaxes(0, 1)
        power = averages[_ERROR_POWER // _LANES] * _STEERING_SECONDS / _RETRY_SECONDS
        spoilt = power > np.maximum(weights[1] ** 2 + weights[2] ** 2, _RETRY_MICROVOLTS**2)
        if spoilt.any():
            averages[:, spoilt] = weights[:, spoilt] = 0
            self._oscillator[_SEEN_HZ:] = self._centre, 1.0, 0.0, 0.0


@native
def _cancel(
    values: Float64s, channels: int, samples: int, size: int, centre: float, rate: float,
    step_cosine: float, step_sine: float, oscillator: Float64s, covariance: Float64s,
    weights: Float64s, averages: Float64s, waves: Float64s, gains: Float64s, work: Float64s,
) -> int:  # fmt: skip
    groups, stride, radians = _padded(channels) // _LANES, _padded(size), 2 * math.pi / rate
    # Each fit takes up a little of every frequency. Giving this back keeps the pass band at 0 dB.
    taken = (size // 2) * math.pi * _WIDTH_HZ / rate
    for sample in range(samples):
        _turn(oscillator, step_cosine, step_sine)
        if oscillator[_IN_GAP]:
            _restart(covariance, weights, size, groups)
        if oscillator[_JUMPED]:
            for row in range(1, 3):
                covariance[row * stride + row] += 2 * (math.pi * _JUMP_WIDTH_HZ / rate) ** 2
        hum_gain = _advance(oscillator, rate, size, covariance, waves, gains)
        # The pull acts a sample late, so that the processor need not wait for the last one's fit.
        pull = _pull(oscillator[_SEEN_HZ] - centre)
        angle = pull * radians
        _turn(oscillator, 1 - angle * angle / 2, angle - angle * angle * angle * (1 / 6))
        for at in range(_COUNT, _WORK):
            work[at] = 0
        for group in range(groups):
            first, lanes = group * _LANES * samples + sample, min(channels - group * _LANES, _LANES)
            for lane in range(_LANES):
                work[_VALUE + lane] = values[first + lane * samples] if lane < lanes else math.nan
            fit, own = group * size * _LANES, group * _AVERAGES
            _fit(weights, fit, averages, own, size, rate, waves, gains, work)
            _watch(weights, fit, averages, own, rate, waves, gains, work)
            for lane in range(lanes):
                hum = work[_HUM + lane] + (hum_gain - taken) * work[_ERROR + lane]
                values[first + lane * samples] = work[_VALUE + lane] - hum
        trust = _total(work, _TRUST)
        oscillator[_IN_GAP] = _total(work, _COUNT) == 0
        oscillator[_JUMPED] = 5 * _total(work, _JUMPING) > trust
        locked = covariance[stride + 1] + covariance[2 * stride + 2] < 3 * _WIDTH_HZ * radians
        if trust > 0 and locked:
            off = centre + pull + _total(work, _TURNING) / (trust * radians) - oscillator[_SEEN_HZ]
            oscillator[_OFF_HZ] += (off - oscillator[_OFF_HZ]) * (1 / (_CALMING_SECONDS * rate))
            oscillator[_SEEN_HZ] += oscillator[_OFF_HZ] * (1 / (_STEERING_SECONDS * rate))
    return 0


def _padded(count: int) -> int:
    return (count + _LANES - 1) // _LANES * _LANES


def _pull(away_hz: float) -> float:
    return math.copysign(max(min(abs(away_hz), 2 * _PULL_HZ - abs(away_hz)), 0.0), away_hz)


def _turn(oscillator: Buffer, by_cosine: float, by_sine: float) -> None:
    cosine, sine = oscillator[_COSINE], oscillator[_SINE]
    keep = 1.5 - (cosine * cosine + sine * sine) / 2  # so that rounding can't change its size
    oscillator[_COSINE] = keep * (cosine * by_cosine - sine * by_sine)
    oscillator[_SINE] = keep * (sine * by_cosine + cosine * by_sine)


def _restart(covariance: Buffer, weights: Buffer, size: int, groups: int) -> None:
    stride = _padded(size)
    for row in range(size):
        for column in range(size):
            covariance[row * stride + column] = 0
        covariance[row * stride + row] = _FUNDAMENTAL_PRIOR if row < 3 else _HARMONIC_PRIOR
    covariance[0] = _OFFSET_PRIOR
    for group in range(groups):
        for lane in range(_LANES):
            weights[group * size * _LANES + lane] = math.nan


def _advance(
    oscillator: Buffer, rate: float, size: int, covariance: Buffer, waves: Buffer, gains: Buffer
) -> float:
    """Fill in this sample's waves and Kalman gains, which all channels share.

    Returns the share of an error that goes to the hum.
    """
    cosine, sine = oscillator[_COSINE], oscillator[_SINE]
    waves[0], waves[1], waves[2] = 1.0, cosine, sine
    for row in range(3, size, 2):
        waves[row] = waves[row - 2] * cosine - waves[row - 1] * sine
        waves[row + 1] = waves[row - 1] * cosine + waves[row - 2] * sine
    covariance[0] += (2 * math.pi * _OFFSET_HZ / rate) ** 2
    stride, variance = _padded(size), 1.0
    for row in range(1, size):
        covariance[row * stride + row] += 2 * (math.pi * _WIDTH_HZ / rate) ** 2
    for first in range(0, stride, _LANES):
        for lane in range(_LANES):
            gains[first + lane] = 0
        for row in range(size):
            for lane in range(_LANES):
                gains[first + lane] += covariance[row * stride + first + lane] * waves[row]
    for row in range(size):
        variance += gains[row] * waves[row]
    share = 1 / variance
    for first in range(0, stride, _LANES):
        for row in range(size):
            for lane in range(_LANES):
                covariance[row * stride + first + lane] -= gains[row] * gains[first + lane] * share
    for first in range(0, stride, _LANES):
        for lane in range(_LANES):
            gains[first + lane] *= share
    return 1 - share - gains[0]


def _fit(
    weights: Buffer, fit: int, averages: Buffer, own: int, size: int, rate: float, waves: Buffer,
    gains: Buffer, work: Buffer,
) -> None:  # fmt: skip
    """Find a group's hum and errors, and move its fits. A spike or a gap has no error."""
    for lane in range(_LANES):
        value = work[_VALUE + lane]
        work[_VALUE + lane] = value + (value - value)  # infinity becomes NaN
        work[_HUM + lane], work[_PRESENT + lane] = 0, 1.0 if abs(value) < math.inf else 0.0
    for row in range(1, size):
        for lane in range(_LANES):
            work[_HUM + lane] += weights[fit + row * _LANES + lane] * waves[row]
    smoothing, step_samples = 1 / (_STEERING_SECONDS * rate), _STEP_SECONDS * rate
    for lane in range(_LANES):
        at, value = own + lane, work[_VALUE + lane]
        level, offset = value - work[_HUM + lane], weights[fit + lane]
        offset = offset if offset == offset else level
        error = level - offset
        error = error if error == error else 0.0
        count = averages[at + _SAMPLES] + work[_PRESENT + lane]
        limit = _SPIKE**2 * averages[at + _ERROR_POWER]
        spike = 1.0 if error * error * min(count * smoothing, 1.0) > limit else 0.0
        spike *= min(max(count - max(step_samples, 6.0), 0.0), 1.0)  # once there is a usual error
        sign = math.copysign(spike, error)
        run = max(sign * averages[at + _SPIKE_RUN], 0.0) + spike
        averages[at + _SAMPLES], averages[at + _SPIKE_RUN] = count, sign * run
        work[_ERROR + lane] = error = error - spike * error
        work[_POWER + lane] = error * error + spike * limit
        weights[fit + lane] = (level if run > step_samples else offset) + (value - value)
    for row in range(size):
        for lane in range(_LANES):
            weights[fit + row * _LANES + lane] += gains[row] * work[_ERROR + lane]


def _watch(
    weights: Buffer, fit: int, averages: Buffer, own: int, rate: float, waves: Buffer,
    gains: Buffer, work: Buffer,
) -> None:  # fmt: skip
    """Add up how a group's fits turn and whether their hum has jumped, by how clear it is."""
    for lane in range(_LANES):
        at, error = own + lane, work[_ERROR + lane]
        present = work[_PRESENT + lane]
        smoothly = present * (1 / (_STEERING_SECONDS * rate))
        quickly = present * (1 / (_JUMP_SECONDS * rate))
        cosine, sine = weights[fit + _LANES + lane], weights[fit + 2 * _LANES + lane]
        strength = cosine * cosine + sine * sine + 1e-12
        hum_power = _follow(averages, at + _HUM_POWER, strength, smoothly)
        error_power = _follow(averages, at + _ERROR_POWER, work[_POWER + lane] + 1e-6, smoothly)
        clarity = present * hum_power / (hum_power + error_power + 1e-30)
        # It has jumped if what the fit leaves has suddenly become mostly hum. A steady tone nearby
        # is not sudden, and a burst of EMG is not mostly hum.
        recent = _follow(averages, at + _RECENT_POWER, error * error, quickly)
        left_cosine = _follow(averages, at + _LEFT_COSINE, error * waves[1], quickly)
        left_sine = _follow(averages, at + _LEFT_SINE, error * waves[2], quickly)
        left = 2 * (left_cosine * left_cosine + left_sine * left_sine)
        usual = _follow(averages, at + _USUALLY_LEFT, left, present * (1 / (_USUAL_SECONDS * rate)))
        work[_JUMPING + lane] += clarity if (left > 10 * usual) & (left > 0.3 * recent) else 0.0
        turn = (sine * gains[1] - cosine * gains[2]) * error / strength
        work[_TURNING + lane] += clarity * max(min(turn, 0.5), -0.5)
        work[_TRUST + lane] += clarity
        work[_COUNT + lane] += present


def _follow(averages: Buffer, at: int, value: float, share: float) -> float:
    averages[at] += share * (value - averages[at])
    return averages[at]


def _total(work: Buffer, at: int) -> float:
    total = 0.0
    for lane in range(at, at + _LANES, 2):
        total += work[lane] + work[lane + 1]
    return total
