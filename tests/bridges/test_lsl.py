"""A real inlet on the virtual cap. LSL's clock is the modelled one, so stamps can be checked."""

import asyncio
import secrets
from contextlib import asynccontextmanager

import numpy as np
import pytest

import eegcap
from eegcap import bridges
from eegcap.sim.device.lis3dh import nodding
from support.bridges import PATIENCE_SECONDS, connected, open_inlet, place_in, pull, until
from support.caps import generated_eeg, now, virtual_time
from support.own_boards import field_board

LSL_LEAD = 12_345.0


@pytest.fixture
def pylsl(local_lsl, monkeypatch):
    monkeypatch.setattr(local_lsl, "local_clock", lambda: now() + LSL_LEAD)
    return local_lsl


@asynccontextmanager
async def streaming(pylsl, after=1, **setup):
    notes = []
    async with (
        connected(name=f"cap-{secrets.token_hex(3)}", **setup) as (sim, cap),
        bridges.serve([cap], lsl=True, notify=notes.append) as running,
    ):
        await asyncio.sleep(after)
        names = running.lsl_streams[cap.name]
        inlets = [await asyncio.to_thread(open_inlet, pylsl, name) for name in names]
        yield sim, cap, *inlets, notes


def codes_of(values, source):
    return np.rint(values / source.channels[0].scale).astype(int)


@pytest.mark.parametrize("kind", ["generated", "real"])
@virtual_time
async def test_an_inlet_gets_every_value_in_order_and_on_time(pylsl, request, kind):
    source = generated_eeg()
    if kind == "real":
        folder = request.getfixturevalue("shared_data")
        source = eegcap.read(folder / "ads1299/gui4_blinks_jaw_alpha.txt")
    setup = {"input": source, "clock_error": 0.005, "faults": ["radio-out@12+6"]}
    async with streaming(pylsl, after=10, **setup) as (sim, cap, signal, markers, notes):
        marked_at = now()
        await cap.mark("Augen zu ✓")
        await asyncio.sleep(20)
        values, stamps = await asyncio.to_thread(pull, signal, 4500)
        [[text]], [marker_stamp] = await asyncio.to_thread(pull, markers, 1)
        report = await sim.report()
        zero, period = sim.loop_time(report["sample_zero_ns"]), report["period_ns"] / 1e9

    first = place_in(source.codes(), codes_of(values, source))
    errors = stamps - LSL_LEAD - zero - period * np.arange(first, first + len(stamps))
    print(f"\nstamps: median {np.median(errors):.4f} s, worst {np.abs(errors).max():.4f} s")
    assert np.abs(errors).max() < period and np.diff(stamps).min() > 0
    assert (text, marker_stamp - LSL_LEAD) == ("Augen zu ✓", pytest.approx(marked_at, abs=period))
    assert "Connected again." in notes


@virtual_time
async def test_the_header_follows_the_settings_and_a_gap_is_told(pylsl):
    source = generated_eeg(channels=4)
    settings = {"names": ["Cz", "<Pz>", "eye", "x"], "kinds": ["eeg", "eeg", "eog", "misc"]}
    setup = {"input": source, "channels": 4, "settings": settings, "faults": ["cpu-stall@4+0.1"]}
    async with streaming(pylsl, **setup) as (_, cap, signal, markers, notes):
        info = await asyncio.to_thread(signal.info, PATIENCE_SECONDS)
        assert (info.type(), info.nominal_srate()) == ("EEG", 250)
        assert info.get_channel_labels() == settings["names"]
        assert info.get_channel_types() == ["EEG", "EEG", "EOG", "Misc"]
        assert info.get_channel_units() == ["microvolts"] * 4

        await asyncio.sleep(6)
        values, stamps = await asyncio.to_thread(pull, signal, 1250)
        [[text]], [stamp] = await asyncio.to_thread(pull, markers, 1)
        codes, after = codes_of(values, source), np.diff(stamps).argmax() + 1
        resumed = place_in(source.codes(), codes[:, after:])
        lost = resumed - place_in(source.codes(), codes[:, :after]) - after
        assert lost > 20 and text == f"BAD_gap {lost}"
        assert stamps[after] - stamp == pytest.approx(lost / 250, abs=0.002)
        assert any(f"{lost} samples" in each for each in notes)

        await cap.configure({"gain": 12})  # the same stream goes on
        await asyncio.sleep(3)
        _, later = await asyncio.to_thread(pull, signal, 600)
        assert later[-1] - LSL_LEAD > now() - 2.5 and np.diff(later).min() > 0

        await cap.configure({"rate": 500})
        await until(lambda: any("open the LSL stream again" in each for each in notes))
        faster = await asyncio.to_thread(open_inlet, pylsl, cap.name)
        assert (await asyncio.to_thread(faster.info, PATIENCE_SECONDS)).nominal_srate() == 500


@virtual_time
async def test_motion_is_a_stream_of_its_own_on_the_same_clock(pylsl, tmp_path):
    board = field_board(tmp_path, parts="MOTION")
    async with streaming(pylsl, after=2, board=board) as (sim, cap, *_):
        inlet = await asyncio.to_thread(open_inlet, pylsl, f"{cap.name}-motion")
        await asyncio.sleep(6)
        values, stamps = await asyncio.to_thread(pull, inlet, 125)
        zero = sim.loop_time((await sim.report())["sample_zero_ns"]) + LSL_LEAD
    felt = np.array([nodding(each - zero) for each in stamps])
    assert np.ptp(felt[:, 0]) > 0.7 and np.abs(values.T - felt).max() < 0.12
