"""Finding the notes in many blocks at once, with numpy alone.

A packed record states no length, so a note behind one is reached by stepping over its codes.
Plain Python is too slow for a night's blocks, and loading numba triples the memory that `info`
takes. So here all blocks take each step together. `coding.find_notes` does the same for one.
"""

from collections.abc import Generator, Sequence

import numpy as np
from numpy.typing import NDArray

from eegcap.log import coding
from eegcap_fw import log_format as fmt

# Each note's position and the frames before it, then all frames. None for a malformed block.
Found = tuple[Sequence[Sequence[int]], int] | None
Numbers = NDArray[np.int64]

_WINDOW_BITS = 57  # what eight bytes hold from any bit of the first. A code has up to 54.
_WIDEST_VALUE = 25


def find_notes(blocks: Sequence[bytes], channels: int) -> list[Found]:
    data = b"".join([*blocks, bytes(coding.PADDING_BYTES)])
    words = np.ndarray(len(data) - 7, ">i8", data, strides=(1,))
    starts = np.cumsum([0, *map(len, blocks)])
    state = np.zeros((3, channels, len(blocks)), np.int64)  # first_rice, rice and level
    walks = [_walk(block, state[:, :, lane]) for lane, block in enumerate(blocks)]
    found: list[Found] = [None] * len(blocks)
    reached: dict[int, int | None] = dict.fromkeys(range(len(blocks)))
    while True:
        records = []
        for lane, at in reached.items():
            try:
                records.append((*(next(walks[lane]) if at is None else walks[lane].send(at)), lane))
            except StopIteration as finished:
                found[lane] = finished.value
        if not records:
            return found
        frames, ages, firsts, lanes = np.array(sorted(records, reverse=True)).T
        own = np.ascontiguousarray(state[:, :, lanes])
        ends = _step_over(words, starts[lanes] + firsts, frames, ages, own) - starts[lanes]
        state[:, :, lanes] = own
        reached = dict(zip(lanes.tolist(), ends.tolist(), strict=True))


def _walk(block: bytes, state: Numbers) -> Generator[tuple[int, int, int], int, Found]:
    """Yields each packed record's frames, age and position, and is sent where it ends."""
    channels = state.shape[1]
    at, end = fmt.header_bytes(channels), len(block) - fmt.TRAILER_BYTES
    notes, done, age = [], 0, -1
    while 0 <= at < end and (tag := block[at]) != fmt.TAG_END:
        size = coding.payload_bytes(block, at, channels)
        frames = tag & fmt.MAX_RECORD_FRAMES if tag > fmt.TAG_STORED else 0
        if size < 0 or at + 1 + size > end or (tag > fmt.TAG_PACKED and age < 0):
            return None
        if tag > fmt.TAG_PACKED:
            at = yield frames, age, at + 1
            age += frames
        else:
            if tag == fmt.TAG_PREDICTOR:
                fields = block[at + 1 + 2 * coding.ORDER : at + 1 + size : 2]
                if max(first_rices := [each & 31 for each in fields]) > coding.MAX_FIRST_RICE:
                    return None
                state[0], state[1], state[2], age = first_rices, coding.MAX_FIRST_RICE, 0, 0
            elif not frames:
                notes.append((at, done))
            at += 1 + size
        done += frames
    return (notes, done) if 0 <= at <= end else None


def _step_over(
    words: NDArray[np.int64], starts: Numbers, frames: Numbers, ages: Numbers, state: Numbers
) -> Numbers:
    """The byte after each record, or a negative one if it is malformed. The longest come first."""
    positions, excess = 8 * starts, np.zeros_like(starts)
    for frame in range(frames[0]):
        count = np.count_nonzero(frames > frame)
        position, too_wide = positions[:count], excess[:count]
        first_rices, rices, levels = state[:, :, :count]
        for rice, level in zip(rices, levels, strict=True):
            word = words[np.minimum(position >> 3, len(words) - 1)]
            window = word >> 7 - (position & 7) & (1 << _WINDOW_BITS) - 1
            zeros = 32 - np.frexp(window >> _WINDOW_BITS - 32)[1]
            plain = np.minimum(zeros, 5)
            width = rice + (zeros - plain + 1)
            length = width + zeros
            position += length
            folded = (window >> _WINDOW_BITS - length) + (plain - 1 << rice)
            too_wide |= folded >> 24 | (width > _WIDEST_VALUE)
            level += folded - (level >> 3)
            np.maximum(rice + np.minimum(level >> rice + 3, 2) - 1, 0, out=rice)
        if (young := ages[:count] + frame < coding.RESET_FRAMES).any():
            np.copyto(levels, 12 << first_rices, where=young)
            np.copyto(rices, first_rices + 2 - (ages[:count] + frame >> 1), where=young)
    return np.where(excess, -1, positions + 7 >> 3)
