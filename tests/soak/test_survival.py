"""The firmware on real runtimes: a loose MISO, a lost handler, a leak and a slow radio."""

import asyncio

import pytest

import eegcap
from eegcap import link, sim
from support.caps import assert_same_codes, connected, generated_eeg, virtual_time
from support.virtual_cap import assert_promise_kept, assert_whole, eeg, events, record


@pytest.mark.parametrize("idle", ["high", "low", "floating"])
@pytest.mark.parametrize("board", ["esp32", "pico_w"])
def test_the_card_mounts_however_miso_idles(tmp_path, board, idle):
    source = eeg(4)
    run, recording = record(
        tmp_path, input=source, board=board, miso_idle=idle, faults=["card-out@0.5+0.2"]
    )
    assert len(run.boots) == 1
    assert_whole(recording, source)


@pytest.mark.parametrize("board", ["esp32s3", "pico_w"])
def test_capture_resumes_after_an_exception_in_its_handler(tmp_path, board):
    source = eeg(5)
    faults = ["capture-exception@1.002", "capture-exception@3.002"]
    _, recording = record(tmp_path, input=source, board=board, faults=faults)
    assert recording.samples == source.samples
    assert_promise_kept(recording, source)
    assert all(first in (251, 751) and count < 250 for first, count in recording.gaps)
    said = [event.text.lower() for event in events(recording, "error")]
    assert sum("memory" in text for text in said) == 2 and "wire" not in "".join(said)


@virtual_time
async def test_walking_out_of_range_costs_a_pico_no_sample_and_a_bounded_heap(tmp_path, size):
    walks, source, leaked = size(12, 100), generated_eeg(size(40, 300)), []
    setup = sim.Setup(board="pico_w", card=tmp_path / "card.img", input=source)
    async with sim.serve(setup, link={"supervision_ms": 1000}) as served:
        async with link.connect(served.address, seed=1) as cap:
            saving = asyncio.create_task(cap.record(tmp_path / "out.eeg", from_start=True))
            for _ in range(walks):
                await asyncio.sleep(1.5)
                served.inject("radio-out", 1.1)
                await asyncio.sleep(1.2)
                leaked.append((await served.report())["radio"]["leaked_bytes"])
            await cap.status()
            saving.cancel()
            await asyncio.wait([saving])
        radio = (await served.report())["radio"]
    recording = eegcap.read(tmp_path / "card.img")
    assert radio["supervision_timeouts"] >= 0.9 * walks
    assert not recording.gaps and not events(recording, "error")
    assert_same_codes(recording, source)
    assert leaked[-1] < 40_000, leaked
    print(f"\n{walks} walks out of range leaked {leaked[-1]} bytes")


@pytest.mark.parametrize(
    "board, rate, radio",
    [
        ("pico_w", 1000, {"mtu": 23}),
        ("esp32", 250, {"mtu": 23, "bytes_per_second": 1000}),
    ],
)
@virtual_time
async def test_a_slow_radio_costs_the_card_no_sample(tmp_path, board, rate, radio, size):
    seconds, card = size(5, 20), tmp_path / "card.img"
    source = eeg(seconds + 15, rate=rate)
    async with connected(radio, board=board, input=source, rate=rate, card=card) as (served, cap):
        saving = asyncio.create_task(cap.record(tmp_path / "out.eeg", from_start=True))
        await asyncio.sleep(seconds)
        sent = (await served.report())["radio"]["notified_bytes"]
        saving.cancel()
        await asyncio.wait([saving])
    recording = eegcap.read(card)
    assert 500 * seconds < sent < 8 * rate * seconds  # it streamed, and fell behind
    assert recording.samples > rate * seconds and not recording.gaps
    assert_promise_kept(recording, source)
