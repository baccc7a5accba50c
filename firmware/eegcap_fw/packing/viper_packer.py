"""Lossless packing by prediction and Rice coding. docs/log-format.md gives the arithmetic.

Viper's words have 32 or 64 bits, and a load through ptr32 extends no sign. So a value that may
be negative is only right in its low 32 bits, and every result is masked out of those.
"""

from array import array

import micropython
from micropython import const

from eegcap_fw.log_format import PREDICTOR_FIELD_BITS, TAG_PACKED, TAG_PREDICTOR, TAG_STORED
from eegcap_fw.packing import SLACK_BYTES  # noqa: F401
from eegcap_fw.packing.learner import WINDOW_BIAS, WINDOW_FRAMES, Learner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eegcap_fw.packing.viper_types import ptr8, ptr32

# The words of one channel's state.
_PREVIOUS = const(0)  # the last code, in offset binary
_STEPS = const(1)  # the last _ORDER differences, newest first
_TAPS = const(7)  # what each of them is multiplied by, in 1024ths
_NEAR_WEIGHT = const(13)  # in 64ths
_FAR_WEIGHT = const(14)
_LEVEL = const(15)  # about 8 times the mean of what is coded
_RICE = const(16)
_SURPRISE = const(17)  # the last step, less what the channel's past foretold
_OFFSET = const(18)  # of its code in a slot
_FIRST_RICE = const(19)
_REFLECTIONS = const(20)  # _ORDER of them, in 128ths
_STATE_WORDS = const(26)
_STATE_BYTES = const(4 * _STATE_WORDS)

# The words that viper shares with the packer.
_POSITION = const(0)
_AGE = const(1)  # frames since the predictor record, up to _WARM_FRAMES
_FILLED = const(2)  # frames in the learner's window
_SAVED = const(3)  # bytes that packing has saved in this block, plus _SAVED_BIAS
_CHANNELS = const(4)
_STRIDE = const(5)
_SAVED_BIAS = const(1 << 16)

_ORDER = const(6)
_COEFFICIENTS = const(8)
_WARM_FRAMES = const(7)
_PLAIN_ZEROS = const(6)  # from here on, each zero doubles the range of a Rice code
_MAX_FIRST_RICE = const(22)
_RECORD_SAMPLES = const(128)  # bounds the time in viper, where no scheduled callback runs


class Packer:
    NAME = "viper"

    def __init__(
        self,
        frames: bytearray,
        stride: int,
        chip_offsets: "tuple[int, ...]",
        chip_channels: int,
        block: bytearray,
    ) -> None:
        channels = len(chip_offsets) * chip_channels
        self.position = 0
        self._frames = frames
        self._block = block
        self._record_frames = _RECORD_SAMPLES // max(channels, 4)
        self._learner = Learner(channels)
        self._shared = array("i", (0, 0, 0, 0, channels, stride))
        self._states = array("i", [0] * (channels * _STATE_WORDS))
        for channel in range(channels):
            state = channel * _STATE_WORDS
            offset = chip_offsets[channel // chip_channels] + 3 * (channel % chip_channels)
            self._states[state + _OFFSET] = offset
            self._states[state + _FIRST_RICE] = 12

    def begin(self, position: int) -> int:
        """Start a block's prediction. Returns the position after the predictor record."""
        self._block[position] = TAG_PREDICTOR
        self.position = _begin(
            self._states, self._block, position + 1, self._learner.coefficients, self._shared
        )
        return self.position

    def pack(self, slot: int, count: int, position: int, limit: int) -> int:
        """Write as many of `count` frames from `slot` on as fit before `limit`; say how many."""
        shared, learner = self._shared, self._learner
        left = count
        while left and position < limit:
            asked = left if left < self._record_frames else self._record_frames
            frames = -1
            if shared[_SAVED]:
                tag = TAG_PACKED
                frames = _pack(
                    self._states, self._block, self._frames, shared, learner.window,
                    learner.channel, slot, asked, position + 1, limit,
                )  # fmt: skip
                if shared[_FILLED] == WINDOW_FRAMES:
                    shared[_FILLED] = 0
                    learner.learn()
            if frames < 0:
                tag = TAG_STORED
                frames = _store(
                    self._states, self._block, self._frames, shared,
                    slot, asked, position + 1, limit,
                )  # fmt: skip
            if frames:
                self._block[position] = tag + frames
                position = shared[_POSITION]
                slot += frames
                left -= frames
            if frames < asked:
                break
        self.position = position
        return count - left


@micropython.viper
def _begin(state: ptr32, block: ptr8, position: int, coefficients: ptr8, shared: ptr32) -> int:
    """Reset each channel's state to the learner's coefficients, and write them down."""
    widths = ptr8(PREDICTOR_FIELD_BITS)
    bits = 0
    held = 0
    channel = 0
    while channel < shared[_CHANNELS]:
        if shared[_AGE] == _WARM_FRAMES:
            rice = state[_RICE]
            state[_FIRST_RICE] = rice if rice < _MAX_FIRST_RICE else _MAX_FIRST_RICE
        state[_PREVIOUS] = 0x800000
        state[_RICE] = _MAX_FIRST_RICE
        field = 0
        while field <= _COEFFICIENTS:
            width = widths[field]
            if field == _COEFFICIENTS:
                value = state[_FIRST_RICE]
            else:
                value = coefficients[channel * _COEFFICIENTS + field]
                signed = (value ^ 0x80) - 0x80
                if field < _ORDER:
                    state[_REFLECTIONS + field] = signed
                    state[_TAPS + field] = 0
                else:
                    state[_NEAR_WEIGHT - _ORDER + field] = signed
                value >>= 8 - width
            bits = bits << width | value
            held += width
            if held >= 8:
                held -= 8
                block[position] = bits >> held
                position += 1
            field += 1
        state = ptr32(int(state) + _STATE_BYTES)
        channel += 1
    shared[_AGE] = 0
    shared[_FILLED] = 0
    shared[_SAVED] = _SAVED_BIAS
    return position


@micropython.viper
def _warm_up(state: ptr32, channels: int, order: int):
    """After each of a block's first frames, let the predictor reach one step further back."""
    while channels:
        if order < 5:
            # Until it reaches far enough to cancel hum, its errors say little about later ones.
            rice = state[_FIRST_RICE]
            state[_LEVEL] = 12 << rice
            state[_RICE] = rice + 2 - (order >> 1)
        if order:
            reflection = state[_REFLECTIONS - 1 + order]
            low = _TAPS
            high = _TAPS - 2 + order
            while low <= high:
                low_tap = state[low]
                high_tap = state[high]
                state[low] = low_tap - (reflection * high_tap + 0x800040 >> 7 & 0x1FFFF) + 0x10000
                state[high] = high_tap - (reflection * low_tap + 0x800040 >> 7 & 0x1FFFF) + 0x10000
                low += 1
                high -= 1
            state[_TAPS - 1 + order] = reflection << 3
        state = ptr32(int(state) + _STATE_BYTES)
        channels -= 1


@micropython.viper
def _pack(
    states, block_buffer, frames: ptr8, shared: ptr32, window: ptr32,
    pupil: int, slot: int, count: int, position: int, limit: int,
) -> int:  # fmt: skip
    """Write a packed record's payload. Returns the frames that fit, or -1 if they don't shrink."""
    block = ptr8(block_buffer)
    channels = shared[_CHANNELS]
    first_state = int(ptr32(states))
    end_state = first_state + channels * _STATE_BYTES
    frame = int(frames) + slot * shared[_STRIDE]
    bias = int(WINDOW_BIAS)
    window_frames = int(WINDOW_FRAMES)
    start = position
    end = position  # of the frames that fit
    spare = 0  # bits of its last byte that they leave
    bits = 0  # the low `held` of them are yet to be written
    held = 0
    packed = 0
    while packed < count:
        near = 0
        far = 0
        state = ptr32(first_state)
        while int(state) != end_state:
            source = ptr8(frame + state[_OFFSET])
            value = ((source[0] ^ 0x80) << 8 | source[1]) << 8 | source[2]
            step = value - state[_PREVIOUS]
            state[_PREVIOUS] = value

            value = (
                state[_STEPS] * state[_TAPS]
                + state[_STEPS + 1] * state[_TAPS + 1]
                + state[_STEPS + 2] * state[_TAPS + 2]
                + state[_STEPS + 3] * state[_TAPS + 3]
                + state[_STEPS + 4] * state[_TAPS + 4]
                + state[_STEPS + 5] * state[_TAPS + 5]
            )
            state[_STEPS + 5] = state[_STEPS + 4]
            state[_STEPS + 4] = state[_STEPS + 3]
            state[_STEPS + 3] = state[_STEPS + 2]
            state[_STEPS + 2] = state[_STEPS + 1]
            state[_STEPS + 1] = state[_STEPS]
            state[_STEPS] = step
            step += 0x200000 - ((value + 512 >> 10 ^ 0x200000) & 0x3FFFFF)
            state[_SURPRISE] = step
            value = step - (near * state[_NEAR_WEIGHT] + far * state[_FAR_WEIGHT] + 32 >> 6)
            far = near
            near = step
            value = (value << 1 ^ 0 - (value >> 23 & 1)) & 0xFFFFFF  # 0, -1, 1, -2 to 0, 1, 2, 3

            rice = state[_RICE]
            level = state[_LEVEL]
            level += value - (level >> 3)
            state[_LEVEL] = level
            level >>= rice + 3
            if level > 1:
                state[_RICE] = rice + 1
            elif not level and rice:
                state[_RICE] = rice - 1

            width = value >> rice
            if width < _PLAIN_ZEROS:
                value -= width - 1 << rice  # leaves the low bits, led by a one
                width += rice + 1
            else:
                value -= _PLAIN_ZEROS - 2 << rice
                width = _PLAIN_ZEROS + rice + 2
                while value >> rice + 2:
                    rice += 1
                    width += 2
            while width > 25:  # with 7 bits held, a word has room for no more
                width -= 1
                bits <<= 1
                held = held + 1 & 7
                if not held:
                    block[position] = bits
                    position += 1
            bits = bits << width | value
            held += width
            while held > 7:
                held -= 8
                block[position] = bits >> held
                position += 1
            state = ptr32(int(state) + _STATE_BYTES)

        if position + (held + 7 >> 3) > limit:
            break
        block[position] = bits << 8 - held
        end = position + (held + 7 >> 3)
        spare = 0 - held & 7
        packed += 1
        frame += shared[_STRIDE]

        age = shared[_AGE]
        filled = shared[_FILLED]
        if age < _WARM_FRAMES:
            shared[_AGE] = age + 1
            _warm_up(states, channels, age)
        elif filled < window_frames:
            shared[_FILLED] = filled + 1
            state = ptr32(first_state + pupil * _STATE_BYTES)
            window[filled] = state[_STEPS] + bias
            behind = 0
            while behind < 3:
                filled += window_frames
                window[filled] = state[_SURPRISE] + bias if behind <= pupil else bias
                state = ptr32(int(state) - _STATE_BYTES)
                behind += 1

    if packed:
        block[end - 1] = block[end - 1] >> spare << spare  # drops a frame that didn't fit
    saved = shared[_SAVED] + 3 * channels * packed - (end - start)
    if saved < _SAVED_BIAS and shared[_AGE] == _WARM_FRAMES:
        shared[_SAVED] = 0  # the state is now ahead of the log, so store the rest of the block
        return -1
    shared[_SAVED] = saved
    shared[_POSITION] = end
    return packed


@micropython.viper
def _store(
    states: ptr32, block: ptr8, frames: ptr8, shared: ptr32,
    slot: int, count: int, position: int, limit: int,
) -> int:  # fmt: skip
    """Write a stored record's payload. Returns the frames that fit."""
    channels = shared[_CHANNELS]
    stored = 0
    while stored < count and position + 3 * channels <= limit:
        frame = (slot + stored) * shared[_STRIDE]
        channel = 0
        while channel < channels:
            source = frame + states[channel * _STATE_WORDS + _OFFSET]
            block[position] = frames[source]
            block[position + 1] = frames[source + 1]
            block[position + 2] = frames[source + 2]
            position += 3
            channel += 1
        stored += 1
    shared[_POSITION] = position
    return stored
