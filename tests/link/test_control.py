"""Commands, the card's files, and what a cap refuses."""

import asyncio
import secrets

import pytest

import eegcap
from eegcap import EegcapError, cards, link
from eegcap.boards import load_board
from eegcap.link import LinkError, RefusedError, keys
from eegcap.link.errors import ConnectionLost
from eegcap.link.protocol import wire
from eegcap.link.protocol.direct import DirectConnection
from eegcap.link.transports import discovery
from eegcap.link.transports.bluetooth import BluetoothTransport
from eegcap.sim import Setup, serve
from eegcap_fw import protocol
from support.caps import assert_same_codes, connected, generated_eeg, now, virtual_time
from support.logs import eeg_like, split, write
from support.own_boards import WITH_RADIO

EEG = generated_eeg()


@pytest.fixture
def card(tmp_path):
    """A card that holds CAP00001.EEG, which is also old.eeg."""
    write(tmp_path / "old.eeg", eeg_like(7000), packed=False)
    cards.create_image(tmp_path / "card.img")
    cards.put_file(tmp_path / "card.img", "CAP00001.EEG", (tmp_path / "old.eeg").read_bytes())
    return tmp_path / "card.img"


def assert_undisturbed(card):
    recording = eegcap.read(card)
    assert recording.samples and not recording.gaps
    assert_same_codes(recording, EEG)


@virtual_time
async def test_settings_are_kept_across_a_restart_unless_unsaved():
    async with connected() as (sim, cap):
        first = (await cap.config()).recording.id
        changes = link.parse_settings(["rate=500", "gain.3=8", "registers.CH8SET=0x65"])
        config = await cap.configure(changes)
        assert config.recording.id != first
        assert config.registers[0][7] >> 4 == 4 and config.registers[0][12] == 0x65
        assert (await cap.configure(changes)).recording.id == config.recording.id
        with pytest.raises(RefusedError, match="rate can't be 300"):
            await cap.configure({"rate": 300})
        with pytest.raises(RefusedError, match="never reach a person"):
            await cap.configure({"lead_off_na": 6000})
        assert (await cap.status()).recording.id == config.recording.id
        assert (await cap.configure({"rate": 1000}, save=False)).settings["rate"] == 1000
        await sim.power_cycle()
        again = await cap.config()
        assert (again.settings, again.registers) == (config.settings, config.registers)
        assert (await cap.configure({}, defaults=True)).settings["rate"] == 250


@pytest.mark.parametrize("words", [["rate"], ["=1"], ["calibration={"], ["rate=250", "RATE=500"]])
def test_bad_words_are_refused_before_connecting(words):
    with pytest.raises(EegcapError):
        link.parse_settings(words)


@pytest.mark.parametrize("board", WITH_RADIO)
@virtual_time
async def test_no_rate_puts_a_cap_out_of_reach(board):
    safe, port = load_board(board).MAX_RATE, load_board(board).PORT
    async with connected(board=board) as (_, cap):
        warnings = (await cap.configure({"rate": safe})).warnings
        assert ["commands cost" in each for each in warnings] == [True] * (port == "esp32")
        for rate in (16000, 8000, 4000, 2000, 1000, 500):
            try:
                (warning,) = (await cap.configure({"rate": rate})).warnings
                break
            except RefusedError as error:
                assert f"use {safe} or less" in str(error)
        assert rate > safe and f"sustain {safe} SPS" in warning
        await asyncio.sleep(1)
        assert not (await cap.configure({"rate": 250})).warnings


@pytest.mark.parametrize("board", ["esp32", "pico_w", "feather_nrf52840"])
@virtual_time
async def test_other_commands_never_disturb_sampling(board, card, tmp_path):
    for number in range(2, 16):  # more than one reply lists
        cards.put_file(card, f"CAP{number:05}.EEG", b"")
    async with connected(card=card, board=board) as (_, cap):
        running = await cap.start()
        await cap.config()
        await cap.mark("x")
        assert (await cap.test_card()).write_bytes_per_second > 6000
        files = await cap.files()
        assert [each.name for each in files] == [f"CAP{number:05}.EEG" for number in range(1, 17)]
        assert [each.open for each in files] == [False] * 15 + [True]
        await cap.pull("cap00016.eeg", tmp_path)
        await cap.remove("CAP00002.EEG")
        with pytest.raises(RefusedError, match="stop it first"):
            await cap.remove("CAP00016.EEG")
        assert len(await cap.files()) == 15
        assert (await cap.stop()).id == running.id
        assert await cap.stop() is None
    assert_undisturbed(card)
    assert_same_codes(eegcap.read(tmp_path / "CAP00016.EEG"), EEG)


@virtual_time
async def test_pull_resumes_across_outages_drops_and_tries(card, tmp_path):
    original, out, seen = (tmp_path / "old.eeg").read_bytes(), tmp_path / "out.eeg", []

    def interrupt(done, total):
        if done > 100_000:
            pulling.cancel()

    async with connected({"drop": 0.05}, card=card, faults=["radio-out@2+6"]) as (_, cap):
        pulling = asyncio.create_task(cap.pull("CAP00001.EEG", out, progress=interrupt))
        await asyncio.wait([pulling])
        assert not out.exists()
        with (tmp_path / "out.eeg.part").open("r+b") as part:  # what a crash may leave
            part.seek(20_000)
            part.write(bytes(512))
        pulled = await cap.pull("CAP00001.EEG", out, progress=lambda *both: seen.append(both))
        assert (pulled.resumed_bytes, pulled.damaged, out.read_bytes()) == (65_536, [], original)
        assert seen[-1] == (len(original), len(original)) and seen == sorted(seen)
        with pytest.raises(EegcapError, match="--overwrite"):
            await cap.pull("CAP00001.EEG", out)
        with pytest.raises(EegcapError, match="eegcap ls"):
            await cap.pull("CAP00099.EEG", tmp_path)


@virtual_time
async def test_pull_reports_damage_on_the_card_and_drops_another_files_part(card, tmp_path):
    blocks = split((tmp_path / "old.eeg").read_bytes())
    damaged = bytearray(b"".join(blocks[:4]))
    damaged[len(blocks[0]) + 1000] ^= 1
    cards.put_file(card, "CAP00001.EEG", bytes(damaged))
    (tmp_path / "CAP00001.EEG.part").write_bytes(b"x" * 4096)
    async with connected(card=card) as (_, cap):
        pulled = await cap.pull("CAP00001.EEG", tmp_path)
    assert (pulled.resumed_bytes, pulled.damaged) == (0, [(len(blocks[0]), len(blocks[1]))])
    assert pulled.path.read_bytes() == damaged


class Tap(DirectConnection):
    """A connection that can also send bytes as they are."""

    def __init__(self, address):
        super().__init__(BluetoothTransport(address, 10))

    def signed(self, document, key=None):
        self._counter += 1
        return wire.encode_command(document, self._counter, key or self._session_key)

    async def refusal(self, command):
        label, pieces, ended = command[8] if len(command) >= 12 else 0, [], asyncio.Event()

        def collect(packet):
            if packet.label >> 12 == label:
                pieces.append(packet.payload)
                if packet.label & protocol.REPLY_LAST:
                    ended.set()

        self._on_reply_piece = collect
        self.flow.send_command(command, confirmed=True)
        assert await self.wait(ended, 5)
        del self._on_reply_piece
        with pytest.raises(RefusedError) as refused:
            self._parse_reply(b"".join(pieces))
        return refused.value.code


@pytest.mark.parametrize("board", ["esp32s3", "pico_w", "feather_nrf52840"])
@virtual_time
async def test_bad_keys_and_commands_are_refused_while_recording_goes_on(board, card):
    async with serve(Setup(input=EEG, card=card, board=board)) as sim:
        with pytest.raises(RefusedError, match="has a different key"):
            async with link.connect(sim.address, key=keys.new_key()):
                pass

        tap = Tap(sim.address)
        await tap.flow.open()
        hello, nonce = await tap._say_hello()
        proof = wire.digest(sim.key, protocol.HOST_PROOF + nonce + bytes.fromhex(hello["nonce"]))
        tap.flow.credit_step = hello["credit_step"]
        await tap.request("auth", proof=proof.hex())
        await tap.request("hello", nonce=nonce.hex())
        assert await tap.refusal(tap.signed({"op": "auth", "proof": proof.hex()})) == "denied"
        for op in ("stop", "stream", "ls", "status"):
            assert await tap.refusal(tap.signed({"op": op, "on": True})) == "denied"
        await tap.close()

        tap = Tap(sim.address)
        await tap.open(sim.key)
        stale = tap.signed({"op": "stop"})
        await tap.request("status")
        assert await tap.refusal(stale) == "denied"
        assert await tap.refusal(tap.signed({"op": "stop"}, secrets.token_bytes(32))) == "denied"
        assert await tap.refusal(tap.signed({"op": "stop"}) + b" " * 2100) == "malformed"
        for size in (5, 13, 20):
            assert await tap.refusal(tap.signed({"op": "stop"})[:size]) == "malformed"
        assert await tap.refusal(tap.signed({"op": "format"})) == "unknown"
        assert await tap.refusal(tap.signed(["stop"])) == "malformed"
        assert await tap.refusal(tap.signed({"op": "mark", "markers": [7]})) == "malformed"
        for name in ("../identity.json", "/CAP00001.EEG", "a/../CAP00001.EEG", "..\\A.EEG", ""):
            for op in ("rm", "fetch"):
                command = tap.signed({"op": op, "file": name, "sector": 0, "ranges": [[0, 99]]})
                assert await tap.refusal(command) == "malformed"
        assert (await tap.request("status"))["lost_frames"] == 0
        await tap.close()
    assert len(eegcap.read_all(card)) == 2
    assert_undisturbed(card)


@virtual_time
async def test_a_stranger_hears_nothing_and_cannot_hold_the_connection():
    async with serve(Setup(input=EEG)) as sim:
        stranger, began = Tap(sim.address), now()
        await stranger.flow.open()
        with pytest.raises(ConnectionLost):
            while True:
                stranger.ping()
                await stranger.sleep(0.5)
        assert now() - began < protocol.STRANGER_SECONDS + 1
        assert (await sim.report())["radio"]["notifications"] == 0
        await stranger.close()
        async with link.connect(sim.address) as cap:
            await asyncio.sleep(protocol.SILENCE_SECONDS + 5)  # an idle owner stays
            assert cap.connected and (await sim.report())["radio"]["connections"] == 2


@virtual_time
async def test_finding_caps_says_what_to_do():
    async def failure(*arguments):
        with pytest.raises(EegcapError) as raised:
            async with link.connect(*arguments, timeout=4):
                pass
        return str(raised.value)

    async with serve(Setup(input=EEG, name="left")) as left:
        async with link.connect() as cap:
            assert cap.name == "left"
        async with serve(Setup(input=EEG, name="right")) as right:
            keys.forget_key("right")
            found = [(each.name, each.address, each.has_key) for each in await link.scan()]
            assert found == [("left", left.address, True), ("right", right.address, False)]
            message = await failure()
            assert all(each in message for each in ("2 caps", "left", "right", "--cap"))
            assert "eegcap key import" in await failure("RIGHT")
            assert "middle is not in reach (only left, right)" in await failure("middle")
        left.inject("radio-out")
        await asyncio.sleep(0.2)
        assert "no cap is in reach: switch it on" in await failure()
        assert "eegcap sim serve" in await failure(left.address)


@pytest.mark.parametrize(
    ("reason", "remedy"), [("NO_BLUETOOTH", "plug one in"), ("POWERED_OFF", "switch it on")]
)
@virtual_time
async def test_a_missing_adapter_says_what_to_do(reason, remedy, monkeypatch):
    from bleak import exc

    def scanner(*arguments):
        raise exc.BleakBluetoothNotAvailableError("", exc.BleakBluetoothNotAvailableReason[reason])

    monkeypatch.setattr(discovery, "BleakScanner", scanner)
    with pytest.raises(LinkError, match=remedy):
        await link.scan()
