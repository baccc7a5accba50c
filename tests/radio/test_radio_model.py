"""Each port's radio punishes a careless program as the port itself does."""

import asyncio
import runpy
import shutil
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from bleak import BleakClient, BleakScanner
from bleak.exc import BleakError, BleakGATTProtocolError

from eegcap import sim
from eegcap.link.transports.virtual import scan_options
from eegcap.link.transports.virtual.addresses import running_addresses
from eegcap.sim.radio import bleak_options
from support.caps import generated_eeg, now, virtual_time

PROBE = Path(__file__).resolve().parents[1] / "micropython" / "radio_probe.py"
DATA, OPEN, SECRET = map(runpy.run_path(str(PROBE)).get, ("DATA", "OPEN", "SECRET"))
PORTS = ["esp32s3", "pico_w", "feather_nrf52840"]


@asynccontextmanager
async def probe(folder, board="esp32s3", **link):
    shutil.copy(PROBE, folder / "main.py")
    setup = sim.Setup(board=board, flash=folder, no_card=True, input=generated_eeg(1))
    async with (
        sim.serve(setup, link=link) as cap,
        BleakClient(cap.address, **bleak_options(cap.address)) as client,
    ):
        values, times = [], []

        def note(_, value):
            values.append(value)
            times.append(now())

        async def burst(count, size, seconds=2):
            await client.write_gatt_char(OPEN, f"{count} {size}".encode(), response=True)
            await asyncio.sleep(seconds)
            return [int.from_bytes(value[:2], "little") for value in values]

        async def counts():
            return (await cap.report())["radio"]

        await client.start_notify(DATA, note)
        yield SimpleNamespace(
            cap=cap, client=client, values=values, times=times, burst=burst, counts=counts
        )


@pytest.mark.parametrize("board, mtu", list(zip(PORTS, (23, 100, 185), strict=True)))
@virtual_time
async def test_a_long_notification_is_cut_to_the_mtu_without_an_error(tmp_path, board, mtu):
    async with probe(tmp_path, board, mtu=mtu) as rig:
        await rig.burst(1, 240)
        assert [len(value) for value in rig.values] == [mtu - 3]
        assert "refused" not in rig.cap.console


@virtual_time
async def test_a_full_esp32_refuses(tmp_path):
    async with probe(tmp_path) as rig:
        received = await rig.burst(100, 200)
        assert 0 < len(received) < 100 and received == list(range(len(received)))
        assert f"refused {len(received)} [Errno 12] ENOMEM" in rig.cap.console


@virtual_time
async def test_a_full_pico_queues_on_its_heap_without_bound(tmp_path):
    async with probe(tmp_path, "pico_w") as rig:
        assert await rig.burst(500, 200, seconds=10) == list(range(500))
        assert (await rig.counts())["peak_heap_queue_bytes"] > 480 * 200


@virtual_time
async def test_a_pico_leaks_what_was_queued_at_a_disconnect(tmp_path):
    async with probe(tmp_path, "pico_w") as rig:
        received = await rig.burst(50, 200, seconds=0.1)
        await rig.client.disconnect()
        await asyncio.sleep(0.2)
        assert 20 * 200 < (await rig.counts())["leaked_bytes"] < (50 - len(received)) * 240


@virtual_time
async def test_a_full_nrf52840_blocks_its_caller(tmp_path):
    async with probe(tmp_path, "feather_nrf52840") as rig:
        assert await rig.burst(100, 200) == list(range(100))
        assert (await rig.counts())["blocked_ns"] > 0.4e9


@virtual_time
async def test_a_write_is_cut_to_the_default_buffer(tmp_path):
    async with probe(tmp_path) as rig:
        await rig.client.write_gatt_char(OPEN, b"1 2".ljust(60), response=True)
        await asyncio.sleep(0.2)
        assert "got 20" in rig.cap.console


@pytest.mark.parametrize("board", PORTS)
@virtual_time
async def test_an_encrypted_write_needs_pairing_which_a_pico_lacks(tmp_path, board):
    async with probe(tmp_path, board) as rig:
        with pytest.raises(BleakGATTProtocolError):
            await rig.client.write_gatt_char(SECRET, b"1 2", response=True)
        if board == "pico_w":
            with pytest.raises(BleakError):
                await rig.client.pair()
        else:
            await rig.client.pair()
            await rig.client.stop_notify(DATA)  # pairing undoes a subscription on the nRF52840
            await rig.client.start_notify(DATA, lambda _, value: rig.values.append(value))
            await rig.client.write_gatt_char(SECRET, b"1 2", response=True)
        await asyncio.sleep(0.2)
        assert len(rig.values) == (board != "pico_w")


@virtual_time
async def test_packets_come_only_at_connection_events_and_within_the_links_rate(tmp_path):
    async with probe(tmp_path, "pico_w", mtu=23, interval_ms=50, bytes_per_second=800) as rig:
        await rig.burst(200, 20, seconds=6)
        assert rig.times[-1] - rig.times[0] == pytest.approx(200 * 20 / 800, abs=0.1)
        intervals = [(time - rig.times[0]) / 0.05 for time in rig.times]
        assert all(abs(each - round(each)) < 0.05 for each in intervals)


def test_drops_follow_their_share_and_a_run_repeats_exactly(tmp_path):
    async def run():
        async with probe(tmp_path, "pico_w", drop=0.1) as rig:
            received = await rig.burst(500, 20, seconds=10)
            return received, [round(time - rig.cap.loop_time(0), 7) for time in rig.times]

    first = sim.run_in_virtual_time(run())
    assert 425 < len(first[0]) < 475
    assert sim.run_in_virtual_time(run()) == first


@virtual_time
async def test_a_short_outage_delays_and_a_long_one_disconnects(tmp_path):
    async with probe(tmp_path, "pico_w") as rig:
        await rig.burst(200, 20, seconds=0.1)
        rig.cap.inject("radio-out", 2)
        await asyncio.sleep(6)
        assert len(rig.values) == 200 and rig.times[-1] - rig.times[0] > 2
        assert rig.client.is_connected
        rig.cap.inject("radio-out", 8)
        await asyncio.sleep(5)
        assert not rig.client.is_connected
        in_reach = scan_options(running_addresses())
        assert await BleakScanner.discover(2, **in_reach) == []
        assert [device.name for device in await BleakScanner.discover(2, **in_reach)] == ["probe"]


@virtual_time
async def test_there_is_one_connection_at_a_time(tmp_path):
    async with probe(tmp_path) as rig:
        second = BleakClient(rig.cap.address, timeout=2, **bleak_options(rig.cap.address))
        with pytest.raises(BleakError):
            await second.connect()
        await rig.client.disconnect()
        await second.connect()
        assert (await rig.counts())["connections"] == 2
        await second.disconnect()
