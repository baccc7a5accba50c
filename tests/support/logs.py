"""Small logs for tests, and their blocks."""

import random
import zlib

import numpy as np

from eegcap import log
from eegcap.log.blocks import Header, block_size
from eegcap.recording import Channel, Recording


def eeg_like(samples=2000, channels=8, seed=0, mains=50):
    """Codes with an offset, drift, noise and hum, the last two partly shared."""
    rng = np.random.default_rng(seed)
    own, shared = rng.normal(0, 60, (channels, samples)), rng.normal(0, 100, samples)
    hum = np.sin(2 * np.pi * mains / 250 * np.arange(samples)) * rng.uniform(
        2e3, 6e3, (channels, 1)
    )
    offsets = rng.uniform(-2e6, 2e6, (channels, 1))
    return (offsets + np.cumsum(own + shared, axis=1) + hum).astype(np.int32)


def write(path, codes, *, recording_id="0123456789ab", first_sample=0, packed=True, **fields):
    channels = fields.pop("channels", [Channel.ads1299(f"E{n}", 24) for n in range(len(codes))])
    recording = Recording.from_array(codes, 250, channels, **fields)
    log.write_log(
        recording,
        path,
        recording_id=recording_id,
        first_sample=first_sample,
        packed=packed,
        overwrite=True,
    )
    return split(path.read_bytes())


def split(data):
    blocks = []
    while data:
        size = block_size(data)
        assert size
        blocks.append(data[:size])
        data = data[size:]
    return blocks


def first_sample(block):
    return Header.parse(block).first_sample


def resealed(block, at, data):
    """A block with some bytes changed, and a CRC to match."""
    body = (block[:at] + data + block[at + len(data) :])[: len(block) - 4]
    return body + zlib.crc32(body).to_bytes(4, "little")


def mutations(blocks, count):
    """Blocks with bytes changed at random, and a CRC to match."""
    rng = random.Random(0)
    for _ in range(count):
        block = rng.choice(blocks[:2] + blocks[-1:])
        for _ in range(rng.choice([1, 1, 3])):
            at = rng.choice(
                [rng.randrange(70), rng.randrange(len(block)), len(block) - rng.randrange(5, 9)]
            )
            size = rng.choice([1, 1, 2, 40])
            block = resealed(
                block, at, rng.choice([rng.randbytes(size), bytes(size), b"\xff" * size])
            )
        yield block


def assert_exact_outside_gaps(recording, codes):
    expected = codes[:, : recording.samples].copy()
    for first, count in recording.gaps:
        expected[:, first : first + count] = 0
    np.testing.assert_array_equal(recording.codes(), expected)
