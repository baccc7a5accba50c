"""The extras on a real image."""

import pytest

from support.emulated_board import assert_lossless, assert_sound, measure
from support.own_boards import field_board


@pytest.mark.parametrize("rate", [250, 2000])
def test_presses_and_pulses_leave_one_marker_each(rate, signal, tmp_path):
    times = [0.002 + 0.09973 * number for number in range(39)]
    faults = [*(f"trigger@{at:.5f}+0.001" for at in times), "press@1", "press@3.5"]
    run = measure(
        tmp_path,
        input=signal(4, rate),
        rate=rate,
        board=field_board(tmp_path, "pico_w"),
        faults=[*faults, f"card-stall@0.5+{2 if rate == 250 else 0.3}"],
    )
    assert_sound(run)
    assert_lossless(run)
    for text, expected in ("trigger", times), ("button", [1, 3.5]):
        samples = [each.sample for each in run.recordings[0].markers if each.text == text]
        assert samples == pytest.approx([at * rate for at in expected], abs=1)
