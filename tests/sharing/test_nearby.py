"""Programs on one computer that share a cap."""

import asyncio
import os
import stat
from contextlib import AsyncExitStack

import pytest
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError, link
from eegcap.cli import app
from eegcap.link import blocking, keys
from eegcap.link.protocol.direct import DirectConnection
from eegcap.link.protocol.sealing import Keyring, Kind
from eegcap.link.sharing import claims
from eegcap.link.stream import reading
from eegcap.link.transports.loopback import MessageSocket
from eegcap.sim import Setup, serve, serve_in_thread
from eegcap_fw.protocol import KIND_FETCH, KIND_LIVE
from support.caps import assert_same_codes, connected, generated_eeg, now, virtual_time

EEG = generated_eeg()


def assert_whole(path, seconds):
    copy = eegcap.read(path)
    assert (copy.samples, list(copy.gaps)) == (seconds * 250, [])
    assert_same_codes(copy, EEG)


def record(cap, path, seconds):
    return asyncio.create_task(cap.record(path, seconds=seconds, from_start=True))


@virtual_time
async def test_the_cap_sends_its_log_once_for_four_programs(tmp_path, monkeypatch):
    sent, on_packet = [], DirectConnection._on_packet

    def count(connection, packet):
        if packet.kind in (KIND_LIVE, KIND_FETCH):
            sent.append(len(packet.payload))
        on_packet(connection, packet)

    monkeypatch.setattr(DirectConnection, "_on_packet", count)
    paths = [tmp_path / f"{number}.eeg" for number in range(4)]
    async with connected(faults=["radio-out@2+6"]) as (sim, cap), AsyncExitStack() as stack:
        caps = [cap] + [await stack.enter_async_context(link.connect(sim.name)) for _ in range(3)]
        await asyncio.gather(*map(record, caps, paths, [12] * 4))
        assert (await sim.report())["radio"]["connections"] == 2
    for path in paths:
        assert_whole(path, 12)
    ratio = sum(sent) / paths[0].stat().st_size
    print(f"\nThe radio carried {ratio:.2f} times one file's bytes")
    assert ratio < 1.5


@virtual_time
async def test_guests_take_over_and_keep_time(tmp_path):
    async with serve(Setup(input=EEG, card=tmp_path / "card.img")) as sim, AsyncExitStack() as stay:
        async with link.connect(sim.address) as holder:
            one = await stay.enter_async_context(link.connect())
            other = await stay.enter_async_context(link.connect(sim.address))
            moment = now()
            assert await one.mark("a", moment) == await holder.mark("b", moment)
            saving = [record(one, tmp_path / "1.eeg", 8), record(other, tmp_path / "2.eeg", 8)]
            await asyncio.sleep(1)
            assert [len(await each.others()) for each in (holder, one)] == [2, 1]
            fit = holder.clock()
        await asyncio.sleep(1.5)
        for cap in (one, other):
            assert await cap.mark("c", moment := now()) == pytest.approx(
                fit.sample_at(moment), abs=3
            )
        await asyncio.gather(*saving)
        assert await one.others() == [] and (await sim.report())["radio"]["connections"] == 2

        # Each learns of a recording that the other has begun.
        for changer, marker, rate in ((one, other, 500), (other, one, 250)):
            await changer.configure({"rate": rate})
            await asyncio.sleep(2)
            assert await marker.mark("d", now() - 1) == pytest.approx(rate, rel=0.3)
    assert_whole(tmp_path / "1.eeg", 8)
    assert_whole(tmp_path / "2.eeg", 8)
    assert [each.name for each in claims._folder().iterdir() if each.stem != "taking"] == []


@virtual_time
async def test_a_guest_that_stalls_harms_nobody_and_then_catches_up(tmp_path, monkeypatch):
    for module in ("relay", "nearby"):
        monkeypatch.setattr(f"eegcap.link.sharing.{module}.FRESH_SECONDS", 4)
    async with connected() as (sim, holder), link.connect(sim.address) as guest:
        saving = record(guest, tmp_path / "guest.eeg", 9)
        await asyncio.sleep(1)
        stalled = guest._session._connection
        stalled._transport._socket._socket.pause_reading()
        stalled._silence_seconds = 60
        began = now()
        assert not (await holder.acquire(7)).gaps and now() - began < 8
        assert await holder.others() == []
        stalled._transport._socket._socket.resume_reading()
        await saving
    assert_whole(tmp_path / "guest.eeg", 9)


@virtual_time
async def test_a_socket_that_is_not_read_is_closed():
    lost = asyncio.Event()
    near = MessageSocket(print, lost.set)
    loop = asyncio.get_running_loop()
    async with await loop.create_server(lambda: near, "127.0.0.1", 0) as server:
        far, _ = await loop.create_connection(asyncio.Protocol, *server.sockets[0].getsockname())
        far.pause_reading()
        await asyncio.sleep(1)
        for _ in range(1000):
            near.send(bytes(50_000))
            assert near._socket.get_write_buffer_size() <= 1 << 18
        await asyncio.wait_for(lost.wait(), 1)
        far.close()


@virtual_time
async def test_a_stream_that_is_not_read_states_a_gap(monkeypatch):
    monkeypatch.setattr(reading, "_MOST_QUEUED_BYTES", 10_000)
    async with connected() as (_, cap), cap.stream(from_start=True, ordered=True) as stream:
        await asyncio.sleep(2)
        assert stream._queued_bytes < 20_000
        done, causes, events = 0, [], 0
        async for item in stream:
            if isinstance(item, link.Samples | link.Lost):
                assert item.first == done
                done += item.count
                causes.append(getattr(item, "cause", None))
            events += isinstance(item, link.LiveEvent)
            if done > 700 and isinstance(item, link.Samples):  # they flow again
                break
    assert set(causes) == {None, reading.NOT_READ}
    assert causes.count(reading.NOT_READ) <= 1 + events  # neighbours are joined


@virtual_time
async def test_bench_currents_end_with_the_guest_that_asked_for_them():
    async with connected() as (sim, holder), link.connect(sim.address) as guest:
        await guest.configure({"lead_off_na": 6000}, bench=True)
        assert (await holder.config()).settings["lead_off_na"] == 6000
        guest._session._connection._transport._socket.close()  # as when it is killed
        await asyncio.sleep(1)
        assert (await holder.config()).settings["lead_off_na"] == 6


@virtual_time
async def test_only_the_same_user_with_the_key_can_join(tmp_path, monkeypatch):
    async with connected() as (sim, holder):
        await holder.status()
        [claim] = claims.all_claims()
        assert stat.S_IMODE(claims._path(sim.address).stat().st_mode) == 0o600
        assert stat.S_IMODE(claims._folder().stat().st_mode) == 0o700
        with pytest.raises(link.RefusedError, match="has a different key"):
            async with link.connect(sim.address, key=keys.new_key()):
                pass
        join = {"guest": "0" * 16, "n": 1, "command": {"op": "join"}}
        sealed = Keyring.of_cap(sim.key).seal(Kind.ORDER, join)  # the cap's key is not enough
        async with holder.stream():
            for sent in (len(sealed).to_bytes(4, "little") + sealed, b"GET / HTTP/1.0\r\n"):
                reader, writer = await asyncio.open_connection("127.0.0.1", claim.port)
                writer.write(sent)
                assert await reader.read() == b""
                writer.close()
        with monkeypatch.context() as patch, pytest.raises(link.LinkError, match="other user's"):
            patch.setenv("EEGCAP_CONFIG", str(tmp_path))
            async with link.connect(sim.address, key=sim.key, timeout=1):
                pass


def test_a_frozen_holders_claim_lapses_and_it_finds_that_out():
    frozen = claims.Holding.take("AA:BB", "ada", "one")
    assert claims.Holding.take("aa:bb", "ada", "two") is None
    os.utime(claims._path("AA:BB"), (0, 0))
    heir = claims.Holding.take("AA:BB", "ada", "two")
    assert heir.renew() and not frozen.renew()
    frozen.release()
    assert [claim.program for claim in claims.all_claims()] == ["two"]
    heir.release()
    claims._path("AA:BB").write_text('{"holder": 7')
    assert claims.all_claims() == []


@virtual_time
async def test_a_config_folder_that_cannot_be_written_only_prevents_sharing():
    (keys.config_folder() / "shared-caps").touch()
    async with connected() as (_, cap):
        assert (await cap.status()).recording


def test_commands_ask_before_they_interrupt_another_program(monkeypatch):
    def run(command, typed=""):
        return CliRunner().invoke(app, command.split(), input=typed, catch_exceptions=False)

    with serve_in_thread(Setup(input=EEG)) as sim, blocking.connect(sim.address) as holder:
        monkeypatch.setenv("EEGCAP_CAP", sim.address)
        assert "in use" not in run("config gain=12").stderr  # it follows no samples yet
        running = holder.status().recording.id
        with holder.stream(start=False):
            assert "shared by" in run("scan --seconds 0.1").stdout
            for command in (
                "stop",
                "config rate=500",
                "config --defaults",
                "check",
                "check cmrr 1",
            ):
                for typed in ("", "n\n"):
                    with pytest.raises(EegcapError, match="in use: answer y, or pass --yes"):
                        run(command, typed)
            for harmless in ("config", "config rate=250", "check --only battery"):
                assert "in use" not in run(harmless).stderr
            assert holder.status().recording.id == running
            assert "is in use by `" in run("config gain=24", "y\n").stderr
            assert "has stopped" in run("stop --yes").stdout
