"""Unpacking many blocks side by side, as the processor's vector instructions can.

Each sample of a block depends on the one before it, but blocks stand alone. So each takes a lane,
and all lanes step through their frames together, several times faster than `coding` goes through
one. This takes only the usual block, with one predictor and packed frames. It leaves any other to
`coding`, which also is the judge of what is malformed.
"""

import numpy as np
from numpy import int32, uint32
from numpy.typing import NDArray

from eegcap.log.coding import (
    MAX_FIRST_RICE,
    ORDER,
    PLAIN_ZEROS,
    RESET_FRAMES,
    WEIGHT_OFFSET,
    payload_bytes,
)
from eegcap.native import Buffer, Int32s, Int64s, Uint8s, Uint32s, aligned_zeros, native
from eegcap_fw.log_format import (
    MAX_CHANNELS,
    MAX_RECORD_FRAMES,
    TAG_END,
    TAG_PACKED,
    TAG_PREDICTOR,
    TAG_STORED,
)

PADDING_BYTES = 4 * MAX_CHANNELS + 8  # that must be readable past the last block

_LANES = 16  # with more, their state no longer fits the fastest cache
_TILE_FRAMES = 16  # that are gathered before they go to their places: a cache line's worth
# Where each row of lanes starts: in a channel's state, and in what the channels share.
_LEVEL, _RICE, _FIRST_RICE, _PREVIOUS, _NEAR_WEIGHT, _FAR_WEIGHT = range(0, 6 * _LANES, _LANES)
_STEPS, _TAPS, _REFLECTIONS, _TILE = range(6 * _LANES, (7 + 3 * ORDER) * _LANES, ORDER * _LANES)
_CHANNEL = _TILE + _TILE_FRAMES * _LANES
_POSITION, _HIGH, _LOW, _FAULT, _NEAR, _FAR, _LEFT, _SHARED = range(0, 8 * _LANES, _LANES)
_IDLE = -1  # in place of the frames left in a lane's record


def unpack(
    data: bytes,
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    counts: NDArray[np.int64],
    channels: int,
    codes: NDArray[np.int32],
    row: int,
) -> NDArray[np.intp]:
    """As `coding.unpack_blocks`, but gives the blocks that it left out."""
    words = np.frombuffer(data, ">u4", len(data) // 4).astype(uint32)
    is_done = np.zeros(len(starts), np.uint8)
    state, shared = aligned_zeros(channels * _CHANNEL, int32), aligned_zeros(_SHARED, int32)
    _unpack(
        np.frombuffer(data, np.uint8), words, len(starts), starts, ends, counts,
        np.cumsum(counts) - counts, channels, state, shared, codes, row, is_done,
    )  # fmt: skip
    return np.flatnonzero(is_done == 0)


@native
def _unpack(
    data: Uint8s, words: Uint32s, blocks: int, starts: Int64s, ends: Int64s, counts: Int64s,
    places: Int64s, channels: int, state: Int32s, shared: Int32s, codes: Int32s, row: int,
    is_done: Uint8s,
) -> int:  # fmt: skip
    for first in range(0, blocks, _LANES):
        lanes = min(_LANES, blocks - first)
        for at in range(channels * _CHANNEL):
            state[at] = 0
        for lane in range(_LANES):
            shared[_FAULT + lane] = shared[_POSITION + lane] = 0
        for lane in range(lanes):
            at, end = starts[first + lane], ends[first + lane]
            at = _past_notes(data, at, end, channels)
            at = _read_predictor(data, at, end, channels, state, lane)
            shared[_POSITION + lane], shared[_LEFT + lane] = 8 * at, 0 if at else _IDLE
        frame, busy = 0, lanes
        while busy:
            busy = 0
            for lane in range(_LANES):
                block, left = first + lane, shared[_LEFT + lane] if lane < lanes else _IDLE
                if left == 0:
                    left = _next_record(data, ends[block], channels, shared, lane)
                    is_done[block] = left == 0 and frame == counts[block]
                    left = left if left <= counts[block] - frame else _IDLE
                if left > 0 and shared[_POSITION + lane] <= 8 * ends[block]:
                    shared[_LEFT + lane] = left - 1
                    busy += 1
                else:  # it goes through the motions, on bytes that are sure to be there
                    shared[_LEFT + lane], shared[_POSITION + lane] = _IDLE, 0
            within = frame % _TILE_FRAMES
            for base in range(0, channels * _CHANNEL, _CHANNEL):
                _step(words, state, base, shared)
                for lane in range(base, base + _LANES):
                    state[lane + _TILE + within * _LANES] = state[lane + _PREVIOUS]
                if frame <= ORDER:
                    _warm_up(state, base, frame)
            frame += 1
            if within == _TILE_FRAMES - 1 or not busy:
                for lane in range(lanes):
                    at, count = frame - 1 - within, counts[first + lane]
                    place, frames = places[first + lane] + at, min(within + 1, count - at)
                    _put_tile(state, lane, frames, channels, codes, place, row)
    return 0


def _put_tile(
    state: Buffer, lane: int, frames: int, channels: int, codes: Buffer, at: int, row: int
) -> None:
    for channel in range(channels):
        tile = channel * _CHANNEL + _TILE + lane
        for frame in range(min(frames, _TILE_FRAMES)):
            codes[at + channel * row + frame] = state[tile + frame * _LANES]


def _past_notes(data: Buffer, at: int, end: int, channels: int) -> int:
    while at < end and TAG_END < data[at] <= TAG_STORED and data[at] != TAG_PREDICTOR:
        size = payload_bytes(data, at, channels)
        if size < 0:
            break
        at += 1 + size
    return at


def _read_predictor(
    data: Buffer, at: int, end: int, channels: int, state: Buffer, lane: int
) -> int:
    """Returns the position after the record at `at`, or 0 if that is no sound predictor."""
    filters, after = at + 1, at + 1 + 2 * ORDER + 2 * channels
    if after > end or data[at] != TAG_PREDICTOR:
        return 0
    for channel in range(channels):
        base, at = channel * _CHANNEL + lane, filters + 2 * ORDER + 2 * channel
        fields = int32(data[at] | data[at + 1] << 8)
        if fields & 31 > MAX_FIRST_RICE:
            return 0
        for stage in range(ORDER):
            byte = data[filters + (fields >> 15) * ORDER + stage]
            state[base + _REFLECTIONS + stage * _LANES] = (byte ^ 0x80) - 0x80
        state[base + _NEAR_WEIGHT] = (fields >> 10 & 31) - WEIGHT_OFFSET if channel > 0 else 0
        state[base + _FAR_WEIGHT] = (fields >> 5 & 31) - WEIGHT_OFFSET if channel > 1 else 0
        state[base + _FIRST_RICE], state[base + _RICE] = fields & 31, MAX_FIRST_RICE
    return after


def _next_record(data: Buffer, end: int, channels: int, shared: Buffer, lane: int) -> int:
    """Move a lane to its next packed record. Returns its frames, 0 at the block's end, or -1."""
    at = _past_notes(data, shared[_POSITION + lane] + 7 >> 3, end, channels)
    if shared[_FAULT + lane] or at > end:
        return -1
    if at == end or data[at] == TAG_END:
        return 0
    shared[_POSITION + lane] = 8 * at + 8
    return data[at] - TAG_PACKED if TAG_PACKED < data[at] <= TAG_PACKED + MAX_RECORD_FRAMES else -1


def _step(words: Buffer, state: Buffer, base: int, shared: Buffer) -> None:
    """One sample in every lane. All fits 32 bits, and the casts tell the compiler so."""
    for lane in range(_LANES):
        at = shared[_POSITION + lane] >> 5
        shared[_HIGH + lane], shared[_LOW + lane] = words[at], words[at + 1]
    for lane in range(_LANES):
        own = base + lane
        used, rice = shared[_POSITION + lane] & 31, state[own + _RICE] & 31
        low = int32(uint32(shared[_LOW + lane]) >> 1) >> (used ^ 31)
        window = uint32(shared[_HIGH + lane] << used | low)
        zeros = _leading_zeros(window)
        plain = min(zeros, int32(PLAIN_ZEROS - 1))
        width = int32(2 * zeros - plain + 1 + rice)
        folded = int32(uint32(window >> (-int32(width) & 31)) + int32(plain - 1 << rice))
        too_long = int32(32 - width) | int32(14 - zeros) | int32(25 + zeros - width)
        shared[_FAULT + lane] |= int32(too_long >> 31) | int32(folded >> 24)
        shared[_POSITION + lane] += min(width, int32(32))
        level = int32(state[own + _LEVEL] + folded - (state[own + _LEVEL] >> 3))
        rise = min(int32(level >> (rice + 3 & 31)), int32(2))
        state[own + _LEVEL], state[own + _RICE] = level, max(int32(rice + rise - 1), int32(0))

        total = int32(512)
        for index in range(ORDER - 1, -1, -1):
            step = state[own + _STEPS + index * _LANES]
            total = int32(total + step * state[own + _TAPS + index * _LANES])
            if index < ORDER - 1:
                state[own + _STEPS + (index + 1) * _LANES] = step
        past, previous = total >> 10, state[own + _PREVIOUS]
        near, far = shared[_NEAR + lane], shared[_FAR + lane]
        beside = int32(near * state[own + _NEAR_WEIGHT] + far * state[own + _FAR_WEIGHT] + 8) >> 4
        code = int32(previous + (folded >> 1 ^ -(folded & 1)) + beside + past << 8) >> 8
        state[own + _STEPS], state[own + _PREVIOUS] = code - previous, code
        shared[_NEAR + lane], shared[_FAR + lane] = code - previous - past, near


def _leading_zeros(window: Buffer) -> Buffer:
    """Up to 15, by halving."""
    top, zeros = int32(window >> 16), int32(0)
    for power in range(3, -1, -1):
        if top < int32(0x10000 >> (1 << power)):
            top, zeros = int32(top << (1 << power)), int32(zeros + (1 << power))
    return zeros


def _warm_up(state: Buffer, base: int, frame: int) -> None:
    """After each of a block's first frames, reset the Rice parameter and raise the order."""
    for own in range(base, base + _LANES):
        if frame < RESET_FRAMES:
            state[own + _LEVEL] = 12 << state[own + _FIRST_RICE]
            state[own + _RICE] = state[own + _FIRST_RICE] + 2 - (frame >> 1)
        if frame:
            reflection = state[own + _REFLECTIONS + (frame - 1) * _LANES]
            for index in range(frame // 2):
                low, high = own + _TAPS + index * _LANES, own + _TAPS + (frame - 2 - index) * _LANES
                low_tap, high_tap = state[low], state[high]
                state[low] = low_tap - (reflection * high_tap + 64 >> 7)
                state[high] = high_tap - (reflection * low_tap + 64 >> 7)
            state[own + _TAPS + (frame - 1) * _LANES] = reflection << 3
