"""Lossless packing by prediction and Rice coding. docs/log-format.md gives the arithmetic.

Viper's words have 32 or 64 bits, and a load through ptr32 extends no sign. So a value that may
be negative is only right in its low 32 bits, and every result is masked out of those.

Viper keeps only a function's first two or three variables in registers, arguments first, and
evaluates left to right in one more. So the hot loop reuses a few names in long chains.
"""

from array import array

import micropython
from micropython import const

from ..log_format import TAG_PREDICTOR
from .learner import Learner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from viper_types import ptr8, ptr32

# The words of one channel's state.
_PREVIOUS = const(0)  # the last code, in offset binary
_STEPS = const(1)  # the last _ORDER differences, newest first
_TAPS = const(7)  # what each of them is multiplied by, in 1024ths
_NEXT_WEIGHT = const(13)  # of its surprise in the next channel's prediction, in 64ths
_SECOND_WEIGHT = const(14)  # and in that of the channel after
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
_PUPIL = const(6)  # the channel that the learner is at
_REST = const(7)  # frames to let pass before its next window
_RECORD_FRAMES = const(8)
_SAVED_BIAS = const(1 << 16)
_GRACE_BYTES = const(12)  # a channel, that packing may lose before a block turns to storing

# As in log_format and learner: only a module's own constants are folded into its machine code.
_TAG_STORED = const(0x40)
_TAG_PACKED = const(0x80)
_WINDOW_FRAMES = const(32)
_WINDOW_BIAS = const(1 << 27)
_ORDER = const(6)

_WARM_FRAMES = const(7)
_PLAIN_ZEROS = const(6)  # from here on, each zero doubles the range of a Rice code
_MAX_FIRST_RICE = const(22)
_RECORD_SAMPLES = const(320)  # bounds the time in viper, where no scheduled callback runs

# The newest packer's buffers. Viper reaches a global four times as fast as an attribute.
_shared: "Any" = None
_states: "Any" = None
_block: "Any" = None
_frames: "Any" = None
_window: "Any" = None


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
        global _shared, _states, _block, _frames, _window
        channels = len(chip_offsets) * chip_channels
        self.position = 0
        self.may_learn = True  # not inside a card write, where the stack is deep already
        self.learner = Learner(channels)
        _block, _frames, _window = block, frames, self.learner.window
        record_frames = _RECORD_SAMPLES // max(channels, 8)
        _shared = array("i", (0, 0, 0, 0, channels, stride, 0, 0, record_frames))
        _states = array("i", [0] * (channels * _STATE_WORDS))
        for channel in range(channels):
            state = channel * _STATE_WORDS
            offset = chip_offsets[channel // chip_channels] + 3 * (channel % chip_channels)
            _states[state + _OFFSET] = offset
            _states[state + _FIRST_RICE] = 14

    def begin(self, position: int) -> int:
        """Start a block's prediction. Returns the position after the predictor record."""
        _block[position] = TAG_PREDICTOR
        learner = self.learner
        self.position = _begin(
            _states,
            _block,
            position + 1,
            learner.reflections,
            learner.choices,
            _shared,
        )
        return self.position

    @micropython.viper
    def pack(self, slot: int, count: int, position: int, limit: int) -> int:
        """Write as many of `count` frames from `slot` on as fit before `limit`; say how many."""
        shared = ptr32(_shared)
        shared[_POSITION] = position
        packed = 0
        while True:
            asked = count - packed
            if asked > shared[_RECORD_FRAMES]:
                asked = shared[_RECORD_FRAMES]
            frames = -1
            if shared[_SAVED]:
                frames = int(_pack(_states, 0, 0, slot + packed, asked, limit))
            if frames < 0:
                _let_callbacks_run()
                frames = int(_store(slot + packed, asked, limit))
            packed += frames
            if shared[_FILLED] == _WINDOW_FRAMES and self.may_learn:
                self._learn()
            if frames < asked or packed == count:
                break
            _let_callbacks_run()
        self.position = shared[_POSITION]
        return packed

    def _learn(self) -> None:
        shared = _shared
        shared[_FILLED] = 0
        _let_callbacks_run()
        shared[_REST] = self.learner.learn()
        shared[_PUPIL] = self.learner.channel


def _let_callbacks_run() -> None:
    """Bytecode looks for scheduled callbacks at each jump."""
    for _ in range(1):
        pass


@micropython.viper
def _begin(
    state: ptr32, block: ptr8, position: int, reflections: ptr8, choices: ptr32, shared: ptr32
) -> int:
    """Reset each channel's state to the learner's coefficients, and write them down."""
    for index in range(2 * _ORDER):
        block[position] = reflections[index]
        position += 1
    for channel in range(shared[_CHANNELS]):
        if shared[_AGE] == _WARM_FRAMES:
            rice = state[_RICE]
            state[_FIRST_RICE] = rice if rice < _MAX_FIRST_RICE else _MAX_FIRST_RICE
        state[_PREVIOUS] = 0x800000
        state[_RICE] = _MAX_FIRST_RICE
        choice = choices[channel]
        for index in range(_ORDER):
            state[_TAPS + index] = 0
            state[_REFLECTIONS + index] = (reflections[(choice >> 10) * _ORDER + index] ^ 128) - 128
        if channel > 0:
            ptr32(int(state) - _STATE_BYTES)[_NEXT_WEIGHT] = (choice >> 5 & 31) - 12 << 2
        if channel > 1:
            ptr32(int(state) - 2 * _STATE_BYTES)[_SECOND_WEIGHT] = (choice & 31) - 12 << 2
        block[position] = choice << 5 | state[_FIRST_RICE]
        block[position + 1] = choice >> 3
        position += 2
        state = ptr32(int(state) + _STATE_BYTES)
    shared[_AGE] = 0
    shared[_FILLED] = 0
    shared[_SAVED] = _SAVED_BIAS + _GRACE_BYTES * shared[_CHANNELS]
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
def _pack(state: ptr32, step: int, value: int, slot: int, count: int, limit: int) -> int:
    """Write a packed record. Returns the frames that fit, or -1 if they don't shrink.

    `step` and `value` are arguments only so that they get registers.
    """
    shared = ptr32(_shared)
    block = ptr8(_block)
    frame = int(ptr8(_frames)) + slot * shared[_STRIDE]
    first_state = int(state)
    end_state = first_state + shared[_CHANNELS] * _STATE_BYTES
    start = shared[_POSITION]
    out = ptr8(int(block) + start)
    bits = 0  # a word on its way to `out`, led by the tag's place
    free = 24  # of its 32 bits
    end = 0  # in bits, of the frames that fit
    learning = 0 if shared[_REST] else shared[_FILLED] ^ _WINDOW_FRAMES
    window = ptr32(_window) if learning else shared
    packed = 0
    while packed < count:
        near = 32  # what the channels before foretell of this one, in 64ths, and of the next
        far = 32
        state = ptr32(first_state)
        while True:
            value = state[_STEPS + 5] * state[_TAPS + 5] + 512
            step = state[_STEPS + 4]
            state[_STEPS + 5] = step
            value = state[_TAPS + 4] * step + value
            step = state[_STEPS + 3]
            state[_STEPS + 4] = step
            value = state[_TAPS + 3] * step + value
            step = state[_STEPS + 2]
            state[_STEPS + 3] = step
            value = state[_TAPS + 2] * step + value
            step = state[_STEPS + 1]
            state[_STEPS + 2] = step
            value = state[_TAPS + 1] * step + value
            step = state[_STEPS]
            state[_STEPS + 1] = step
            value = (state[_TAPS] * step + value >> 10 ^ 0x200000) & 0x3FFFFF

            step = state[_OFFSET]
            step += frame
            step = ((ptr8(step)[0] ^ 0x80) << 8 | ptr8(step)[1]) << 8 | ptr8(step)[2]
            state[_STEPS] = step - state[_PREVIOUS]
            state[_PREVIOUS] = step
            step = state[_STEPS] + 0x200000 - value
            state[_SURPRISE] = step
            value = step - (near >> 6)
            near = state[_NEXT_WEIGHT] * step + far
            far = state[_SECOND_WEIGHT] * step + 32
            # 0, -1, 1, -2 to 0, 1, 2, 3
            step = (value << 1 ^ -1) & 0xFFFFFF if value >> 23 & 1 else value << 1 & 0xFFFFFF
            state[_LEVEL] = step - (state[_LEVEL] >> 3) + state[_LEVEL]

            value = step >> state[_RICE]
            if value < _PLAIN_ZEROS:
                step = (1 - value << state[_RICE]) + step  # the low bits, led by a one
                value = value + 1 + state[_RICE]  # from here on, the code's width
            else:
                rice = state[_RICE]
                step -= _PLAIN_ZEROS - 2 << rice
                value = _PLAIN_ZEROS + rice + 2
                while step >> rice + 5:
                    rice += 4
                    value += 8
                while step >> rice + 2:
                    rice += 1
                    value += 2
                while value > 31:  # write some of the zeros first
                    if free < 8:
                        out[0] = bits >> 24 - free
                        out = ptr8(int(out) + 1)
                        free += 8
                    bits <<= 8
                    free -= 8
                    value -= 8
            free -= value
            if free & 32:  # it is negative
                value = bits << free + value | step >> 0 - free
                bits = step
                step = int(out)
                ptr8(step)[0] = value >> 24
                ptr8(step)[1] = value >> 16
                ptr8(step)[2] = value >> 8
                ptr8(step)[3] = value
                out = ptr8(step + 4)
                free += 32
            else:
                bits = bits << value | step

            step = state[_LEVEL] >> 3 >> state[_RICE]
            if step ^ 1:
                if step:
                    state[_RICE] += 1
                elif state[_RICE]:
                    state[_RICE] -= 1
            state = ptr32(int(state) + _STATE_BYTES)
            if not int(state) ^ end_state:
                break

        step = (int(out) - int(block) + 4 << 3) - free
        if step > limit << 3:
            break
        end = step
        packed += 1
        frame += shared[_STRIDE]
        step = shared[_AGE]
        if step ^ _WARM_FRAMES:
            shared[_AGE] = step + 1
            _warm_up(_states, shared[_CHANNELS], step)
        elif learning:
            step = shared[_FILLED] + 1
            shared[_FILLED] = step
            learning = step ^ _WINDOW_FRAMES
            value = shared[_PUPIL]
            state = ptr32(value * _STATE_BYTES + first_state)
            step = (step - 1 << 2) + int(window)
            ptr32(step)[0] = state[_STEPS] + _WINDOW_BIAS
            for behind in range(3):
                step += 4 * _WINDOW_FRAMES
                ptr32(step)[0] = (state[_SURPRISE] if behind <= value else 0) + _WINDOW_BIAS
                state = ptr32(int(state) - _STATE_BYTES)

    bits <<= free
    for step in range(4):
        out[step] = bits >> 24
        bits <<= 8
    step = 0 - end & 7
    end = end + 7 >> 3
    saved = shared[_SAVED] + 3 * shared[_CHANNELS] * packed - (end - start)
    # Where frames were coded but aren't kept, the state is ahead of the log: no more can be.
    shared[_SAVED] = saved if packed == count else 0
    if not packed:
        return 0
    if saved < _SAVED_BIAS and shared[_AGE] == _WARM_FRAMES:
        shared[_SAVED] = 0
        return -1
    block[start] = _TAG_PACKED + packed
    block[end - 1] = block[end - 1] >> step << step  # drops the start of a frame that didn't fit
    shared[_POSITION] = end
    shared[_REST] = shared[_REST] - packed if shared[_REST] > packed else 0
    return packed


@micropython.viper
def _store(slot: int, count: int, limit: int) -> int:
    """Write a stored record. Returns the frames that fit."""
    shared = ptr32(_shared)
    states = ptr32(_states)
    block = ptr8(_block)
    frame = int(ptr8(_frames)) + slot * shared[_STRIDE]
    position = shared[_POSITION] + 1
    stored = 0
    while stored < count and position + 3 * shared[_CHANNELS] <= limit:
        for channel in range(shared[_CHANNELS]):
            source = ptr8(frame + states[channel * _STATE_WORDS + _OFFSET])
            block[position] = source[0]
            block[position + 1] = source[1]
            block[position + 2] = source[2]
            position += 3
        frame += shared[_STRIDE]
        stored += 1
    if stored:
        block[shared[_POSITION]] = _TAG_STORED + stored
        shared[_POSITION] = position
    return stored
