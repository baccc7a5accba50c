"""Delay, throughput and markers, in modelled time. `pytest -s` prints the figures."""

import asyncio
import os
import random
from datetime import timedelta

import numpy as np
import pytest

import eegcap
from eegcap import EegcapError, cards, log
from eegcap.link import LiveEvent, Lost, Samples
from support.caps import assert_same_codes, connected, generated_eeg, now, virtual_time


async def true_clock(sim):
    """The loop's time of sample 0's DRDY, and the period, by the chip model."""
    report = await sim.report()
    return sim.loop_time(report["sample_zero_ns"]), report["period_ns"] / 1e9


async def delays(sim, cap, source, seconds):
    """From each sample's DRDY to its arrival in an ordered stream."""
    zero, period = await true_clock(sim)
    found = []
    async with cap.stream(ordered=True) as stream:
        async for item in stream:
            assert not isinstance(item, Lost)
            if isinstance(item, Samples):
                stop = item.first + item.count
                assert np.array_equal(item.codes, source.codes(item.first, stop))
                found.extend(now() - zero - period * np.arange(item.first, stop))
                if len(found) >= seconds * 250:
                    return np.array(found)


@pytest.mark.parametrize("board", ["esp32s3", "pico_w", "feather_nrf52840"])
@virtual_time
async def test_median_delay_is_under_100_ms(eeg, board):
    async with connected({"interval_ms": 30}, input=eeg, board=board) as (sim, cap):
        delay = await delays(sim, cap, eeg, 10)
    print(f"\n{board}: median {np.median(delay):.3f} s, 95% {np.percentile(delay, 95):.3f} s")
    assert delay.min() > 0 and np.median(delay) <= 0.1


@virtual_time
async def test_the_stream_keeps_up_at_mtu_23_and_5_kb_a_second(eeg):
    radio = {"mtu": 23, "bytes_per_second": 5000, "packets_per_event": 12}
    async with connected(radio, input=eeg) as (sim, cap):
        began, before = now(), (await sim.report())["radio"]["notified_bytes"]
        delay = await delays(sim, cap, eeg, 60)
        used = ((await sim.report())["radio"]["notified_bytes"] - before) / (now() - began)
    print(f"\n{used:.0f} B/s; median {np.median(delay):.3f} s, worst {delay.max():.3f} s")
    assert np.median(delay[-2500:]) < 0.25 and delay.max() < 1.5


@virtual_time
async def test_live_samples_keep_priority_over_a_refill(eeg):
    radio = {"bytes_per_second": 8000}
    async with connected(radio, input=eeg, faults=["radio-out@5+20"]) as (sim, cap):
        zero, period = await true_clock(sim)
        live, refilled = [], []
        async with cap.stream() as stream:
            async for item in stream:
                if isinstance(item, Samples):
                    (refilled if item.refilled else live).append((now(), item.first, item.count))
                if now() > zero + 48:
                    break
    assert sum(count for *_, count in refilled) > 19 * 250
    began, ended = refilled[0][0], refilled[-1][0]
    meanwhile = [at - zero - first * period for at, first, _ in live if began + 1 < at < ended]
    print(f"\nrefill took {ended - began:.1f} s; live delay meanwhile {np.median(meanwhile):.3f} s")
    assert ended - began > 5 and np.median(meanwhile) < 0.7
    assert sum(count for *_, count in live + refilled) == live[-1][1] + live[-1][2] - live[0][1]


@pytest.mark.parametrize("board", ["esp32s3", "pico_w", "feather_nrf52840"])
@virtual_time
async def test_a_pull_costs_the_running_recording_nothing(board, tmp_path):
    cards.create_image(card := tmp_path / "card.img")
    log.write_log(generated_eeg(20), tmp_path / "a.eeg")
    cards.put_file(card, "CAP00001.EEG", (tmp_path / "a.eeg").read_bytes())
    async with connected(card=card, board=board) as (_, cap):
        began = now()
        pulled = await cap.pull("CAP00001.EEG", tmp_path)
        seconds = now() - began
        assert (await cap.status()).lost_frames == 0
    print(f"\n{board}: pulled {pulled.size_bytes / seconds / 1000:.1f} kB/s")
    assert pulled.path.read_bytes() == (tmp_path / "a.eeg").read_bytes()


@virtual_time
async def test_1000_markers_land_on_time_after_minutes_with_a_fast_chip(tmp_path):
    card, chance = tmp_path / "card.img", random.Random(1)
    async with connected(card=card, clock_error=0.005, repeat=True) as (sim, cap):
        zero, period = await true_clock(sim)
        await asyncio.sleep(600 if os.environ.get("EEGCAP_SOAK") else 130)
        saving = asyncio.create_task(cap.record(tmp_path / "a.eeg", stop=(stop := asyncio.Event())))
        await asyncio.sleep(1)
        truth, marks = [], []
        for number in range(1000):
            await asyncio.sleep(chance.uniform(0.04, 0.06))
            truth.append((now() - zero) / period)
            marks.append(asyncio.create_task(cap.mark(f"m{number}")))
        acknowledged = await asyncio.gather(*marks)
        stop.set()
        await saving
        fit, status = cap.clock(), await cap.status()
    errors = np.abs(np.array(acknowledged) - truth)
    print(f"\n{np.mean(errors <= 1):.1%} within a sample; worst {errors.max():.2f}; {fit.rate=}")
    assert np.mean(errors <= 1) >= 0.95
    assert status.lost_frames == 0
    on_card, on_host = eegcap.read(card), eegcap.read(tmp_path / "a.eeg")
    for copy in (on_card, on_host):
        origin = copy.metadata["origin"]
        markers = [(each.text, each.sample + origin) for each in copy.markers]
        assert markers == [(f"m{number}", each) for number, each in enumerate(acknowledged)]
        assert not copy.gaps
        assert copy.measured_rate == pytest.approx(1 / period, rel=2e-5)
        true_start = zero + origin * period + fit.utc_offset
        assert copy.start.timestamp() == pytest.approx(true_start, abs=0.004)


@virtual_time
async def test_markers_across_outages_and_drops_come_once_at_their_own_time(tmp_path):
    card, faults = tmp_path / "card.img", ["radio-out@4+6", "radio-out@12+1"]
    async with connected({"drop": 0.2}, card=card, faults=faults) as (sim, cap):
        zero, period = await true_clock(sim)
        await asyncio.sleep(2)
        async with cap.stream() as stream:
            truth, marks = {}, []
            for number in range(60):
                await asyncio.sleep(0.2)
                truth[f'é "{number}"\n'] = (now() - zero) / period
                marks.append(asyncio.create_task(cap.mark(f'é "{number}"\n')))
            await asyncio.gather(*marks)
            await cap.stop()
            heard = []
            async for item in stream:
                if isinstance(item, LiveEvent) and item.event.kind == "marker":
                    heard.append(item.event)
                if isinstance(item, eegcap.link.SegmentEnd):
                    break
    for markers in (heard, eegcap.read(card).markers):
        assert sorted(each.text for each in markers) == sorted(truth)
        assert max(abs(each.sample - truth[each.text]) for each in markers) < 2.5


@virtual_time
async def test_a_marker_takes_its_callers_time():
    async with connected() as (sim, cap):
        zero, _ = await true_clock(sim)
        await asyncio.sleep(10)
        assert await cap.mark("by the loop", at=zero + 4) == pytest.approx(1000, abs=1)
        moment = cap.clock().utc(0) + timedelta(seconds=2)
        assert await cap.mark("by the calendar", at=moment) == 500
        for text, at, remedy in [
            ("early", zero - 5, "before the running recording"),
            ("late", now() + 5, "in the future"),
            ("never", float("nan"), "can't be nan"),
            (" ", None, "needs some text"),
            ("é" * 101, None, "shorten"),
            ("\ud800", None, "plain text"),
        ]:
            with pytest.raises(EegcapError, match=remedy):
                await cap.mark(text, at)
        await cap.stop()
        with pytest.raises(EegcapError, match="eegcap start"):
            await cap.mark("nothing runs")


@virtual_time
async def test_the_shortest_visit_dates_a_recording(eeg, tmp_path):
    async with connected(input=eeg, card=tmp_path / "card.img") as (sim, cap):
        zero, _ = await true_clock(sim)
    recording = eegcap.read(tmp_path / "card.img")
    assert recording.start.timestamp() == pytest.approx(zero + cap.clock().utc_offset, abs=0.01)
    assert_same_codes(recording, eeg)
