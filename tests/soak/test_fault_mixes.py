"""Seeded mixes of every fault. Each sample equals the input's, or lies in a reported gap."""

import asyncio
import random

import pytest

import eegcap
from eegcap import sim
from support.caps import connected, virtual_time
from support.fault_mixes import DURATIONS, SECONDS, crowded_mix, mix
from support.own_boards import WITH_CARD_OR_FOLDER, WITH_RADIO, for_long_tests
from support.virtual_cap import assert_promise_kept


@pytest.mark.parametrize("board", for_long_tests(WITH_CARD_OR_FOLDER))
def test_on_the_card(board, size, tmp_path):
    kept = total = 0
    for seed in range(size(2, 100)):
        setup, card = mix(board, seed), tmp_path / f"{seed}.img"
        sim.run(sim.Setup(card=card, **setup))
        try:
            (recording,) = eegcap.read_all(card)
            assert_promise_kept(recording, setup["input"])
        except (AssertionError, ValueError) as error:
            raise AssertionError(f"seed {seed}: {setup['faults']}") from error
        card.unlink()
        kept += recording.samples - sum(gap.count for gap in recording.gaps)
        total += setup["input"].samples
    assert kept > total / 2  # gaps everywhere would also keep the promise
    print(f"\n{board}, card: {size(2, 100)} mixes, {kept / total:.1%} of frames kept, none wrong")


@pytest.mark.parametrize("board", ["esp32", "pico_w", "feather_nrf52840"])
def test_faults_that_crowd_one_another_shift_no_index(board, size, tmp_path):
    for seed in range(size(1, 100)):
        setup, card = crowded_mix(board, seed), tmp_path / f"{seed}.img"
        sim.run(sim.Setup(card=card, **setup))
        try:
            assert_promise_kept(eegcap.read(card), setup["input"])
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {setup['faults']}") from error
        card.unlink()


@pytest.mark.parametrize("board", for_long_tests(WITH_RADIO))
def test_by_radio(board, size, tmp_path):
    counts = []

    @virtual_time
    async def record(seed, setup, path):
        dice = random.Random(seed)
        radio = {"mtu": dice.choice([100, 185, 247]), "drop": dice.choice([0, 0.05])}
        async with connected(radio, patience=30, **setup) as (_, cap):
            give_up = asyncio.Event()
            asyncio.get_running_loop().call_later(10 * SECONDS, give_up.set)
            await cap.record(path, seconds=SECONDS, from_start=True, stop=give_up)

    for seed in range(100, 100 + size(1, 20)):
        setup, path = mix(board, seed), tmp_path / f"{seed}.eeg"
        setup["faults"] = [each for each in setup["faults"] if each.kind in DURATIONS]
        try:
            record(seed, setup, path)
            (recording,) = eegcap.read_all(path)
            assert_promise_kept(recording, setup["input"])
        except (AssertionError, ValueError, eegcap.EegcapError) as error:
            raise AssertionError(f"seed {seed}: {setup['faults']}") from error
        lost = sum(gap.count for gap in recording.gaps)
        counts.append((recording.samples - lost, setup["input"].samples))
    kept, total = map(sum, zip(*counts, strict=True))
    assert kept > total / 2
    print(f"\n{board}, radio: {len(counts)} mixes, {kept / total:.1%} of frames kept, none wrong")
