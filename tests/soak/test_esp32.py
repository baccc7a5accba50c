"""What the ESP32's runtime makes hard: collections, the pool that it shares, and pairing."""

import asyncio

import pytest

import eegcap
from eegcap import link, sim
from eegcap.link.transports.interface import Inlet
from support.caps import assert_same_codes, connected, generated_eeg, now, virtual_time
from support.virtual_cap import assert_promise_kept, eeg, events, record

BOARDS = ["esp32s3", "esp32"]


async def write_at_once(cap, count):
    """As a host that doesn't spread its writes. These are pieces of no command."""
    transport = (await cap._session.connection())._transport
    await asyncio.gather(*(transport.write(Inlet.COMMAND, b"\0") for _ in range(count)))


@pytest.mark.parametrize("board", BOARDS)
def test_a_marker_every_second_loses_no_frame(tmp_path, board, size):
    seconds, card = size(40, 3600), tmp_path / "card.img"
    source = generated_eeg(seconds + 10)

    async def run():
        async with connected(board=board, input=source, card=card) as (served, cap):
            before, began = await served.report(), now()
            saving = asyncio.create_task(cap.record(tmp_path / "out.eeg", seconds=seconds))
            for number in range(seconds):
                await cap.mark(f"marker {number}")
                await asyncio.sleep(began + number + 1 - now())
            await saving
            return before, await served.report()

    before, after = sim.run_in_virtual_time(run())
    recording = eegcap.read(card)
    assert recording.samples > 250 * seconds and not recording.gaps
    assert_same_codes(recording, source)
    assert [each.text for each in recording.markers] == [f"marker {n}" for n in range(seconds)]
    collections = after["collections"] - before["collections"]
    assert collections >= 2 and after["unplanned_collections"] == before["unplanned_collections"]
    print(f"\n{board}: {seconds} markers, {collections} collections, no frame lost")


def test_measuring_impedance_every_few_seconds_loses_no_frame(tmp_path, size):
    setup = {"board": "esp32", "seconds": size(80, 1800), "settings": {"impedance": 5}}
    _, recording = record(tmp_path, **setup)
    assert len(events(recording, "impedance")) > 30 and not recording.gaps


@pytest.mark.parametrize("channels", [8, 16])
@virtual_time
async def test_runs_of_writes_around_collections_cost_no_frame(tmp_path, channels):
    source, card = generated_eeg(60, channels), tmp_path / "card.img"
    radio = {"mtu": 23, "packets_per_event": 12, "interval_ms": 7.5}
    async with connected(radio, input=source, card=card) as (served, cap):
        before = await served.report()
        # A host that keeps the radio busy while the cap works.
        for number in range(30):
            marking = asyncio.create_task(cap.mark(f"{number:<150}x"))
            while not marking.done():
                await write_at_once(cap, 6)
                await asyncio.sleep(0.035)
            await marking
        after = await served.report()
    assert after["collections"] - before["collections"] >= 10
    assert not eegcap.read(card).gaps


@virtual_time
async def test_writes_that_an_outage_has_piled_up_cost_a_dozing_s3_no_frame(tmp_path):
    async with connected({"packets_per_event": 16}, card=tmp_path / "card.img") as (served, cap):
        for _ in range(5):
            await asyncio.sleep(2)
            served.inject("radio-out", 1)
            await asyncio.sleep(0.1)
            await write_at_once(cap, 60)
        await asyncio.sleep(2)
    assert not eegcap.read(tmp_path / "card.img").gaps


@virtual_time
async def test_at_1000_sps_an_s3_streams_over_a_slow_radio_and_its_card_is_whole(tmp_path, size):
    seconds, card = size(15, 60), tmp_path / "card.img"
    source = eeg(seconds + 15, rate=1000)
    async with connected({"mtu": 23}, input=source, rate=1000, card=card) as (served, cap):
        saving = asyncio.create_task(cap.record(tmp_path / "out.eeg"))
        await asyncio.sleep(seconds)
        sent = (await served.report())["radio"]["notified_bytes"]
        saving.cancel()
        await asyncio.wait([saving])
    recording = eegcap.read(card)
    assert 2000 * seconds < sent < 4000 * seconds  # it streamed, and fell far behind
    assert recording.samples > 1000 * seconds and not recording.gaps
    assert_promise_kept(recording, source)


@virtual_time
async def test_at_1000_sps_a_slow_radio_costs_only_the_frames_of_its_collections(tmp_path):
    source, card = eeg(20, rate=1000), tmp_path / "card.img"
    setup = {"board": "esp32", "input": source, "rate": 1000, "card": card}
    async with connected({"mtu": 23}, **setup) as (served, cap):
        before, first = await served.report(), (await cap.status()).recording.samples
        await cap.record(tmp_path / "out.eeg", seconds=1)
        last, after = (await cap.status()).recording.samples, await served.report()
    recording = eegcap.read(card)
    gaps = [gap.count for gap in recording.gaps if first <= gap.first < last]
    assert len(gaps) <= after["collections"] - before["collections"]
    assert max(gap.count for gap in recording.gaps) <= after["longest_collection_us"] // 1000 + 1
    assert_promise_kept(recording, source)


@pytest.mark.parametrize("board", BOARDS)
@virtual_time
async def test_a_person_has_time_to_pair_and_is_asked_once(tmp_path, board):
    setup = sim.Setup(board=board, input=generated_eeg(), card=tmp_path / "card.img")
    pairings = []
    async with sim.serve(setup, link={"prompt_seconds": 25}) as served:
        for visit in range(3):
            async with link.connect(served.address, seed=visit) as cap:
                status = await cap.status()
                radio = (await served.report())["radio"]
            pairings.append((radio["connections"], radio["pairings"], status.lost_frames))
            if visit == 1:
                await served.power_cycle()
    assert pairings == [(1, 1, 0), (2, 1, 0), (1, 0, 0)]
