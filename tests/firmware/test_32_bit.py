"""The compiled firmware on 32-bit ARM, where big integers allocate and viper's words wrap."""

import numpy as np
import pytest

from eegcap import boards, sim
from support import firmware_costs, need_arm
from support.own_boards import WITH_CARD_OR_FOLDER
from support.virtual_cap import assert_whole, eeg, record


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    need_arm()
    # Long enough for new clusters, the LED, the battery's reading and a slow card.
    return firmware_costs.per_frame(tmp_path_factory.mktemp("arm"), eeg(75).codes())


def test_recording_and_streaming_allocate_nothing(steady):
    assert steady.packets > 0 and steady.card_bytes > 0
    assert steady.allocated == 0


def test_an_allocation_in_the_loop_would_be_seen(tmp_path):
    need_arm()
    leaky = """
import cap_board, eegcap_fw
import machine
machine.ADC = type("ADC", (), {"ATTN_11DB": 0, "__init__": lambda *_, **__: None})
machine.ADC.read_uv = lambda adc: len([adc] * 9) + 1_950_000
cap = eegcap_fw.make_cap(cap_board)
cap.run()
"""
    assert firmware_costs.per_frame(tmp_path, eeg(12).codes(), main=leaky).allocated > 0


def test_the_virtual_cap_charges_no_less_than_the_firmware_takes(tmp_path):
    need_arm()
    source = eeg(20)
    counted = firmware_costs.per_frame(tmp_path / "arm", source.codes(), streaming=False)
    busy_ns = []
    for seconds in (8, 20):
        run = sim.run(sim.Setup(card=tmp_path / f"{seconds}.img", input=source, seconds=seconds))
        busy_ns.append(run.boots[0]["now_ns"] - run.boots[0]["asleep_ns"])
    modelled_us = (busy_ns[1] - busy_ns[0]) / 1000 / (12 * 250)
    assert modelled_us >= firmware_costs.busy_us(boards.load_board("esp32s3"), counted)


@pytest.mark.parametrize("board", WITH_CARD_OR_FOLDER)
def test_each_board_sustains_its_highest_rate_across_a_stall(board, tmp_path):
    rate = boards.load_board(board).MAX_RATE
    source = eeg(4, rate)
    _, recording = record(
        tmp_path, input=source, rate=rate, board=board, faults=["card-stall@1+0.5"]
    )
    assert_whole(recording, source)


def test_full_scale_noise_goes_through_whole(tmp_path):
    need_arm()
    codes = np.random.default_rng(0).integers(-(2**23), 2**23, (8, 2500))
    assert firmware_costs.per_frame(tmp_path, codes).allocated == 0  # it checks the card too


def test_the_first_rest_is_no_longer_than_the_ring_lasts(tmp_path):
    need_arm()
    codes = eeg(6, 2000).codes()
    assert firmware_costs.per_frame(tmp_path, codes, rate=2000).allocated == 0  # and has no gap
