"""The arithmetic of packed records, as docs/log-format.md gives it.

Every function runs both as plain Python and, through `ENGINE`, as machine code. So they use
only integers and flat buffers, and check their own bounds.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from eegcap.native import Buffer, Int32s, Int64s, Uint8s, bundle, native
from eegcap_fw.log_format import (
    MAX_RECORD_FRAMES,
    PREDICTOR_ORDER,
    TAG_BATTERY,
    TAG_END,
    TAG_EVENT,
    TAG_GAP,
    TAG_PACKED,
    TAG_PREDICTOR,
    TAG_STATUS,
    TAG_STORED,
)

CUT, MALFORMED = -1, -2  # in place of a position
PADDING_BYTES = 8  # that must be readable past the end of a record

ORDER = PREDICTOR_ORDER
MAX_FIRST_RICE = 22
WEIGHT_OFFSET = 12

# The words of one channel's state.
_REFLECTIONS, _NEAR_WEIGHT, _FAR_WEIGHT, _FIRST_RICE = 0, 6, 7, 8
_LEVEL, _RICE, _PREVIOUS, _STEPS, _TAPS = 9, 10, 11, 12, 18
STATE_WORDS = 24

_WARM_FRAMES = ORDER + 1
RESET_FRAMES = 5
PLAIN_ZEROS = 6
# Bytes, because numba would copy a tuple for each look-up.
_ZEROS = bytes(PLAIN_ZEROS - bits.bit_length() for bits in range(1 << PLAIN_ZEROS))
_INDEX = (1 << 40) - 1  # masking an index shows numba that it is not negative, which is faster


def read_predictor(data: Buffer, at: int, channels: int, state: Buffer) -> int:
    """Start afresh from a predictor record's payload. Returns the position after it."""
    filters = at
    at += 2 * ORDER
    for base in range(0, channels * STATE_WORDS, STATE_WORDS):
        for word in range(STATE_WORDS):
            state[base + word] = 0
        fields = data[at] | data[at + 1] << 8
        at += 2
        for stage in range(ORDER):
            byte = data[filters + (fields >> 15) * ORDER + stage]
            state[base + _REFLECTIONS + stage] = (byte ^ 0x80) - 0x80
        state[base + _NEAR_WEIGHT] = (fields >> 10 & 31) - WEIGHT_OFFSET
        state[base + _FAR_WEIGHT] = (fields >> 5 & 31) - WEIGHT_OFFSET
        state[base + _FIRST_RICE] = fields & 31
        if state[base + _FIRST_RICE] > MAX_FIRST_RICE:
            return MALFORMED
        state[base + _RICE] = MAX_FIRST_RICE
    return at


def read_errors(
    data: Buffer, at: int, end: int, frames: int, channels: int, age: int, state: Buffer,
    errors: Buffer,
) -> int:  # fmt: skip
    """Read a packed record's Rice codes, `age` frames after the predictor record."""
    position = 8 * at  # in bits
    for frame in range(frames):
        for channel in range(channels):
            base = channel * STATE_WORDS & _INDEX
            rice = state[base + _RICE] & 31
            byte = position >> 3 & _INDEX
            window = data[byte] << 24 | data[byte + 1] << 16 | data[byte + 2] << 8 | data[byte + 3]
            window = window << (position & 7) & 0xFFFFFFFF
            zeros = _ZEROS[window >> 32 - PLAIN_ZEROS]
            width = zeros + 1 + rice
            if zeros < PLAIN_ZEROS and width <= 25:
                folded = (window >> 32 - width) + (zeros - 1 << rice)
                position += width
            else:
                position, folded = _read_long_code(data, position, 8 * end, rice)
            if position > 8 * end:
                return CUT
            if folded >> 24:
                return MALFORMED
            errors[frame * channels + channel & _INDEX] = folded >> 1 ^ -(folded & 1)
            level = state[base + _LEVEL]
            level += folded - (level >> 3)
            state[base + _LEVEL] = level
            state[base + _RICE] = _next_rice(rice, level)
        if age + frame < RESET_FRAMES:
            _reset_rice(state, channels, age + frame)
    return position + 7 >> 3


def restore_codes(
    errors: Buffer, frames: int, channels: int, age: int, state: Buffer,
    codes: Buffer, at: int, row: int,
) -> None:  # fmt: skip
    """Undo the prediction. Frame f of channel c goes to codes[at + c * row + f]."""
    first = 0
    while first < frames:
        stop = first + 1 if age + first < _WARM_FRAMES else frames
        for channel in range(channels):
            base = channel * STATE_WORDS & _INDEX
            steps, taps = base + _STEPS, base + _TAPS
            s0, s1, s2 = state[steps], state[steps + 1], state[steps + 2]
            s3, s4, s5 = state[steps + 3], state[steps + 4], state[steps + 5]
            t0, t1, t2 = state[taps], state[taps + 1], state[taps + 2]
            t3, t4, t5 = state[taps + 3], state[taps + 4], state[taps + 5]
            near_weight = state[base + _NEAR_WEIGHT] if channel > 0 else 0
            far_weight = state[base + _FAR_WEIGHT] if channel > 1 else 0
            near, far = min(channel, 1), min(channel, 2)
            previous = state[base + _PREVIOUS]
            for frame in range(first, stop):
                own = frame * channels + channel & _INDEX
                shared = errors[own - near & _INDEX] * near_weight
                shared += errors[own - far & _INDEX] * far_weight
                past = _past(s5 * t5 + s4 * t4 + s3 * t3 + s2 * t2 + s1 * t1 + s0 * t0)
                code = _wrap(previous + errors[own] + (shared + 8 >> 4) + past)
                s0, s1, s2, s3, s4, s5 = code - previous, s0, s1, s2, s3, s4
                errors[own] = s0 - past  # the surprise, for the next two channels
                codes[at + channel * row + frame & _INDEX] = previous = code
            state[steps], state[steps + 1], state[steps + 2] = s0, s1, s2
            state[steps + 3], state[steps + 4], state[steps + 5] = s3, s4, s5
            state[base + _PREVIOUS] = previous
        if 0 < age + first < _WARM_FRAMES:
            _raise_order(state, channels, age + first)
        first = stop


def read_stored(
    data: Buffer, position: int, frames: int, channels: int, codes: Buffer, at: int, row: int
) -> None:
    for frame in range(frames):
        for channel in range(channels):
            code = data[position] << 16 | data[position + 1] << 8 | data[position + 2]
            codes[at + channel * row + frame] = _wrap(code)
            position += 3


def payload_bytes(data: Buffer, at: int, channels: int) -> int:
    """The size after the tag at `at`, or MALFORMED. That of a packed record is unknown: 0."""
    tag = data[at]
    if TAG_PACKED < tag <= TAG_PACKED + MAX_RECORD_FRAMES:
        return 0
    if TAG_STORED < tag <= TAG_STORED + MAX_RECORD_FRAMES:
        return 3 * channels * (tag - TAG_STORED)
    if tag == TAG_PREDICTOR:
        return 2 * ORDER + 2 * channels
    if tag == TAG_EVENT:
        return 8 + (data[at + 7] | data[at + 8] << 8)
    if tag == TAG_STATUS:
        return 3 * (channels + 7 >> 3)
    if tag == TAG_GAP:
        return 5
    return 2 if tag == TAG_BATTERY else MALFORMED


def unpack_blocks(
    data: Uint8s, blocks: int, starts: Int64s, ends: Int64s, counts: Int64s, channels: int,
    state: Int64s, errors: Int64s, codes: Int32s, row: int,
) -> int:  # fmt: skip
    """Unpack the records from each start to its end, into rows of frames with no gaps.

    Returns how many blocks did hold their count of frames, before one that didn't.
    """
    done = 0
    for block in range(blocks):
        at, end, goal, age = starts[block], ends[block], done + counts[block], -1
        while 0 <= at < end and data[at] != TAG_END:
            tag, size = data[at], payload_bytes(data, at, channels)
            frames = tag & MAX_RECORD_FRAMES if tag > TAG_STORED else 0
            at += 1
            if size < 0 or at + size > end or done + frames > goal:
                return block
            if tag > TAG_PACKED:
                if age < 0:
                    return block
                at = read_errors(data, at, end, frames, channels, age, state, errors)
                restore_codes(errors, frames, channels, age, state, codes, done, row)
                age += frames
            elif tag == TAG_PREDICTOR:
                at, age = read_predictor(data, at, channels, state), 0
            else:
                read_stored(data, at, frames, channels, codes, done, row)
                at += size
            done += frames
        if at < 0 or done != goal:
            return block
    return blocks


def find_notes(
    data: Uint8s, at: int, end: int, channels: int, state: Int64s, errors: Int64s, found: Int64s
) -> int:
    """Put each note's position and the frames before it in `found`, and then the same of the end.

    Returns how many notes, or MALFORMED. A packed record states no length, so this steps over its
    codes.
    """
    notes, done, age = 0, 0, -1
    while 0 <= at < end and data[at] != TAG_END:
        tag, size = data[at], payload_bytes(data, at, channels)
        frames = tag & MAX_RECORD_FRAMES if tag > TAG_STORED else 0
        if size < 0 or at + 1 + size > end or (tag > TAG_PACKED and age < 0):
            return MALFORMED
        if tag > TAG_PACKED:
            at = read_errors(data, at + 1, end, frames, channels, age, state, errors)
            age += frames
        elif tag == TAG_PREDICTOR:
            at, age = read_predictor(data, at + 1, channels, state), 0
        else:
            if not frames:
                found[2 * notes], found[2 * notes + 1] = at, done
                notes += 1
            at += 1 + size
        done += frames
    found[2 * notes], found[2 * notes + 1] = at, done
    return notes if at >= 0 else MALFORMED


def pack_records(
    codes: Int32s, frames: int, channels: int, record_frames: int, state: Int64s,
    data: Uint8s, limit: int, end: Int64s,
) -> int:  # fmt: skip
    """After the predictor record in `data`, pack the frames that fit, up to `end[0]`.

    Returns how many did.
    """
    end[0] = read_predictor(data, 1, channels, state)
    tag = position = 0
    for frame in range(frames):
        if frame % record_frames == 0:
            tag, position = end[0], 8 * end[0] + 8
        start = position
        near = far = 0
        for channel in range(channels):
            base = channel * STATE_WORDS
            total = 0
            for index in range(ORDER - 1, -1, -1):
                total += state[base + _STEPS + index] * state[base + _TAPS + index]
                state[base + _STEPS + index] = state[base + _STEPS + index - 1]
            code = codes[frame * channels + channel]
            state[base + _STEPS] = code - state[base + _PREVIOUS]
            state[base + _PREVIOUS] = code
            shared = near * state[base + _NEAR_WEIGHT] + far * state[base + _FAR_WEIGHT]
            near, far = state[base + _STEPS] - _past(total), near
            error = _wrap(near - (shared + 8 >> 4))
            folded = error << 1 ^ error >> 63
            position = _write_code(data, position, folded, state[base + _RICE])
            state[base + _LEVEL] += folded - (state[base + _LEVEL] >> 3)
            state[base + _RICE] = _next_rice(state[base + _RICE], state[base + _LEVEL])
        if position > 8 * limit:
            data[start >> 3] &= 0xFF00 >> (start & 7)
            return frame
        data[tag] = TAG_PACKED + frame % record_frames + 1
        end[0] = position + 7 >> 3
        if frame < RESET_FRAMES:
            _reset_rice(state, channels, frame)
        if 0 < frame < _WARM_FRAMES:
            _raise_order(state, channels, frame)
    return frames


def _wrap(value: int) -> int:
    return (value + 0x800000 & 0xFFFFFF) - 0x800000


def _past(total: int) -> int:
    return ((total + 512 >> 10) + 0x200000 & 0x3FFFFF) - 0x200000


def _next_rice(rice: int, level: int) -> int:
    return max(0, rice + min(level >> rice + 3, 2) - 1)


def _reset_rice(state: Buffer, channels: int, frame: int) -> None:
    for base in range(0, channels * STATE_WORDS, STATE_WORDS):
        state[base + _LEVEL] = 12 << state[base + _FIRST_RICE]
        state[base + _RICE] = state[base + _FIRST_RICE] + 2 - (frame >> 1)


def _raise_order(state: Buffer, channels: int, order: int) -> None:
    for base in range(0, channels * STATE_WORDS, STATE_WORDS):
        reflection = state[base + _REFLECTIONS + order - 1]
        for index in range(order // 2):
            low, high = base + _TAPS + index, base + _TAPS + order - 2 - index
            low_tap, high_tap = state[low], state[high]
            state[low] = low_tap - (reflection * high_tap + 64 >> 7)
            state[high] = high_tap - (reflection * low_tap + 64 >> 7)
        state[base + _TAPS + order - 1] = reflection << 3


def _read_long_code(data: Buffer, position: int, end: int, rice: int) -> tuple[int, int]:
    zeros = 0
    while position < end and not data[position >> 3] >> 7 - (position & 7) & 1:
        position += 1
        zeros += 1
    width = rice + 1 + max(0, zeros - PLAIN_ZEROS + 1)
    if width > 25:
        return position, 1 << 24
    if position + width > end:
        return end + 1, 0
    value = 0
    for bit in range(position, position + width):
        value = value << 1 | data[bit >> 3] >> 7 - (bit & 7) & 1
    return position + width, value + (min(zeros, PLAIN_ZEROS - 1) - 1 << rice)


def _write_code(data: Buffer, position: int, folded: int, rice: int) -> int:
    """`data` must be zeros from here on."""
    zeros = min(folded >> rice, PLAIN_ZEROS - 1)
    value = folded - (zeros - 1 << rice)
    position += zeros + rice + 1
    while value >> rice + 1:
        rice += 1
        position += 2
    value <<= -position & 7
    at = position - 1 >> 3
    while value:
        data[at] |= value & 0xFF
        value >>= 8
        at -= 1
    return position


class Engine:
    """Runs these functions in plain Python until that has cost as much as a compiler would."""

    def __init__(self, free_samples: int) -> None:
        self._free_samples = free_samples

    @property
    def compiles(self) -> bool:
        return self._free_samples < 0

    def expect(self, samples: int) -> None:
        """Work on so many samples is coming, in pieces."""
        if samples > self._free_samples:
            self._free_samples = -1

    def choose(self, function: Callable[..., Any], samples: int) -> Callable[..., Any]:
        """`function` in the form that suits work on so many samples."""
        self._free_samples -= samples
        if self.compiles:
            return _compiled(function)
        # Unlike an array, a memoryview gives Python's own integers, which don't overflow.
        return lambda *values: function(
            *(each.data if isinstance(each, np.ndarray) else each for each in values)
        )


ENGINE = Engine(-1 if bundle.folder() else 400_000)

_compiled = functools.cache(native)
