"""The extras on a real image."""

import numpy as np
import pytest

from eegcap.motion import G_A_CODE, Motion
from support.emulated_board import assert_lossless, assert_sound, measure
from support.own_boards import field_board
from support.virtual_cap import events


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


def test_all_at_once_while_a_host_streams(signal, tmp_path):
    hook = """
        def on_sample(index, codes, mark):
            if index % 250 == 100:
                mark("%d %d" % (index, sum(codes)))
    """
    board = field_board(tmp_path, "pico_w", "BUTTON TRIGGER CLOCK MOTION", hook=hook)
    faults, parts = ["trigger@2.002", "press@3"], {"clock_ns": None}
    run = measure(tmp_path, input=signal(7), board=board, faults=faults, parts=parts, stream=True)
    assert_sound(run)
    assert_lossless(run)
    (card,) = run.recordings
    sums = [f"{n} {run.source.codes(n, n + 1).sum()}" for n in range(100, 1750, 250)]
    for copy in (card, run.streamed):
        assert {"trigger", "button", *sums} <= {each.text for each in copy.markers}
        g = Motion.of(copy).nearest(np.array([500, 4.25 * 250])) * G_A_CODE
        np.testing.assert_allclose(g.T, [[0, 0.1, 1], [0.39, 0.1, 0.92]], atol=0.03)
    assert ["lost the time" in each.text for each in events(card, "error")] == [True]
    parts = run.boots[0]["parts"]
    assert not (parts["clock"]["clock_stopped"] or parts["i2c_violations"])


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("while True: kept[:] = [index / 3]", "too slow"),
        ("on_sample(index, codes, mark)", "too many calls"),
        ("kept.append(bytearray(900))", "too much memory"),
    ],
)
def test_a_bad_hook_and_a_stuck_bus_cost_no_sample(body, said, signal, tmp_path):
    hook = f"kept = []\ndef on_sample(index, codes, mark):\n    {body}"
    board = field_board(tmp_path, "pico_w", "CLOCK MOTION", hook=hook)
    run = measure(tmp_path, input=signal(2, 1000), rate=1000, board=board, faults=["i2c-stuck@1"])
    assert_sound(run)
    assert_lossless(run)
    errors = " ".join(each.text for each in events(run.recordings[0], "error"))
    assert said in errors and "LIS3DH does not answer" in errors and run.recordings[0].start
