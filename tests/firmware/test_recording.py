"""From the chip to the user's file, with the shipped firmware in real MicroPython."""

import json
import subprocess

import mne
import numpy as np
import pyedflib
import pytest

import eegcap
from eegcap import cards, sim
from eegcap.sim import running
from support import need_tool
from support.own_boards import WITH_CARD_OR_FOLDER
from support.virtual_cap import (
    assert_promise_kept,
    assert_whole,
    eeg,
    events,
    record,
    run_with_prelude,
)

BOARDS = WITH_CARD_OR_FOLDER
GUI6 = "ads1299/gui6_blinks_jaw_alpha.txt"


def test_real_eeg_reaches_a_bdf_code_for_code(shared_data, run_eegcap, tmp_path):
    rows = [line for line in (shared_data / GUI6).read_text().splitlines() if line[:1].isdigit()]
    microvolts = np.array([row.split(",")[1:9] for row in rows], float).T
    codes = np.rint(microvolts / (4.5e6 / 24 / (2**23 - 1)))
    assert codes.shape == (8, 22_490)

    run_eegcap("sim", "run", "--card", "card.img", "--input", shared_data / GUI6)
    run_eegcap("export", "card.img", "out.bdf")

    (summary,) = json.loads(run_eegcap("info", "card.img", "--json").stdout)["recordings"]
    assert (summary["samples"], summary["gaps"]) == (22_490, [])
    assert 8 * summary["bytes"] / codes.size < 13.5
    with pyedflib.EdfReader(str(tmp_path / "out.bdf")) as file:
        digital = np.array([file.readSignal(n, digital=True)[:22_490] for n in range(8)])
        physical = np.array([file.readSignal(n)[:22_490] for n in range(8)])
    np.testing.assert_array_equal(digital, codes)
    np.testing.assert_allclose(physical, codes * 4.5e6 / 24 / 2**23, atol=0.03)
    raw = mne.io.read_raw_bdf(tmp_path / "out.bdf", verbose="error")
    np.testing.assert_allclose(raw.get_data()[:8, :22_490] * 1e6, physical, atol=1e-6)


@pytest.mark.parametrize("board", BOARDS)
def test_every_board_keeps_real_eeg_across_a_card_stall(board, shared_data, tmp_path):
    whole = eegcap.read(shared_data / GUI6)
    source = eegcap.Recording.from_array(whole.codes(0, 2500), 250, whole.channels)
    _, recording = record(tmp_path, input=source, board=board, faults=["card-stall@3+0.5"])
    assert_whole(recording, source)


@pytest.mark.parametrize("board", BOARDS)
def test_every_board_keeps_every_sample_across_a_long_card_stall(board, tmp_path):
    source = eeg(8)
    run, recording = record(tmp_path, input=source, board=board, faults=["card-stall@3+2"])

    assert_whole(recording, source)
    (boot,) = run.boots
    packer = "bytecode" if board == "feather_nrf52840" else "viper"
    if board == "pieeg":  # its kernels are CPython's, which the models don't count
        packer = None
    assert boot["packed_frames"] == ({packer: source.samples} if packer else {})
    assert (boot["chip_violations"], boot["card_violation"]) == ([], "")
    assert recording.channel_names == ["Fp1", "Fp2", "C3", "C4", "P3", "P4", "O1", "O2"]
    assert recording.metadata["board"] == board
    # The watchdog must leave a developer at the prompt alone.
    assert boot["watchdog_seconds"] is None or boot["watchdog_seconds"] > 86_400
    if packer == "viper":
        asleep = boot["asleep_ns"] - boot["asleep_before_ns"]
        assert asleep > 0.85 * (boot["now_ns"] - boot["sample_zero_ns"])


# What the ports' own drivers do while a card is busy: spin in bytecode, or in C.
BLOCKING_WAITS = {
    "bytecode": "time.sleep_us(200)",
    "c": "world.cpu.hold(200_000)",
}


def with_blocking_card_driver(folder, wait, **setup):
    prelude = f"""
    import time
    from eegcap_fw.cap import Cap
    burst = Cap._burst
    Cap._burst = lambda cap, card_ms=-1: burst(cap) if card_ms < 0 else {wait}
    """
    run_with_prelude(folder, prelude, **setup)
    return eegcap.read(folder / "card.img")


@pytest.mark.parametrize(("rate", "stall"), [(250, 2), (1000, 0.5)])
def test_a_card_stall_costs_nothing_where_a_blocking_driver_loses_frames(rate, stall, tmp_path):
    # Noise doesn't pack, so it fills the buffer fastest.
    codes = np.random.default_rng(rate).integers(-(2**23), 2**23, (8, 5 * rate))
    source = eegcap.Recording.from_array(codes, rate, eeg(1).channels)
    setup = {"input": source, "rate": rate, "faults": [f"card-stall@1.9+{stall}"]}
    assert_whole(record(tmp_path, **setup)[1], source)

    for name, wait in BLOCKING_WAITS.items():
        (tmp_path / name).mkdir()
        blocked = with_blocking_card_driver(tmp_path / name, wait, **setup)
        assert sum(gap.count for gap in blocked.gaps) > 100
        assert_promise_kept(blocked, source)


@pytest.mark.parametrize("board", ["esp32s3", "pico_w"])
def test_a_cpu_stall_is_one_gap_in_the_right_place(board, tmp_path):
    source = eeg(5)
    _, recording = record(tmp_path, input=source, board=board, faults=["cpu-stall@2.002+0.1"])
    # Conversions 501 to 525 end during the stall, and the chip still holds the last of them.
    assert list(recording.gaps) == [(501, 24)]
    assert recording.samples == source.samples
    assert_promise_kept(recording, source)


def test_a_stall_longer_than_the_edge_counter_reaches_keeps_the_indices(tmp_path):
    source = eeg(6)
    prelude = "import eegcap_fw.ports.esp32 as port; port.Esp32Port.EDGE_PERIOD = 400"
    run_with_prelude(tmp_path, prelude, input=source, faults=["cpu-stall@0.5+4.5"])
    recording = eegcap.read(tmp_path / "card.img")
    assert recording.samples == source.samples and recording.gaps[0].count > 2 * 400
    assert_promise_kept(recording, source)


def test_a_rate_that_would_starve_the_board_is_refused(tmp_path):
    with pytest.raises(eegcap.EegcapError, match="can't sustain 8000 SPS.*use 1000 or less"):
        record(tmp_path, seconds=1, rate=8000)


@pytest.mark.parametrize("channels", [4, 6, 16])
def test_smaller_chips_and_two_chips(channels, tmp_path):
    source = eeg(4, channels=channels)
    run, recording = record(tmp_path, input=source, channels=channels, faults=["card-stall@1+2"])
    assert len(recording.channels) == channels
    assert_whole(recording, source)
    assert run.boots[0]["chip_violations"] == []


def test_power_cuts_lose_under_a_second_and_never_an_earlier_recording(tmp_path):
    sources = []
    for seed, at in enumerate(np.random.default_rng(0).uniform(1.05, 4, 8)):
        sources.append((eeg(5, seed=seed), at))
        record(tmp_path, input=sources[-1][0], seed=seed, faults=[f"power-cut@{at:.4f}"])

    recordings = eegcap.read_all(tmp_path / "card.img")
    assert len(recordings) == len(sources)
    for recording, (source, at) in zip(recordings, sources, strict=True):
        assert at - 1 <= recording.seconds <= at + 0.004
        assert not recording.gaps
        assert_promise_kept(recording, source)


def test_other_tools_accept_the_card(tmp_path):
    record(tmp_path, seconds=15)
    record(tmp_path, seconds=2)
    card = tmp_path / "card.img"
    subprocess.run([need_tool("fsck.vfat"), "-n", card], check=True, capture_output=True)
    subprocess.run([need_tool("mcopy"), "-i", card, "::CAP*.EEG", tmp_path], check=True)
    copies = sorted(tmp_path.glob("*.EEG"))
    assert [eegcap.read(copy).seconds for copy in copies] == [15, 2]


def test_a_recording_takes_a_number_after_all_others_and_rolls_over(tmp_path):
    card = tmp_path / "card.img"
    cards.create_image(card)
    cards.put_file(card, "CAP00041.EEG", b"not even a log")
    codes = np.random.default_rng(1).integers(-(2**23), 2**23, (8, 50_000))
    source = eegcap.Recording.from_array(codes, 1000, eeg(1).channels)

    _, recording = record(tmp_path, input=source, rate=1000, settings={"file_megabytes": 1})

    image = cards.CardImage(card)
    files = {file.name: file for file in image.files()}
    assert sorted(files) == ["CAP00041.EEG", "CAP00042.EEG", "CAP00043.EEG"]
    assert image.open(files["CAP00041.EEG"]).read() == b"not even a log"
    assert_whole(recording, source)
    (tmp_path / "last.eeg").write_bytes(image.open(files["CAP00043.EEG"]).read())
    assert eegcap.read(tmp_path / "last.eeg").metadata["settings"]["file_megabytes"] == 1


def test_an_input_at_another_rate_is_resampled(tmp_path):
    times = np.arange(800) / 160
    source = eegcap.Recording.from_array([5e4 + 40 * np.sin(2 * np.pi * 7 * times)], 160, ["Cz"])
    _, recording = record(tmp_path, input=source)
    assert (recording.samples, recording.channel_names[:2]) == (1250, ["Cz", "Ch2"])
    expected = 5e4 + 40 * np.sin(2 * np.pi * 7 * np.arange(1250) / 250)
    np.testing.assert_allclose(recording.microvolts()[0, 25:-25], expected[25:-25], atol=0.2)


def test_the_carrier_comes_at_intervals_without_costing_a_frame(tmp_path):
    run, recording = record(tmp_path, seconds=9, settings={"impedance": 5})
    switches = [
        (round(each.sample / 250), each.data["on"]) for each in events(recording, "impedance")
    ]
    assert switches == [(0, True), (2, False), (5, True), (7, False)]
    assert (list(recording.gaps), run.boots[0]["chip_violations"]) == ([], [])


def test_the_demo_ends_with_a_bdf_and_a_picture(run_eegcap, tmp_path):
    (tmp_path / "eegcap-demo").mkdir()
    printed = run_eegcap("demo").stdout
    assert not any((tmp_path / "eegcap-demo").iterdir())
    assert "7475 samples on 8 channels" in printed
    assert eegcap.read(tmp_path / "eegcap-demo-2" / "demo.bdf").gaps == [(4250, 25)]
    assert (tmp_path / "eegcap-demo-2" / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("setup", "advice"),
    [
        ({"board": "uno"}, "esp32, esp32s3"),
        ({"rate": 300}, "250, 500, 1000"),
        ({"faults": ["meteor@1"]}, "card-stall, card-out"),
        ({"faults": ["card-stall"]}, "KIND@SECONDS"),
        ({"seconds": -1}, "choose from"),
        ({"channels": 9}, "4, 6, 8 or 16"),
        ({"card": __file__}, "not a card image"),
    ],
)
def test_a_mistake_in_the_setup_names_the_remedy_and_makes_no_card(setup, advice, tmp_path):
    with pytest.raises(eegcap.EegcapError, match=advice):
        sim.run(sim.Setup(**{"card": tmp_path / "card.img", **setup}))
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("channels", [8, 16])
def test_a_user_gets_the_whole_driver_for_one_chip_or_two(channels, tmp_path):
    setup = sim.Setup(card=tmp_path / "card.img", input=eeg(1, channels=channels))
    config = running.prepare_run(setup, tmp_path)
    (tmp_path / "flash" / "main.py").write_text(
        "import cap_board, eegcap_fw\n"
        "cap = eegcap_fw.make_cap(cap_board)\n"
        "print('channels', cap.frontend.driver.channels)\n"
        "cap.run()"
    )
    assert f"channels {channels}" in running.run_prepared(config).console
    assert_whole(eegcap.read(setup.card), setup.input)
