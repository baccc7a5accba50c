"""Decoding a block as it grows, and fuzzing every reader with blocks whose CRCs pass."""

import contextlib
import io
import json
import random

import numpy as np
import pytest

from eegcap import log
from eegcap.errors import EegcapError
from eegcap.log.blocks import DamagedBlock, Header, seal
from eegcap.log.decoder import BlockDecoder, Frames, Skipped, decode_block
from eegcap.log.scan import LogFile
from eegcap.recording import Event, Gap
from support import logs

CODES = logs.eeg_like(400, channels=4)
HEADER = Header("0123456789ab", 250, (24,) * 4)


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "a.eeg"
    return logs.write(path, CODES, gaps=[Gap(40, 9)], events=[Event(60, "marker", "here")])


def read(data):
    return log.read_logs(LogFile("a.eeg", lambda: io.BytesIO(data)))


@pytest.mark.parametrize("piece", [1, 16, 244, 512, 5000])
def test_records_come_once_whatever_the_pieces(blocks, piece):
    data, decoder, records, whole = b"".join(blocks), BlockDecoder(), [], []
    for at in range(0, len(data), piece):
        records += decoder.feed(data[at : at + piece])
        while decoder.block:
            whole.append(decoder.block)
            rest, decoder = decoder.rest, BlockDecoder()
            records += decoder.feed(rest)
    assert whole == blocks
    frames = [each for each in records if isinstance(each, Frames)]
    indices = np.concatenate([each.first + np.arange(each.codes.shape[1]) for each in frames])
    assert indices.tolist() == [*range(40), *range(49, 400)]
    np.testing.assert_array_equal(np.hstack([each.codes for each in frames]), CODES[:, indices])
    assert records.count(Skipped(40, 9, "the processor was late")) == 1
    assert records.count(Event(60, "marker", "here")) == 1


def test_samples_come_with_their_last_byte(blocks):
    decoder = BlockDecoder()
    early = decoder.feed(blocks[-1][:-8].rstrip(b"\0") + b"\0\0")
    assert decoder.next_sample == 400 and early and not decoder.block


@pytest.mark.parametrize("spare", range(-9, 10))
def test_a_trailer_is_not_taken_for_a_record(spare):
    # The trailer starts with 3 frames, which is also the tag of a battery record.
    text = b'{"kind":"x"}'.ljust(504 - 32 - 37 - 9 - spare)
    body = b"\x43" + bytes(36) + b"\x04" + bytes(6) + len(text).to_bytes(2, "little") + text
    block, decoder = seal(HEADER, body, 3, 1), BlockDecoder()
    records = [each for byte in block for each in decoder.feed(bytes([byte]))]
    assert [type(each) for each in records] == [Frames, Event] and decoder.block == block


def test_damage_is_noticed_by_the_end_of_the_block(blocks):
    with pytest.raises(DamagedBlock):
        BlockDecoder().feed(blocks[1][:-1] + bytes([blocks[1][-1] ^ 1]))
    with pytest.raises(DamagedBlock):
        decode_block(blocks[0][:-1])


def test_fuzzed_blocks_give_the_same_samples_or_a_clear_error_in_every_reader(blocks, use_engine):
    def outcome(block):
        try:
            (recording,) = read(block)
            first = Header.parse(block).first_sample - recording.metadata["origin"]
            return recording.codes(first, first + 300).tolist(), list(recording.gaps)
        except EegcapError as error:
            return str(error)

    refused = 0
    for block in logs.mutations(blocks, 300):
        use_engine("interpreted")
        expected = outcome(block)
        use_engine("compiled")
        assert outcome(block) == expected
        refused += isinstance(expected, str)
        with contextlib.suppress(EegcapError):
            decoder = BlockDecoder()
            for at in range(0, len(block), 200):
                decoder.feed(block[at : at + 200])
        with contextlib.suppress(EegcapError):
            for recording in read(b"".join([*blocks, block])):
                assert recording.codes(0, 30).shape[0] == len(recording.channels)
                assert all(0 <= each.sample <= recording.samples for each in recording.events)
                assert all(0 <= a < a + n <= recording.samples for a, n in recording.gaps)
    assert 60 < refused < 270


def test_fuzzed_events_never_cost_samples(blocks):
    rng = random.Random(1)
    atoms = [None, True, -1, 7, 1e308, float("nan"), 1 << 80, "", "\ud800", "eeg", [], {}]

    def value(depth=0):
        keys = ["settings", "names", "kinds", "subject", "utc", "rate", "text", "duration", "id"]
        if depth and rng.random() < 0.4 * depth:
            return rng.choice([rng.choice(atoms), rng.choices(atoms, k=rng.randrange(6))])
        return {key: value(depth + 1) for key in rng.sample(keys, 4)}

    documents = [b"", b"[" * 3000, b"\xff{", b"[]", b'{"kind":3}', b'{"kind":"clock","utc":1e999}']
    kinds = ["settings", "clock", "marker", "span", "end", "lead_off"]
    documents += [json.dumps({**value(), "kind": rng.choice(kinds)}).encode() for _ in range(300)]
    for document in documents:
        document = document[:4000]
        record = b"\x04" + bytes(6) + len(document).to_bytes(2, "little") + document
        (recording,) = read(b"".join([seal(HEADER, record, 0, 1), *blocks[1:]]))
        assert recording.samples == 400 and len(set(recording.channel_names)) == 4
        words = [*recording.channel_names, *(each.text for each in recording.events)]
        assert "".join(words + [recording.metadata["subject"]]).encode()
        json.dumps(recording.metadata, allow_nan=False)
