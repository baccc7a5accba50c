"""A host on the emulated board's radio never costs the card a sample."""

import asyncio

import numpy as np

from eegcap import cards, check
from support.emulated_board import SMALL_HEAP, assert_lossless, assert_sound, assert_true, measure


def test_commands_while_streaming_in_a_small_heap(signal, tmp_path):
    old = bytes(range(256)) * 40
    cards.create_image(tmp_path / "card.img")
    cards.put_file(tmp_path / "card.img", "CAP00001.EEG", old)
    marked = []

    async def command(served, cap):
        assert (await cap.status()).recording
        assert (await cap.config()).settings["rate"] == 250
        await cap.synchronise()
        served.inject("card-stall", 0.9)
        marked.append(await cap.mark("é" * 100))
        assert "CAP00001.EEG" in [file.name for file in await cap.files()]
        await cap.pull("CAP00001.EEG", tmp_path / "pulled")
        await cap.remove("CAP00001.EEG")
        assert (await cap.test_card()).write_bytes_per_second > 20_000

    faults = ["radio-out@8+5"]  # the host refills it
    run = measure(
        tmp_path, input=signal(15), heap=SMALL_HEAP, faults=faults, stream=True, during=command
    )
    assert_sound(run)
    assert_lossless(run)
    assert (tmp_path / "pulled").read_bytes() == old
    assert [(each.sample, each.text) for each in run.recordings[0].markers] == [
        (*marked, "é" * 100)
    ]


def test_the_self_test_and_new_settings_while_streaming_in_a_small_heap(signal, tmp_path):
    async def command(served, cap):
        async def follow():
            async with cap.stream() as stream:
                async for _ in stream:
                    pass

        following = asyncio.create_task(follow())
        await asyncio.sleep(1)
        report = await check.check_cap(cap)
        assert [f"{each.label}: {each.text}" for each in report.failures] == []
        await cap.stop()
        following.cancel()
        await cap.configure({"subject": "kept"})
        await cap.start()
        await asyncio.sleep(1)

    run = measure(tmp_path, input=signal(60), heap=SMALL_HEAP, during=command)
    assert_sound(run)
    assert_true(run.recordings[0], run.source)
    assert run.recordings[-1].metadata["subject"] == "kept"
    assert not any(recording.gaps for recording in run.recordings)


def test_a_slow_radio_never_costs_the_card_a_sample(signal, tmp_path):
    async def fall_behind(served, cap):
        async with cap.stream(from_start=True):
            await asyncio.sleep(12)

    source = signal(12, 1000)
    radio = {"mtu": 23}
    run = measure(
        tmp_path, input=source, rate=1000, heap=SMALL_HEAP, radio=radio, during=fall_behind
    )
    assert_sound(run)
    assert_lossless(run)
    assert 10_000 < run.boots[0]["radio"]["notified_bytes"] < source.samples * 8


def test_walking_out_of_range_100_times_costs_nothing(signal, tmp_path):
    reports = []

    async def walk(served, cap):
        async with cap.stream():
            for connections in range(1, 102):
                # Out of range once the stream flows again, so that notifications are queued.
                await report_when(served, lambda radio, n=connections: radio["connections"] >= n)
                sent = (await served.report())["radio"]["notifications"]
                report = await report_when(
                    served, lambda radio, n=sent: radio["notifications"] > n + 6
                )
                reports.append(report)
                if connections <= 100:
                    served.inject("radio-out", 0.4)

    radio = {"supervision_ms": 350, "interval_ms": 7.5}
    run = measure(tmp_path, input=signal(60), heap=SMALL_HEAP, radio=radio, during=walk)
    assert_sound(run)
    assert_lossless(run)
    assert reports[-1]["radio"]["supervision_timeouts"] == 100
    assert np.ptp([report["peak_heap_bytes"] for report in reports[30:]]) < 2000


async def report_when(served, holds):
    while not holds((report := await served.report())["radio"]):
        await asyncio.sleep(0.05)
    return report
