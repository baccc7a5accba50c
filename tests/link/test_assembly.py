"""Reassembly and the accounting of samples, on logs cut up in every way. No radio here."""

import asyncio
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegcap import Channel, Event, Gap, Recording, log
from eegcap.link import LiveEvent, Lost, Samples, Segment, SegmentEnd
from eegcap.link.control.card_files import stretches_of_boot
from eegcap.link.ranges import Ranges
from eegcap.link.stream.blocks_to_items import ItemMaker
from eegcap.link.stream.bytes_to_blocks import BlockBuilder
from eegcap.link.stream.items_in_order import TOO_LATE, ItemSorter
from eegcap.log.blocks import Header, block_size
from eegcap.sim.virtual_time import run_in_virtual_time

SAMPLES = 1500
CODES = np.random.default_rng(1).integers(-(1 << 23), 1 << 23, (4, SAMPLES))


@pytest.fixture(scope="module")
def log_bytes(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "a.eeg"
    channels = [Channel.ads1299(name, 24) for name in "abcd"]
    events = [Event(700, "marker", "hello"), Event(SAMPLES, "end")]
    recording = Recording.from_array(CODES, 250, channels, gaps=[Gap(400, 7)], events=events)
    log.write_log(recording, path, packed=False)
    return path.read_bytes()


def cut_up(data, size):
    return [(at, data[at : at + size]) for at in range(0, len(data), size)]


def second_block(log_bytes):
    """The indices of its samples."""
    start = block_size(log_bytes)
    stop = start + block_size(log_bytes, start)
    return range(*(Header.parse(log_bytes[at:]).first_sample for at in (start, stop)))


def lost_samples(items):
    """Checks that each sample came once, with the right codes or as lost."""
    times, lost = np.zeros(SAMPLES, int), np.zeros(SAMPLES, bool)
    for item in items:
        if isinstance(item, Samples | Lost):
            span = slice(item.first, item.first + item.count)
            times[span] += 1
            lost[span] = isinstance(item, Lost)
            assert isinstance(item, Lost) or np.array_equal(item.codes, CODES[:, span])
    assert isinstance(items[0], Segment) and isinstance(items[-1], SegmentEnd)
    assert (times[: items[-1].samples] == 1).all() and not times[items[-1].samples :].any()
    return set(np.flatnonzero(lost).tolist())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [16, 240, 1000])
@pytest.mark.parametrize("card", [False, True])
def test_pieces_in_any_order_and_repeated_give_each_sample_once(log_bytes, seed, size, card):
    items, pieces = [], cut_up(log_bytes, size) + cut_up(log_bytes, 99)[::3]
    random.Random(seed).shuffle(pieces)
    assembly = BlockBuilder(0, ItemMaker({}, items.append))
    for piece in pieces:
        assembly.add(*piece, Header.parse(log_bytes).recording_id if card else None)
    assert not assembly.holes()
    assert lost_samples(items) == set(range(400, 407))
    assert items[-1].samples == SAMPLES
    assert [channel.name for channel in items[0].channels] == list("abcd")
    events = [each.event for each in items if isinstance(each, LiveEvent)]
    assert [(each.sample, each.text) for each in events if each.kind == "marker"] == [
        (700, "hello")
    ]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("share", [0.01, 0.05, 0.3])
def test_what_is_given_up_becomes_a_gap_in_an_ordered_stream(log_bytes, seed, share):
    async def main():
        items, chance = [], random.Random(seed)
        ordering = ItemSorter(items.append, None)
        timeline = ItemMaker({}, ordering.add, ordering.on_turn)
        assembly = BlockBuilder(0, timeline)
        first, *pieces = cut_up(log_bytes, 240)
        chance.shuffle(pieces)
        for piece in [first, *pieces]:
            if piece is first or chance.random() > share:
                assembly.add(*piece)
        assembly.close("gone")
        timeline.on_boot_end("gone")
        return items

    items = run_in_virtual_time(main())
    lost_samples(items)
    firsts = [each.first for each in items if isinstance(each, Samples | Lost)]
    assert firsts == sorted(firsts)
    late = "the processor was late"
    assert {each.cause for each in items if isinstance(each, Lost)} <= {"gone", late}


def test_samples_come_before_their_block_is_whole(log_bytes):
    items = []
    assembly = BlockBuilder(0, ItemMaker({}, items.append))
    assembly.add(0, log_bytes[: block_size(log_bytes) - 600])
    assert sum(each.count for each in items if isinstance(each, Samples)) >= 63


def test_a_block_that_is_bad_on_the_card_gives_no_sample(log_bytes):
    items, data = [], bytearray(log_bytes)
    second = block_size(log_bytes)
    data[second + 100] ^= 1
    assembly = BlockBuilder(0, ItemMaker({}, items.append))
    for piece in cut_up(bytes(data), 240):
        assembly.add(*piece, Header.parse(log_bytes).recording_id)
    assert lost_samples(items) == {*second_block(log_bytes), *range(400, 407)}


def test_stale_blocks_in_a_file_are_not_taken_for_its_own(log_bytes):
    items = []
    BlockBuilder(0, ItemMaker({}, items.append)).add(0, log_bytes, "0" * 12)
    assert items == []


def test_max_wait_gives_up_on_a_hole_and_drops_it_when_it_comes(log_bytes):
    async def main():
        items = []
        ordering = ItemSorter(items.append, 2)
        assembly = BlockBuilder(0, ItemMaker({}, ordering.add, ordering.on_turn))
        start = block_size(log_bytes)
        stop = start + block_size(log_bytes, start)
        assembly.add(0, log_bytes[:start])
        assembly.add(stop, log_bytes[stop:])
        await asyncio.sleep(1.9)
        newest = max(each.first for each in items if isinstance(each, Samples))
        assert newest < second_block(log_bytes).start
        await asyncio.sleep(0.2)
        assembly.add(start, log_bytes[start:stop])
        return items

    items = run_in_virtual_time(main())
    assert lost_samples(items) == {*second_block(log_bytes), *range(400, 407)}
    assert next(each for each in items if isinstance(each, Lost)).cause == TOO_LATE


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 40), st.integers(0, 40))))
def test_ranges_behave_as_a_set(steps):
    ranges, members = Ranges(), set()
    for adding, start, stop in steps:
        (ranges.add if adding else ranges.remove)(start, stop)
        (members.update if adding else members.difference_update)(range(start, stop))
    assert {n for span in ranges.spans() for n in range(*span)} == members
    assert {n for span in ranges.missing(5, 30) for n in range(*span)} == set(
        range(5, 30)
    ) - members
    assert ranges.run_end(7) == min(set(range(7, 42)) - members)


def test_only_the_files_of_the_same_boot_are_used():
    def file(name, recording, sector):
        return {"name": name, "id": recording, "sector": sector, "size": 5120}

    files = [file("1", "old", 0), file("2", "a", 0), file("3", None, None), file("4", "b", 8)]
    files += [file("5", "next", 0)]
    stretches = stretches_of_boot(files, {"a"})
    assert [(each.name, each.start, each.stop) for each in stretches] == [
        ("2", 0, 4096),
        ("4", 4096, 9216),
    ]
