"""Learns the packer's coefficients, from a short window of one channel at a time.

Channels share two filters, which makes a block's predictor record short and learning quick: one
for those that a tone such as mains hum rules, and one for the rest. The log states the
coefficients, so nothing here is part of its format.

Viper's words have 32 or 64 bits, and a load through ptr32 extends no sign. So arrays hold each
value plus _BIAS, and signals are scaled until no sum can pass 31 bits.
"""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import ptr32

# The window has four rows: a channel's steps, what its own past leaves unexplained of them,
# and the same for the two channels before it.
_FRAMES = const(32)
_BIAS = const(1 << 27)
_OWN = const(_FRAMES)
_NEAR = const(2 * _FRAMES)
_FAR = const(3 * _FRAMES)
_WINDOW_WORDS = const(4 * _FRAMES)

_ORDER = const(6)
_FILTER_WORDS = const(2 * _ORDER)
_ONE = const(4096)
_TONAL = const(_ONE // 4)  # the most of its power that a tonal channel leaves unexplained

# Windows that each kind of value is averaged over.
_FILTER_MEMORY = const(8)
_WEIGHT_MEMORY = const(5)
_TONE_MEMORY = const(3)

_EAGER_ROUNDS = const(2)
_REST_FRAMES = const(960)  # between later windows, since learning costs as much as packing


class Learner:
    def __init__(self, channels: int) -> None:
        self.window = array("i", [_BIAS] * _WINDOW_WORDS)
        self.channel = 0  # whose window is being filled
        # As the predictor record has them: the filters, and each channel's upper 11 bits.
        self.reflections = bytearray(_FILTER_WORDS)
        self.choices = array("i", [_choice(False, 0, 0)] * channels)
        self._filters = array("i", [0] * _FILTER_WORDS)
        self._filter_windows = bytearray(2)
        self._averages = array("i", [0] * (3 * channels))  # of near, far and unexplained
        self._rounds = 1

    def learn(self) -> int:
        """Learn from the full window, and turn to the next channel. Returns frames to rest."""
        _rescale(self.window, _OWN, _WINDOW_WORDS, 12)
        _fit_neighbours(self.window)
        near = self._average(0, self.window[_NEAR] - _BIAS, _WEIGHT_MEMORY)
        far = self._average(1, self.window[_FAR] - _BIAS, _WEIGHT_MEMORY)
        self.choices[self.channel] = _choice(self._learn_filter(), near, far)
        return self._turn_to_next()

    def _average(self, which: int, estimate: int, memory: int) -> int:
        memory = memory if memory < self._rounds else self._rounds
        return _blend(self._averages, 3 * self.channel + which, estimate, memory)

    def _learn_filter(self) -> bool:
        """Says whether a tone rules the channel."""
        if _rescale(self.window, 0, _FRAMES, 17) <= 1:  # a flat channel would only dilute a filter
            return False
        tonal = self._average(2, _fit_past(self.window), _TONE_MEMORY) < _TONAL
        if self._filter_windows[tonal] < _FILTER_MEMORY:
            self._filter_windows[tonal] += 1
        self._update_filter(_ORDER if tonal else 0, self._filter_windows[tonal])
        return tonal

    def _update_filter(self, first: int, memory: int) -> None:
        index = first
        while index < first + _ORDER:
            average = _blend(
                self._filters, index, self.window[_NEAR + index - first] - _BIAS, memory
            )
            self.reflections[index] = average + 16 >> 5 & 0xFF if average < 127 << 5 else 127
            index += 1

    def _turn_to_next(self) -> int:
        channel, rounds = self.channel, self._rounds
        self.channel = (channel + 1) % len(self.choices)
        if not self.channel:
            self._rounds = min(rounds + 1, _WEIGHT_MEMORY)
        elif rounds == 1:
            # Channels share their hum, so this is a better first guess than none.
            for later in range(channel + 1, len(self.choices)):
                self.choices[later] = self.choices[channel]
        return _REST_FRAMES if rounds > _EAGER_ROUNDS else 0


def _blend(averages: array, index: int, estimate: int, memory: int) -> int:
    averages[index] += (estimate - averages[index] + (memory >> 1)) // memory
    return averages[index]


def _choice(tonal: bool, near: int, far: int) -> int:
    return tonal << 10 | (near + 128 >> 8) + 12 << 5 | (far + 128 >> 8) + 12


@micropython.viper
def _rescale(window: ptr32, start: int, stop: int, bits: int) -> int:
    """Scale part of the window until its largest magnitude has `bits` bits. Returns about that."""
    window = ptr32(4 * start + int(window))
    stop -= start
    peak = 1
    for index in range(stop):
        start = window[index] - _BIAS
        peak = start >> 31 ^ start | peak
    up = 0
    down = 0
    while peak >> down >> bits:
        down += 1
    while not peak << up + 1 >> bits:
        up += 1
    while stop:
        window[0] = (window[0] - _BIAS << up >> down) + _BIAS
        window = ptr32(int(window) + 4)
        stop -= 1
    return peak


@micropython.viper
def _fit_past(row: ptr32) -> int:
    """Burg's method on the first row, which a stage at most doubles.

    Leaves the reflection coefficients in the third. Returns the share of power unexplained.
    """
    ahead = 0  # early, so as to get a register
    behind = 0
    window = row
    for index in range(_FRAMES):
        window[index + _OWN] = window[index]
    # The backward errors are in the second row, and move along with the forward ones.
    unexplained = _ONE
    peak = 1 << 16
    for stage in range(_ORDER):
        shift = 0
        while peak >> shift >> 10:
            shift += 1
        product = 0
        power = 0
        row = ptr32(4 * stage + int(window))
        left = _FRAMES - 1 - stage
        done = 0
        while left:
            ahead = row[1] - _BIAS >> shift
            behind = row[_OWN] - _BIAS >> shift
            # Without a taper, the phase of the hum at the window's ends would bias the fit.
            done += 1
            taper = done * left >> 4
            product = ahead * behind * taper + product
            power = (ahead * ahead + behind * behind) * taper + power
            row = ptr32(int(row) + 4)
            left -= 1
        reflection = product // ((power >> 13) + 1)
        if reflection > _ONE:
            reflection = _ONE
        elif reflection < -_ONE:
            reflection = -_ONE
        window[_NEAR + stage] = reflection + _BIAS
        unexplained = (_ONE - (reflection * reflection >> 12)) * unexplained >> 12
        reflection >>= 5
        peak = 0
        while done and stage < _ORDER - 1:
            row = ptr32(int(row) - 4)
            ahead = row[1] - _BIAS
            behind = row[_OWN] - _BIAS
            value = ahead - (behind * reflection >> 7)
            behind -= ahead * reflection >> 7
            row[1] = value + _BIAS
            row[_OWN + 1] = behind + _BIAS
            peak = (behind >> 31 ^ behind) | (value >> 31 ^ value) | peak
            done -= 1
    return unexplained


@micropython.viper
def _fit_neighbours(row: ptr32):
    """Least squares over the two channels before. Leaves each weight at the start of its row."""
    own = 0  # early, so as to get a register
    near = 0
    window = row
    own_power = 0
    near_power = 0
    far_power = 0
    shared = 0
    near_product = 0
    far_product = 0
    for _ in range(_FRAMES):
        own = row[_OWN] - _BIAS
        near = row[_NEAR] - _BIAS
        far = row[_FAR] - _BIAS
        own_power = own * own + own_power
        near_power = near * near + near_power
        far_power = far * far + far_power
        shared = far * near + shared
        near_product = near * own + near_product
        far_product = far * own + far_product
        row = ptr32(int(row) + 4)
    shift = 0
    while (own_power | near_power | far_power) >> shift >> 14:
        shift += 1
    # A little extra power keeps the weights small where a neighbour is flat or a twin.
    extra = (own_power >> shift >> 4) + 2
    near_power = (near_power >> shift) + extra
    far_power = (far_power >> shift) + extra
    shared >>= shift
    near_product >>= shift
    far_product >>= shift
    divisor = (near_power * far_power - shared * shared >> 12) + 1
    near = (near_product * far_power - far_product * shared) // divisor
    far = (far_product * near_power - near_product * shared) // divisor
    for index in range(_NEAR, _WINDOW_WORDS, _FRAMES):
        # The record has room for -12 to 19 sixteenths.
        if near < -12 << 8:
            near = -12 << 8
        elif near > 19 << 8:
            near = 19 << 8
        window[index] = near + _BIAS
        near = far
