"""The button and the trigger, on the virtual cap, whose contacts bounce."""

import json

import pytest

import eegcap
from eegcap.sim.faults import parse_pulse
from support.own_boards import cases, field_board
from support.virtual_cap import assert_promise_kept, assert_whole, eeg, events, record

KINDS = cases(["esp32s3"], ["pico_w", "feather_nrf52840"])


def marked(recording, text):
    return [each.sample for each in recording.markers if each.text == text]


def test_a_makers_board_records_bit_for_bit_with_one_marker_for_a_pulse(run_eegcap, tmp_path):
    board = field_board(tmp_path, lines="LED = BATTERY = CHIP_START = None")
    eegcap.write(source := eeg(4), tmp_path / "in.bdf")
    options = ("--board", board, "--input", "in.bdf", "--trigger", "3.002+0.01", "--press", "1")
    run_eegcap("sim", "run", "--card", "card.img", *options)
    assert_whole(eegcap.read(tmp_path / "card.img"), source)
    (told,) = json.loads(run_eegcap("info", "card.img", "--json").stdout)["recordings"]
    markers = [(each["text"], each["sample"]) for each in told["markers"]]
    assert markers in ([("button", 250), ("trigger", sample)] for sample in (750, 751))


@pytest.mark.parametrize(
    ("like", "rate", "clock_error"),
    cases(
        [("esp32s3", 250, 0.02), ("feather_nrf52840", 250, -0.005)],
        [("esp32s3", 1000, -0.005), ("pico_w", 1000, 0.005)],
    ),
)
def test_ten_pulses_a_second_each_land_within_a_sample(like, rate, clock_error, tmp_path):
    seconds, stall = (5, 2) if rate == 250 else (2, 0.3)
    times = [0.0003 + 0.09973 * number for number in range(int(seconds * 9.8) + 1)]
    faults = [f"trigger@{at:.5f}+{(0.001, 0.09)[n % 7 == 3]}" for n, at in enumerate(times)]
    _, recording = record(
        tmp_path,
        input=(source := eeg(seconds, rate)),
        rate=rate,
        clock_error=clock_error,
        board=field_board(tmp_path, like),
        faults=[*faults, f"card-stall@1+{stall}"],
    )
    assert_whole(recording, source)
    exact = [at * rate * (1 + clock_error) for at in times]
    assert marked(recording, "trigger") == pytest.approx(exact, abs=1)
    assert not events(recording, "error")


@pytest.mark.parametrize("like", KINDS)
def test_a_short_press_marks_and_a_long_one_stops_and_starts(like, tmp_path):
    presses = ["0.3+0.04", "0.5+0.002", "1+1.5", "3+2.4", "5.8", "6.2+2.2", "9.7"]
    board, faults = field_board(tmp_path, like), [f"press@{each}" for each in presses]
    run, _ = record(tmp_path, input=(source := eeg(10)), board=board, faults=faults)
    first, second = eegcap.read_all(tmp_path / "card.img")
    assert_promise_kept(first, source)
    assert marked(first, "button") == pytest.approx([75, 250], abs=2)
    assert 5 <= first.seconds < 5.3 and "button" in events(first, "end")[0].text
    assert len(second.markers) == 1 and not first.gaps and not second.gaps

    zero_ms = run.boots[0]["sample_zero_ns"] // 1_000_000

    def is_lit(seconds):
        return [level for at, level in run.boots[0]["led"] if at - zero_ms <= 1000 * seconds][-1]

    assert [at for at in (0.8, 1.3, 1.8, 2.4, 2.9, 4.8, 5.4) if not is_lit(at)] == [5.4]


def test_a_pulse_while_the_chip_is_silent_lands_in_its_gap(tmp_path):
    faults = ["chip-halt@1+1", "trigger@1.5", "trigger@5.5"]
    board = field_board(tmp_path, "pico_w")
    _, recording = record(tmp_path, input=eeg(6), board=board, faults=faults)
    first, count = recording.gaps[0]
    assert first < 375 < first + count
    assert marked(recording, "trigger") == pytest.approx([375, 1375], abs=1)


@pytest.mark.parametrize("like", KINDS)
def test_a_wire_that_oscillates_is_reported_and_costs_no_sample(like, tmp_path):
    faults = ["trigger-noise@0.5+0.4", "trigger@2.8"]
    board = field_board(tmp_path, like)
    _, recording = record(tmp_path, input=(source := eeg(3)), board=board, faults=faults)
    assert_whole(recording, source)
    assert marked(recording, "trigger")[-1] == pytest.approx(700, abs=1)
    assert "at most 10 a second" in events(recording, "error")[0].text


def test_a_wrong_pulse_is_refused(tmp_path):
    for text, said in ("soon", "write SECONDS"), ("1+0", "can't last 0 s"), ("1", "no TRIGGER"):
        with pytest.raises(eegcap.EegcapError, match=said):
            record(tmp_path, faults=[parse_pulse("trigger", text)])
