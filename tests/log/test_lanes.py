"""Blocks unpacked side by side give what they give one by one."""

import numpy as np
import pytest

import eegcap
from eegcap.log import coding, lanes
from eegcap.log.blocks import TRAILER
from eegcap_fw import log_format as fmt
from support import logs


def side_by_side(blocks, channels):
    """Each block's codes, or None if it was left out. Nothing may be written beside them."""
    ends = np.cumsum([len(each) for each in blocks])
    starts = ends - [len(each) for each in blocks] + fmt.header_bytes(channels)
    counts = np.array([TRAILER.unpack(each[-TRAILER.size :])[0] for each in blocks])
    codes = np.full((channels, counts.sum() + 50), 1 << 30, np.int32)
    data = b"".join(blocks) + bytes(lanes.PADDING_BYTES)
    ends -= fmt.TRAILER_BYTES
    left = lanes.unpack(data, starts, ends, counts, channels, codes.ravel(), codes.shape[1])
    *parts, beside = np.split(codes, np.cumsum(counts), axis=1)
    assert (beside == 1 << 30).all()
    return [None if index in left else part for index, part in enumerate(parts)]


def alone(block, channels):
    frames = TRAILER.unpack(block[-TRAILER.size :])[0]
    codes, state = [0] * (channels * frames), [0] * (channels * coding.STATE_WORDS)
    errors = [0] * (channels * fmt.MAX_RECORD_FRAMES)
    where = [fmt.header_bytes(channels)], [len(block) - fmt.TRAILER_BYTES], [frames]
    sound = coding.unpack_blocks(block, 1, *where, channels, state, errors, codes, frames)
    return np.reshape(codes, (channels, frames)) if sound else None


@pytest.mark.parametrize("channels", [1, 3, 16])
def test_any_signal_with_gaps_and_events(tmp_path, use_engine, channels):
    use_engine("compiled")
    codes = logs.eeg_like(120_000 // channels, channels)
    random = np.random.default_rng(channels)
    codes[:, 1000:1500] = random.integers(-(2**23), 2**23, (channels, 500))
    codes[:, 2000:3000] = 2**23 - 1
    codes[0, 3500::701] += 4 ** random.integers(3, 12, len(codes[0, 3500::701]), np.int32)
    events = [eegcap.Event(at, "marker", "go") for at in range(5, 7000, 900)]
    blocks = logs.write(tmp_path / "a.eeg", codes, gaps=[eegcap.Gap(4000, 7)], events=events)
    logs.assert_exact_outside_gaps(eegcap.read(tmp_path / "a.eeg"), codes)
    assert np.mean([each is None for each in side_by_side(blocks, channels)]) < 0.5


def test_a_changed_block_is_left_out_or_read_alike(tmp_path):
    blocks = list(logs.mutations(logs.write(tmp_path / "a.eeg", logs.eeg_like(700, 2)), 300))
    read = [(a, b) for a, b in zip(blocks, side_by_side(blocks, 2), strict=True) if b is not None]
    assert 30 < len(read) < 270
    for block, codes in read:
        assert np.array_equal(alone(block, 2), codes)
