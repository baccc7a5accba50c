"""The host's file equals the input, code for code, whatever the radio and the card do."""

import asyncio

import numpy as np
import pytest

import eegcap
from eegcap import EegcapError, Recording
from support.caps import assert_same_codes, connected, generated_eeg, virtual_time
from support.own_boards import WITH_CARD


async def record_and_compare(source, folder, seconds, **options):
    async with connected(input=source, card=folder / "card.img", **options) as (sim, cap):
        recorded = await cap.record(folder / "out.bdf", seconds=seconds, from_start=True)
        radio, status = (await sim.report())["radio"], await cap.status()
    for copy in (eegcap.read(folder / "out.bdf"), eegcap.read(folder / "card.img")):
        assert copy.samples >= seconds * 250 and not copy.gaps
        compared = min(copy.samples, source.samples)  # a long refill may outlast the input
        np.testing.assert_array_equal(copy.codes(0, compared), source.codes(0, compared))
    assert (recorded.samples, recorded.lost_samples, recorded.warnings) == (seconds * 250, 0, [])
    assert sorted(each.name for each in folder.iterdir()) == ["card.img", "out.bdf"]
    assert radio["truncated"] == 0
    return radio, status


@virtual_time
async def test_across_30_seconds_without_radio(eeg, tmp_path):
    radio, _ = await record_and_compare(eeg, tmp_path, 45, faults=["radio-out@5+30"])
    assert radio["connections"] == 2


@pytest.mark.parametrize(("board", "mtu"), [("esp32s3", 23), ("pico_w", 247)])
@virtual_time
async def test_across_short_outages_with_a_twentieth_of_packets_dropped(eeg, board, mtu, tmp_path):
    outages = ["3+0.5", "5+2", "9+5", "15+1", "17+9", "27+4.1", "33+0.2"]
    radio, _ = await record_and_compare(
        eeg,
        tmp_path,
        36,
        board=board,
        faults=[f"radio-out@{each}" for each in outages],
        radio={"drop": 0.05, "mtu": mtu, "packets_per_event": 12},
    )
    assert radio["connections"] >= 3
    assert radio["dropped"] > 0.03 * radio["notifications"]
    assert radio["peak_heap_queue_bytes"] < 8192  # credits bound the Pico W's queue


@pytest.mark.parametrize("board", WITH_CARD)
@virtual_time
async def test_on_each_board_across_a_card_stall(eeg, board, tmp_path):
    _, status = await record_and_compare(
        eeg, tmp_path, 8, board=board, faults=["card-stall@3+0.5", "card-stall@5.3+1.2"]
    )
    assert status.worst_stall_ms >= 500


@pytest.mark.parametrize("board", ["esp32s3", "esp32", "pico_w", "pico2_w"])  # not the nRF52840
@virtual_time
async def test_sixteen_channels_across_a_card_stall(eeg, board, tmp_path):
    codes = np.vstack([eeg.codes(0, 5000), eeg.codes(5000, 10_000)])
    channels = [eegcap.Channel.ads1299(f"E{number}", 24) for number in range(16)]
    source = Recording.from_array(codes, 250, channels)
    stall = 0.9 if board == "esp32" else 1.2  # its 8 kB hold 1.25 s, the open block included
    _, status = await record_and_compare(
        source, tmp_path, 5, board=board, faults=[f"card-stall@2+{stall}"]
    )
    assert status.worst_stall_ms >= 500 and status.channels == 16


@virtual_time
async def test_over_a_link_that_is_slower_than_the_samples(tmp_path):
    await record_and_compare(generated_eeg(), tmp_path, 10, radio={"bytes_per_second": 1500})


@virtual_time
async def test_the_cerelog_streams_real_eeg_through_every_command(eeg, tmp_path):
    async with connected(input=eeg, board="cerelog_esp_eeg") as (served, cap):
        saving = asyncio.create_task(cap.record(tmp_path / "out.eeg", seconds=10))
        await asyncio.sleep(1)
        await cap.mark("Öl")
        await cap.config()
        for refused in (cap.files, cap.test_card):
            with pytest.raises(EegcapError, match="no card"):
                await refused()
        await saving
        assert (await served.report())["heap_bytes"] < 100_000  # a plain ESP32's
    copy = eegcap.read(tmp_path / "out.eeg")
    assert (copy.samples, list(copy.gaps), len(copy.markers)) == (2500, [], 1)
    assert_same_codes(copy, eeg, copy.metadata["origin"])
