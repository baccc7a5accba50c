"""A cap beyond a broker, in modelled time."""

import asyncio
from contextlib import asynccontextmanager

import pytest

import eegcap
from eegcap import EegcapError, bridges, link
from eegcap.link import keys
from eegcap.link.protocol.direct import require_key
from eegcap.link.protocol.sealing import Keyring, Kind
from support.caps import assert_same_codes, connected, generated_eeg, now, virtual_time

EEG = generated_eeg()


@asynccontextmanager
async def published(broker, **setup):
    async with connected(name="ada", **setup) as (sim, cap), bridges.serve([cap], mqtt=broker.url):
        yield sim, cap


@virtual_time
async def test_after_a_minute_with_no_broker_the_file_is_bit_for_bit(model_broker, tmp_path):
    async with published(model_broker) as (_, cap), link.connect(model_broker.url) as far:
        saving = asyncio.create_task(far.record(tmp_path / "far.eeg", seconds=64, from_start=True))
        moment = now()
        assert abs(await far.mark("a secret", moment) - await cap.mark("near", moment)) <= 1
        assert len(await cap.others()) == 1 and await far.others() == []
        await asyncio.sleep(2)
        model_broker.stop()
        await asyncio.sleep(60)
        assert not far.connected
        model_broker.up = True
        assert (await saving).warnings == []
    copy = eegcap.read(tmp_path / "far.eeg")
    assert (copy.samples, list(copy.gaps), copy.markers[0].text) == (16_000, [], "a secret")
    assert_same_codes(copy, EEG)
    assert copy.start is not None
    seen, log = b"".join(each for _, each in model_broker.seen), (tmp_path / "far.eeg").read_bytes()
    assert len(seen) > 0.9 * len(log) and b"secret" not in seen
    assert not any(log[at : at + 12] in seen for at in range(100, 30_000, 512))


@virtual_time
async def test_a_watcher_reads_all_and_changes_nothing(model_broker, tmp_path, monkeypatch):
    async with published(model_broker) as (sim, cap):
        running = (await cap.status()).recording.id
        keys.export_key("ada", tmp_path / "watch.key", watch_only=True)
        with monkeypatch.context() as patch:
            patch.setenv("EEGCAP_CONFIG", str(tmp_path / "lab"))
            keys.import_key(tmp_path / "watch.key")
            async with link.connect(f"{model_broker.url}/eegcap/ada") as far:
                taken = await far.acquire(1)
                assert_same_codes(taken, EEG, taken.metadata["first_sample"])
                [file] = await far.files()
                assert_same_codes(eegcap.read((await far.pull(file.name, tmp_path)).path), EEG)
                for change in (
                    far.stop(),
                    far.start(),
                    far.mark("x"),
                    far.configure({"rate": 500}),
                    far.remove(file.name),
                    far.test_card(),
                ):
                    with pytest.raises(link.RefusedError, match="may only watch"):
                        await change
            with pytest.raises(link.RefusedError, match="may only watch, through a broker"):
                require_key("ada", None)
        assert (await cap.status()).recording.id == running


@virtual_time
async def test_the_owner_far_away_can_do_all_but_what_needs_eyes_on_the_cap(model_broker):
    async with published(model_broker) as (sim, cap), link.connect(model_broker.url) as far:
        assert (await far.configure({"gain": 12})).settings_from != "unsaved"
        for options in ({"bench": True}, {"save": False}):
            with pytest.raises(link.RefusedError, match="beside the cap"):
                await far.configure({"lead_off_na": 6000}, **options)
        for changes in ({"lead_off_na": 6000}, {"lead_off_na": 6000, "bench": True}):
            with pytest.raises(link.RefusedError):
                await far.configure(changes)
        connection = far._session._connection
        for op, arguments in [
            ("hello", {"nonce": "00" * 16}),
            ("fetch", {"sector": -1, "ranges": []}),
            ("fetch", {"sector": 0, "ranges": [[0, "x"]]}),
            ("fetch", {"sector": 0, "ranges": [], "file": "../identity.json"}),
            ("mark", {"self": 1, "markers": "x" * 3000}),
            ("format", {}),
        ]:
            with pytest.raises(link.RefusedError):
                await connection.request(op, **arguments)
        with pytest.raises(EegcapError, match="through a broker already"):
            async with bridges.serve([far], mqtt=model_broker.url):
                pass
        assert await far.stop() and connection is far._session._connection
        sim.inject("radio-out")
        await asyncio.sleep(6)
        with pytest.raises(link.LinkError, match="out of reach of the computer that shares it"):
            async with link.connect(model_broker.url, timeout=2):
                pass


@virtual_time
async def test_neither_the_broker_nor_a_watcher_can_forge_or_replay(model_broker, monkeypatch):
    monkeypatch.setattr("eegcap.link.sharing.relay.FRESH_SECONDS", 4)
    up = "eegcap/ada/up"

    async def replay():
        for topic, payload in list(model_broker.seen):
            model_broker.deliver(topic, payload)
        await asyncio.sleep(0.5)

    async with published(model_broker) as (sim, cap):
        async with link.connect(model_broker.url) as far:
            await far.stop()
            running = (await cap.start()).id
            await replay()
        await replay()  # after it has left
        await asyncio.sleep(6)
        await replay()  # and after it is forgotten
        assert (await cap.status()).recording.id == running

        async with link.connect(model_broker.url) as far:
            owner, heard = far._session._connection, []
            watcher = Keyring(keys.load_watch_key("ada"))
            watcher._vouch_key = bytes(32)
            owner.live_sinks.append(lambda label, data: heard.append(data))
            stamp = {"run": owner._run, "n": 10**6, "t": owner._relay_time}
            forged = watcher.seal(Kind.DOWN, {**stamp, "label": 0}, b"forged")
            model_broker.deliver("eegcap/ada/all", forged)
            assert b"forged" not in heard

            # Under the owner's name and number, to have the wrong question answered first.
            asked = {**stamp, "guest": owner._guest, "n": owner._count + 1}
            model_broker.deliver(up, watcher.seal(Kind.ASK, asked | {"command": {"op": "ping"}}))
            assert (await far.status()).recording.id == running


@virtual_time
async def test_finding_a_cap_at_a_broker_says_what_to_do(model_broker):
    async def failure(path="", **options):
        with pytest.raises(EegcapError) as raised:
            async with link.connect(model_broker.url + path, timeout=2, **options):
                pass
        return str(raised.value)

    async def announce(name, here):
        while True:
            await asyncio.sleep(1)
            model_broker.deliver(f"eegcap/{name}/here", here)

    assert "no cap is shared at mqtt://broker.invalid:1883/eegcap" in await failure()
    key = keys.new_key()
    names = ("ada", "b%2Fob")
    tasks = [asyncio.create_task(announce(name, Keyring.of_cap(key).here)) for name in names]
    assert "no key for ada, b/ob" in await failure()
    keys.save_key("ada", keys.new_key())
    assert "ada has a different key" in await failure()
    keys.save_key("ada", key)
    keys.save_key("b/ob", key)
    assert "2 of your caps" in await failure()
    assert "eegcap/b%2Fob doesn't answer" in await failure("/eegcap/b%2Fob")
    assert "no cap is shared" in await failure("/elsewhere")
    for task in tasks:
        task.cancel()
