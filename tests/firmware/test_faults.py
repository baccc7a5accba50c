"""The cap recovers or closes cleanly, and its log says what happened."""

import pytest

import eegcap
from eegcap import cards, sim
from eegcap.cards.edit import fill_image
from support.caps import connected, virtual_time
from support.virtual_cap import (
    assert_promise_kept,
    assert_whole,
    eeg,
    events,
    record,
    run_with_prelude,
)

PORTS = ["esp32s3", "pico_w", "feather_nrf52840"]


@pytest.mark.parametrize("board", PORTS)
@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        ("card-out@2+1", "card", "no card answers"),
        ("card-reject@2+1", "card", "rejected a write"),
        ("exception@2", "error", "MemoryError"),
    ],
)
def test_a_short_upset_costs_nothing(fault, kind, words, board, tmp_path):
    source = eeg(6)
    _, recording = record(tmp_path, input=source, board=board, faults=[fault])
    assert_whole(recording, source)
    assert words in events(recording, kind)[0].text


@pytest.mark.parametrize("board", ["esp32s3", "pico_w"])
def test_a_frame_that_is_read_late_shifts_no_index_across_a_chip_fault(board, tmp_path):
    source, faults = eeg(23), []
    for number in range(4):  # each at another phase of the conversions
        at, phase = 3 + 5 * number, 0.001 * number
        faults += [f"chip-halt@{at}+0.5", f"capture-exception@{at + 0.499}"]  # the first frame back
        faults += [f"cpu-stall@{at + 2}+{0.0205 + phase}", f"chip-reset@{at + 2.0235 + phase}"]
    _, recording = record(tmp_path, input=source, board=board, faults=faults, clock_error=0.003)
    assert recording.samples == source.samples
    assert_promise_kept(recording, source)


def test_a_card_that_stays_out_for_long_leaves_one_recording_with_one_gap(tmp_path):
    source = eeg(20)
    _, recording = record(tmp_path, input=source, faults=["card-out@2+14"])
    ((first, count),) = recording.gaps
    assert 250 <= first <= 500 and first + count < 12 * 250  # memory held the last seconds
    assert recording.samples == source.samples
    assert_promise_kept(recording, source)
    assert "the card is back" in events(recording, "card")[-1].text


def test_a_card_put_in_after_power_on_is_used(tmp_path):
    source = eeg(6)
    _, recording = record(tmp_path, input=source, faults=[sim.Fault("card-out", -1, 4)])
    assert_whole(recording, source)


def test_a_card_that_fills_up_says_so_in_its_last_block(tmp_path):
    card = tmp_path / "card.img"
    cards.create_image(card, size=40 << 20)
    fill_image(card, leave=40_000)
    source = eeg(25)
    _, recording = record(tmp_path, input=source)
    assert 8 < recording.seconds < 16 and not recording.gaps
    assert_promise_kept(recording, source)
    assert "full" in events(recording, "card")[-1].text
    assert [file.name for file in cards.CardImage(card).files() if "CAP" in file.name] == [
        "CAP00001.EEG"
    ]


def test_recording_goes_on_when_a_full_card_has_room_again(tmp_path):
    source = eeg(40)
    _, recording = record(tmp_path, input=source, faults=["card-full@1+22"])
    assert len(recording.gaps) == 1 and recording.samples == source.samples
    assert_promise_kept(recording, source)
    assert "full" in events(recording, "card")[-1].text


@pytest.mark.parametrize("board", [*PORTS, "pieeg"])
@pytest.mark.parametrize("fault", ["chip-reset@2.5", "chip-halt@2.5+3", "chip-halt@2.5+0.05"])
def test_indices_hold_across_a_chip_fault_with_its_clock_off(fault, board, tmp_path):
    source = eeg(9)
    _, recording = record(tmp_path, input=source, board=board, faults=[fault], clock_error=0.005)
    ((first, _),) = recording.gaps
    assert abs(first - 2.5 * 250 * 1.005) < 2
    assert recording.samples == source.samples
    assert_promise_kept(recording, source)


@pytest.mark.parametrize("board", ["esp32s3", "esp32"])
def test_two_chips_come_back_from_a_reset_in_step(board, tmp_path):
    source = eeg(5, channels=16)
    _, recording = record(tmp_path, input=source, board=board, faults=["chip-reset@2"])
    assert len(recording.gaps) == 1 and recording.samples == source.samples
    assert_promise_kept(recording, source)
    assert "is back" in events(recording, "chip")[-1].text


def test_an_empty_battery_closes_the_recording_and_a_dip_does_not(tmp_path):
    source = eeg(16)
    run, recording = record(tmp_path, input=source, faults=["battery-low@1+2", "battery-low@7"])
    assert 11 <= recording.seconds < 13
    assert_promise_kept(recording, source)
    assert events(recording, "end")[0].text == "the battery is empty"
    assert run.boots[0]["led"][-1][1] == 0


def test_an_exception_that_keeps_coming_closes_the_recording(tmp_path):
    source = eeg(6)
    run, recording = record(
        tmp_path, input=source, faults=[f"exception@{2 + n / 2}" for n in range(5)]
    )
    assert run.boots[0]["ended"] == "crash" and not recording.gaps
    assert_promise_kept(recording, source)
    assert events(recording, "end")[0].text == "the firmware failed"


@pytest.mark.parametrize("board", ["esp32s3", "pico_w"])
def test_the_watchdog_restarts_a_hung_board(board, tmp_path):
    run, _ = record(tmp_path, seconds=14, board=board, faults=["cpu-stall@2+60"])
    assert [boot["ended"] for boot in run.boots] == ["watchdog", "stopped"]
    before, after = eegcap.read_all(tmp_path / "card.img")
    assert round(before.seconds) == 2 and 3.5 < after.seconds < 5.1  # it is fed once a second


@pytest.mark.parametrize("board", [*PORTS, "pieeg"])
def test_ctrl_c_inside_a_card_write_closes_the_recording(board, tmp_path):
    source = eeg(6)
    _, recording = record(
        tmp_path, input=source, board=board, faults=["card-stall@2+1.5", "ctrl-c@3"]
    )
    assert recording.seconds >= 3 and not recording.gaps
    assert_promise_kept(recording, source)
    assert events(recording, "end")[0].text == "Ctrl-C"


@pytest.mark.parametrize(
    ("setup", "blinks"),
    [({}, 1), ({"no_card": True}, 2), ({"chip": {"miso_stuck": 0}}, 8)],
)
def test_the_led_tells_the_state(setup, blinks):
    (boot,) = sim.run(sim.Setup(seconds=8, **setup)).boots
    end = boot["now_ns"] // 1_000_000 - 500
    lit = [time for time, level in boot["led"] if level and end - 2 * 2097 < time <= end]
    assert abs(len(lit) - 2 * blinks) <= (blinks > 2)


def test_an_exfat_card_is_named_and_left_alone(tmp_path):
    card = tmp_path / "card.img"
    cards.create_image(card, file_system="exfat")
    run = sim.run(sim.Setup(card=card, seconds=2))
    assert "exFAT: format it as FAT32" in run.console
    assert run.boots[0]["sector_writes"] == 0


def test_an_esp32_with_no_room_for_bluetooth_still_records(tmp_path):
    source = eeg(2)
    prelude = "world.heap.pool = 50_000"
    run = run_with_prelude(tmp_path, prelude, input=source, board="esp32")
    assert "the radio is off (MemoryError" in run.console
    assert_whole(eegcap.read(tmp_path / "card.img"), source)


@pytest.mark.parametrize(("faults", "gaps"), [([], 0), (["card-out@3+4"], 1)])
def test_a_card_whose_many_files_make_opening_slow_is_still_written(faults, gaps, tmp_path):
    cards.create_image(tmp_path / "card.img")
    for number in range(1, 301):
        cards.put_file(tmp_path / "card.img", f"CAP{number:05}.EEG", b"")
    source = eeg(25)
    _, recording = record(tmp_path, input=source, board="feather_nrf52840", faults=faults)
    assert (recording.samples, len(recording.gaps)) == (source.samples, gaps)
    assert sum(gap.count for gap in recording.gaps) < 12 * 250
    assert_promise_kept(recording, source)


def test_advertising_that_fails_is_tried_again(tmp_path):
    prelude = """
    from eegcap_fw.ports.bluetooth_radio import BluetoothRadio
    advertise, failures = BluetoothRadio.advertise, [OSError(12)] * 6
    def fail_at_first(radio):
        if failures:
            raise failures.pop()
        advertise(radio)
        print("advertising")
    BluetoothRadio.advertise = fail_at_first
    """
    source = eeg(9)
    run = run_with_prelude(tmp_path, prelude, input=source, board="pico2_w")
    assert run.console.count("advertising") == 1
    assert_whole(eegcap.read(tmp_path / "card.img"), source)


@virtual_time
async def test_listing_many_files_costs_the_recording_nothing(tmp_path):
    card = tmp_path / "card.img"
    cards.create_image(card)
    for number in range(1, 61):
        cards.put_file(card, f"CAP{number:05}.EEG", b"")
    async with connected(card=card, board="feather_nrf52840") as (_, cap):
        assert len(await cap.files()) == 61
    assert not eegcap.read(card).gaps


@pytest.mark.parametrize(("board", "rate"), [("esp32s3", 1000), ("feather_nrf52840", 250)])
def test_small_errors_of_many_restarts_do_not_add_up(board, rate, tmp_path):
    apart = 1.1 if board == "esp32s3" else 1.7  # the Feather takes a second to load the driver
    source = eeg(round(5 + 12 * apart), rate)
    faults = [f"chip-reset@{4 + apart * number:.1f}" for number in range(12)]
    setup = {"board": board, "rate": rate, "faults": faults, "clock_error": -0.002}
    _, recording = record(tmp_path, input=source, **setup)
    assert len(recording.gaps) == 12
    assert_promise_kept(recording, source)


@pytest.mark.parametrize("duration", [0.367, 0.5])
def test_a_halt_that_outlasts_the_restart_is_counted_at_the_chips_own_rate(duration, tmp_path):
    source = eeg(5, 1000)
    setup = {"rate": 1000, "faults": [f"chip-halt@3+{duration}"], "clock_error": -0.005}
    _, recording = record(tmp_path, input=source, **setup)
    assert recording.samples == source.samples
    assert_promise_kept(recording, source)


@pytest.mark.parametrize("halt", ["chip-halt@1.2+1", "chip-halt@1.1+0.2"])
def test_a_frame_read_after_a_stall_that_hid_a_halt_is_not_misplaced(halt, tmp_path):
    source = eeg(4)
    _, recording = record(
        tmp_path, input=source, board="pico_w", faults=["cpu-stall@1+0.503", halt]
    )
    assert_promise_kept(recording, source)
    assert recording.samples == source.samples and len(recording.gaps) == 1
