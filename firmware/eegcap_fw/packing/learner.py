"""Learns the packer's coefficients, from a short window of one channel at a time.

The log states the coefficients, so nothing here is part of its format.

Viper's words have 32 or 64 bits, and a load through ptr32 extends no sign. So arrays hold each
value plus _BIAS, and signals are scaled until no sum can pass 31 bits.
"""

from array import array

import micropython
from micropython import const

from eegcap_fw.log_format import PREDICTOR_FIELD_BITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eegcap_fw.packing.viper_types import ptr8, ptr32

# The window has four rows: a channel's steps, what its own past leaves unexplained of them,
# and the same for the two channels before it.
WINDOW_FRAMES = const(32)
WINDOW_BIAS = const(1 << 27)
_BIAS = const(WINDOW_BIAS)
_OWN = const(WINDOW_FRAMES)
_NEAR = const(2 * WINDOW_FRAMES)
_FAR = const(3 * WINDOW_FRAMES)
_WINDOW_WORDS = const(4 * WINDOW_FRAMES)

_ORDER = const(6)
COEFFICIENTS = const(8)  # a channel: _ORDER reflection coefficients, then two weights
_ONE = const(4096)  # a reflection coefficient of 1, or a weight of 2
_MEMORY = const(8)  # windows that a coefficient is averaged over


class Learner:
    def __init__(self, channels: int) -> None:
        self.window = array("i", [_BIAS] * _WINDOW_WORDS)
        # Signed bytes, rounded to the bits that the predictor record has for them.
        self.coefficients = bytearray(channels * COEFFICIENTS)
        self.channel = 0  # whose window is being filled
        self._averages = array("i", [_BIAS] * (channels * COEFFICIENTS))
        self._channels = channels
        self._windows = 1  # in this channel's averages, with the one being filled

    def learn(self) -> None:
        """Learn from the full window, and turn to the next channel."""
        first = self.channel * COEFFICIENTS
        window, averages, windows = self.window, self._averages, self._windows
        _fit_neighbours(window, averages, self.coefficients, first + _ORDER, windows)
        _fit_past(window, averages, self.coefficients, first, windows)
        self.channel += 1
        if self.channel == self._channels:
            self.channel = 0
            self._windows = min(windows + 1, _MEMORY)
        elif windows == 1:
            # Channels share their hum, so this is a better first guess than none.
            for index in range(first + COEFFICIENTS, len(self.coefficients)):
                self.coefficients[index] = self.coefficients[index - COEFFICIENTS]


@micropython.viper
def _rescale(window: ptr32, start: int, stop: int, bits: int):
    """Scale a range of the window so that its largest magnitude has `bits` bits."""
    peak = 1
    index = start
    while index < stop:
        value = window[index] - _BIAS
        peak |= value ^ (value >> 31)
        index += 1
    up = 0
    down = 0
    while peak >> down >> bits:
        down += 1
    while not peak << up + 1 >> bits:
        up += 1
    while start < stop:
        window[start] = (window[start] - _BIAS << up >> down) + _BIAS
        start += 1


@micropython.viper
def _average(averages: ptr32, coefficients: ptr8, index: int, estimate: int, windows: int) -> int:
    """Take an estimate into a coefficient's average. Returns the coefficient, in 128ths."""
    if estimate > _ONE:
        estimate = _ONE
    elif estimate < -_ONE:
        estimate = -_ONE
    average = averages[index] - _BIAS
    average += (estimate - average + (windows >> 1)) // windows
    averages[index] = average + _BIAS
    unused = 8 - ptr8(PREDICTOR_FIELD_BITS)[index & COEFFICIENTS - 1]
    coefficient = (average >> 4 + unused) + 1 >> 1 << unused
    if coefficient > 127:
        coefficient -= 1 << unused
    coefficients[index] = coefficient
    return coefficient


@micropython.viper
def _fit_past(window_array, averages, coefficients, first: int, windows: int):
    """Burg's method. Each stage is fitted to what the rounded stages before it leave."""
    _rescale(window_array, 0, WINDOW_FRAMES, 17)  # a stage at most doubles it
    forward = ptr32(window_array)
    backward = ptr32(int(forward) + 4 * _OWN)  # the neighbours are done with this row
    index = 0
    while index < WINDOW_FRAMES:
        backward[index] = forward[index]
        index += 1
    peak = 1 << 16
    stage = 0
    while stage < _ORDER:
        forward = ptr32(int(forward) + 4)
        count = WINDOW_FRAMES - 1 - stage
        shift = 0
        while peak >> shift >> 10:
            shift += 1
        product = 0
        power = 0
        index = 0
        while index < count:
            ahead = forward[index] - _BIAS >> shift
            behind = backward[index] - _BIAS >> shift
            # Without a taper, the phase of the hum at the window's ends would bias the fit.
            taper = (index + 1) * (count - index) >> 4
            product += ahead * behind * taper
            power += (ahead * ahead + behind * behind) * taper
            index += 1
        estimate = product // ((power >> 13) + 1)
        reflection = int(_average(averages, coefficients, first + stage, estimate, windows))
        stage += 1
        if stage == _ORDER:
            break
        peak = 0
        index = 0
        while index < count:
            ahead = forward[index] - _BIAS
            behind = backward[index] - _BIAS
            value = ahead - (reflection * behind >> 7)
            behind -= reflection * ahead >> 7
            forward[index] = value + _BIAS
            backward[index] = behind + _BIAS
            peak |= value ^ (value >> 31) | behind ^ (behind >> 31)
            index += 1


@micropython.viper
def _fit_neighbours(window_array, averages, coefficients, first: int, windows: int):
    """Least squares over the two channels before this one."""
    _rescale(window_array, _OWN, _WINDOW_WORDS, 12)
    window = ptr32(window_array)
    near_power = 0
    far_power = 0
    shared = 0
    near_product = 0
    far_product = 0
    own_power = 0
    index = 0
    while index < WINDOW_FRAMES:
        own = window[index + _OWN] - _BIAS
        near = window[index + _NEAR] - _BIAS
        far = window[index + _FAR] - _BIAS
        own_power += own * own
        near_power += near * near
        far_power += far * far
        shared += near * far
        near_product += own * near
        far_product += own * far
        index += 1
    shift = 0
    while (own_power | near_power | far_power) >> shift >> 14:
        shift += 1
    # A little extra power keeps the weights small where a neighbour is flat or a twin.
    extra = (own_power >> shift >> 6) + 2
    near_power = (near_power >> shift) + extra
    far_power = (far_power >> shift) + extra
    shared >>= shift
    near_product >>= shift
    far_product >>= shift
    divisor = (near_power * far_power - shared * shared >> 11) + 1
    near = (near_product * far_power - far_product * shared) // divisor
    far = (far_product * near_power - near_product * shared) // divisor
    _average(averages, coefficients, first, near, windows)
    _average(averages, coefficients, first + 1, far, windows)
