"""`record` and streams when things go wrong."""

import asyncio
import errno
import shutil

import numpy as np
import pytest

import eegcap
from eegcap import EegcapError
from eegcap.link import LinkState, Lost, RefusedError, Samples, Segment, SegmentEnd
from eegcap.link.protocol.direct import DirectConnection
from eegcap.link.saving.journal import Journal
from eegcap.sim import Fault
from support.caps import assert_same_codes, connected, generated_eeg, now, virtual_time

EEG = generated_eeg()


def assert_copy_of_card(copies, card):
    on_card = {each.metadata["recording_id"]: each for each in eegcap.read_all(card)}
    for copy in copies:
        original = on_card[copy.metadata["recording_id"]]
        assert not copy.gaps and copy.channels == original.channels
        assert_same_codes(copy, original, copy.metadata["origin"])


@virtual_time
async def test_from_now_on_saves_exactly_the_seconds_with_names_and_a_start(tmp_path):
    async with connected(settings={"subject": "S7"}) as (_, cap):
        await asyncio.sleep(5)
        before = (await cap.status()).recording.samples
        await cap.record(tmp_path / "a.eeg", seconds=2.5)
        fit = cap.clock()
    copy = eegcap.read(tmp_path / "a.eeg")
    first = copy.metadata["origin"]
    assert before < first < before + 200
    assert (copy.samples, copy.gaps, copy.warnings) == (625, [], [])
    assert copy.metadata["subject"] == "S7" and copy.channel_names[0] == "Fp1"
    assert abs((copy.start - fit.utc(first)).total_seconds()) < 0.005
    assert_same_codes(copy, EEG, first)


@virtual_time
async def test_a_passing_shortage_of_the_caps_memory_ends_no_recording(tmp_path, monkeypatch):
    exchange, short_at = DirectConnection._exchange, ["auth", "status", "stream", "fetch"]
    text = "the cap ran out of memory: ask for less, or restart it"

    async def refuse_each_once(connection, document):
        if document["op"] in short_at:
            short_at.remove(document["op"])
            raise RefusedError(text)
        return await exchange(connection, document)

    monkeypatch.setattr(DirectConnection, "_exchange", refuse_each_once)
    async with connected() as (_, cap):
        recorded = await cap.record(tmp_path / "a.eeg", seconds=3, from_start=True)
        assert (recorded.samples, recorded.lost_samples, short_at) == (750, 0, [])
        short_at += ["status"] * 2
        with pytest.raises(RefusedError, match="out of memory"):
            await cap.status()


@virtual_time
async def test_a_recording_is_started_if_none_runs(tmp_path):
    async with connected(settings={"autostart": False}) as (_, cap):
        assert (await cap.status()).recording is None
        await cap.record(tmp_path / "a.csv", seconds=1)
        assert (await cap.status()).recording
    copy = eegcap.read(tmp_path / "a.csv")
    assert np.allclose(copy.microvolts(), EEG.microvolts(0, 250), atol=0.01)


@virtual_time
async def test_from_start_fetches_only_what_it_needs_across_files(tmp_path):
    async with connected(faults=["card-out@2+1"]) as (sim, cap):
        await asyncio.sleep(60)
        assert len(await cap.files()) == 2
        await cap.record(tmp_path / "a.bdf", seconds=8, from_start=True)
        assert (await sim.report())["radio"]["notified_bytes"] < 80_000  # of over 150 kB
    copy = eegcap.read(tmp_path / "a.bdf")
    assert (copy.samples, copy.gaps) == (2000, [])
    assert_same_codes(copy, EEG)


@virtual_time
async def test_without_a_card_a_short_outage_is_refilled_and_a_long_one_is_a_gap(tmp_path):
    faults = ["radio-out@3+5", "radio-out@15+20"]
    async with connected(no_card=True, faults=faults) as (_, cap), cap.stream() as stream:
        recorded = await cap.record(tmp_path / "a.bdf", seconds=38, from_start=True)
        lost = await anext(each async for each in stream if isinstance(each, Lost))
    copy = eegcap.read(tmp_path / "a.bdf")
    ((first, count),) = copy.gaps
    assert 14 * 250 < first <= 15 * 250 and 5 * 250 < count < 17 * 250
    assert first <= lost.first < first + 175 and "memory" in lost.cause
    assert (recorded.samples, recorded.lost_samples) == (38 * 250, count)
    assert any("neither the cap's memory nor a card" in each for each in recorded.warnings)
    assert_same_codes(copy, EEG)


@virtual_time
async def test_a_card_that_is_out_when_the_radio_returns_is_waited_for(tmp_path):
    async with connected(faults=["radio-out@3+15", "card-out@16+5"]) as (_, cap):
        recorded = await cap.record(tmp_path / "a.bdf", seconds=24, from_start=True)
    assert (recorded.samples, recorded.lost_samples) == (6000, 0)
    assert_same_codes(eegcap.read(tmp_path / "a.bdf"), EEG)


@pytest.mark.parametrize("suffix", [".eeg", ".bdf"])
@virtual_time
async def test_a_change_of_settings_begins_a_segment(suffix, tmp_path):
    out, taken = tmp_path / f"a{suffix}", tmp_path / "a-2.bdf"
    taken.write_text("mine")
    setup = {"card": tmp_path / "card.img", "board": "pico2_w"}  # which reads on while it collects
    async with connected({"drop": 0.05}, **setup) as (_, cap):
        saving = asyncio.create_task(cap.record(out, seconds=6))
        await asyncio.sleep(2)
        await cap.configure({"rate": 500, "gain.2": 6})
        recorded = await saving
    copies = [each for path in recorded.paths for each in eegcap.read_all(path)]
    assert [each.rate for each in copies] == [250, 500]
    assert sum(each.seconds for each in copies) == pytest.approx(6, abs=1e-9)
    assert copies[1].channels[1].scale == pytest.approx(4 * copies[0].channels[1].scale, rel=1e-4)
    assert (recorded.lost_samples, recorded.warnings, taken.read_text()) == (0, [], "mine")
    if suffix == ".eeg":
        assert_copy_of_card(copies, tmp_path / "card.img")
    else:
        assert [each.name for each in recorded.paths] == ["a.bdf", "a-3.bdf"]


@pytest.mark.parametrize("autostart", [True, False])
@virtual_time
async def test_a_restart_during_an_outage_loses_nothing_that_the_card_has(autostart, tmp_path):
    card, items = tmp_path / "card.img", []
    async with connected(card=card, settings={"autostart": autostart}) as (sim, cap):
        saving = asyncio.create_task(cap.record(tmp_path / "a.eeg", seconds=22))
        async with cap.stream(ordered=True) as stream:
            await asyncio.sleep(3)
            sim.inject("radio-out", 60)
            await asyncio.sleep(12)
            await sim.power_cycle(1)
            recorded = await saving
            async for item in stream:
                items.append(item)
                if isinstance(item, Samples) and item.segment != items[0] and item.first > 500:
                    break
    copies, on_card = eegcap.read_all(tmp_path / "a.eeg"), eegcap.read_all(card)
    assert_copy_of_card(copies, card)
    assert copies[0].metadata["origin"] + copies[0].samples == on_card[0].samples > 14 * 250
    assert (len(copies), copies[1].metadata["origin"], recorded.samples) == (2, 0, 22 * 250)
    assert any("breaks off" in each for each in recorded.warnings)
    kinds = [type(each) for each in items if isinstance(each, Segment | SegmentEnd | LinkState)]
    assert kinds == [Segment, LinkState, LinkState, SegmentEnd, Segment]
    before = [each for each in items if isinstance(each, Samples) and each.segment == items[0]]
    assert np.array_equal(np.hstack([e.codes for e in before]), on_card[0].codes(items[0].first))


@virtual_time
async def test_the_file_is_finished_when_the_cap_stops(tmp_path):
    card = tmp_path / "card.img"
    async with connected({"drop": 0.3}, card=card, faults=["battery-low@4"]) as (_, cap):
        recorded = await cap.record(tmp_path / "a.eeg", from_start=True)
    assert recorded.samples == eegcap.read(card).samples
    assert recorded.warnings == ["The cap stopped recording: the battery is empty."]


@virtual_time
async def test_a_cap_that_never_returns_is_given_up(tmp_path):
    async with connected(patience=5, faults=["radio-out@5"]) as (_, cap):
        began = now()
        recorded = await cap.record(tmp_path / "a.bdf", seconds=12, from_start=True)
        assert 12 < now() - began < 25
        with pytest.raises(EegcapError, match="out of reach for 5 s"):
            await cap.status()
    assert 4 < recorded.seconds <= 5 and "eegcap pull" in recorded.warnings[0]
    assert_same_codes(eegcap.read(tmp_path / "a.bdf"), EEG)


@pytest.mark.parametrize("how", ["stop", "hurry", "cancel"])
@virtual_time
async def test_ending_in_the_middle_of_a_refill(how, tmp_path):
    stop, hurry = asyncio.Event(), asyncio.Event()
    async with connected({"bytes_per_second": 8000}) as (_, cap):
        await asyncio.sleep(20)
        saving = asyncio.create_task(
            cap.record(tmp_path / "a.bdf", from_start=True, stop=stop, hurry=hurry)
        )
        await asyncio.sleep(4)
        shutil.copy(tmp_path / "a.bdf.part.eeg", tmp_path / "killed.eeg")
        {"stop": stop.set, "hurry": hurry.set, "cancel": saving.cancel}[how]()
        await asyncio.wait([saving])
    assert saving.cancelled() == (how == "cancel")
    assert not (tmp_path / "a.bdf.part.eeg").exists()
    for name in ("a.bdf", "killed.eeg"):
        copy = eegcap.read(tmp_path / name)
        assert copy.seconds > 22 and bool(copy.gaps) == (how != "stop" or name == "killed.eeg")
        assert_same_codes(copy, EEG)


@virtual_time
async def test_a_full_disk_keeps_what_came_and_the_old_file(tmp_path, monkeypatch):
    def write_until_full(journal, data, write=Journal._write):
        if journal.path.stat().st_size > 8000:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(journal, data)

    monkeypatch.setattr(Journal, "_write", write_until_full)
    (tmp_path / "a.eeg").write_text("old")
    (tmp_path / "a.eeg.part.eeg").write_text("from a crash")
    async with connected() as (_, cap):
        with pytest.raises(EegcapError, match=r"No space left.*a\.eeg\.part2\.eeg"):
            await cap.record(tmp_path / "a.eeg", from_start=True, overwrite=True)
    assert (tmp_path / "a.eeg").read_text() == "old"
    assert (tmp_path / "a.eeg.part.eeg").read_text() == "from a crash"
    assert eegcap.read(tmp_path / "a.eeg.part2.eeg").seconds > 1


@virtual_time
async def test_a_chip_that_stops_is_reported_and_leaves_a_gap(tmp_path):
    told = []
    async with connected(faults=["chip-halt@4"]) as (_, cap):
        recorded = await cap.record(
            tmp_path / "a.bdf", seconds=8, from_start=True, notify=told.append
        )
        with pytest.raises(EegcapError, match="DRDY"):
            await cap.acquire(1)
    assert recorded.samples - recorded.lost_samples == pytest.approx(1000, abs=2)
    assert recorded.samples == 2000 and any("DRDY" in each for each in told)


@pytest.mark.parametrize("fault", ["chip-halt", "battery-low"])
@virtual_time
async def test_a_cap_that_never_gave_a_sample_leaves_no_file(fault, tmp_path):
    async with connected(faults=[Fault(fault, -1)]) as (_, cap):
        await asyncio.sleep(8)
        with pytest.raises(EegcapError, match="DRDY|battery"):
            await cap.record(tmp_path / "a.bdf", seconds=600)
        with pytest.raises(EegcapError, match="DRDY|battery"):
            await cap.acquire(1)
    assert not list(tmp_path.iterdir())


@virtual_time
async def test_acquire_gives_the_next_samples_and_the_caps_own_gaps():
    async with connected(faults=["cpu-stall@3+0.1"]) as (_, cap):
        recording = await cap.acquire(4)
        lost = (await cap.status()).lost_frames
    assert recording.samples == 1000 and sum(count for _, count in recording.gaps) == lost > 20
    assert_same_codes(recording, EEG, recording.metadata["origin"])
