"""Recording two virtual caps, in modelled time. tests/soak/test_four_caps.py has the timing."""

import asyncio
from contextlib import asynccontextmanager

import pytest

import eegcap
from eegcap import EegcapError, group
from eegcap.sim import Setup, serve
from support.caps import assert_same_codes, generated_eeg, virtual_time

EEG = generated_eeg(channels=4)


@asynccontextmanager
async def two_caps(**second):
    setup = {"input": EEG, "channels": 4}
    async with serve(Setup(name="ada", clock_error=0.005, **setup)) as ada:
        await asyncio.sleep(1.5)
        async with (
            serve(Setup(**{"name": "bob", "clock_error": -0.005, **setup, **second})) as bob,
            group.connect([ada.address, bob.address], seed=1, patience=5) as caps,
        ):
            yield caps


def gaps_of(merged, label):
    marks = [each for each in merged.markers if each.text == f"BAD_gap {label}"]
    return [(each.sample / 250, (each.sample + each.duration) / 250) for each in marks]


@virtual_time
async def test_logs_stay_raw_and_the_merge_reports_a_gap_and_a_late_start(tmp_path):
    async with two_caps(name="../Bob", faults=["cpu-stall@1.5+0.2"]) as caps:
        recorded = await group.record(caps, tmp_path / "all.bdf", seconds=8, from_start=True)
        with pytest.raises(EegcapError, match="all-ada.eeg exists"):
            await group.record(caps, tmp_path / "all.csv", seconds=1)
    assert {each.name for each in tmp_path.iterdir()} == {
        "all.bdf",
        "all-ada.eeg",
        "all-___bob.eeg",
    }
    ada, bob = (eegcap.read(each.paths[0]) for each in recorded.logs.values())
    assert_same_codes(ada, EEG)
    assert_same_codes(bob, EEG)

    merged, late = eegcap.read(tmp_path / "all.bdf"), (bob.start - ada.start).total_seconds()
    [(first, count)] = bob.gaps
    stall = late + first / 248.75, late + (first + count) / 248.75
    assert late > 1.5 and merged.samples == 2000 and not gaps_of(merged, "ada")
    assert gaps_of(merged, "../Bob") == [pytest.approx(x, abs=0.008) for x in [(0, late), stall]]
    missing = sum(stop - start for start, stop in gaps_of(merged, "../Bob"))
    assert recorded.lost_samples == round(250 * missing)


@pytest.mark.parametrize(("fault", "comes_back"), [("power-cut@4+1", True), ("radio-out@4", False)])
@virtual_time
async def test_one_cap_going_away_spares_the_other(tmp_path, fault, comes_back):
    async with two_caps(faults=[fault]) as caps:
        recorded = await group.record(caps, tmp_path / "all.bdf", seconds=14)
    merged = eegcap.read(tmp_path / "all.bdf")
    [(_, end)] = gaps_of(merged, "bob")
    assert merged.samples == 3500 and not gaps_of(merged, "ada") and (end < 14) == comes_back
    assert recorded.logs["ada"].lost_samples == 0
    assert any(each.startswith("bob: ") and "missing" in each for each in recorded.warnings)


@virtual_time
async def test_a_stop_ends_all_together_and_a_cap_given_twice_is_refused(tmp_path):
    stop = asyncio.Event()
    async with two_caps(board="pico2_w", settings={"autostart": False, "rate": 500}) as caps:
        asyncio.get_running_loop().call_later(3, stop.set)
        recorded = await group.record(caps, tmp_path / "all.csv", stop=stop)
    assert recorded.samples == pytest.approx(1600, abs=400) and recorded.lost_samples == 0
    async with serve(Setup(name="ada", input=EEG)) as ada:
        for again in (ada.address, "ADA"):
            with pytest.raises(EegcapError, match="given twice"):
                async with group.connect([ada.address, again]):
                    pass
