"""The Feather on CircuitPython: what its models do to a careless program, and to the firmware."""

import asyncio
import contextlib
import runpy
import subprocess

import pytest

import eegcap
from eegcap import boards, sim
from eegcap.deploy import build
from eegcap.deploy.shrink import shrunk_sources
from eegcap.sim import running
from support import counted_feather, need_arm
from support.caps import assert_same_codes, connected, generated_eeg, virtual_time
from support.stubbed_board import BoardDied
from support.virtual_cap import (
    assert_promise_kept,
    eeg,
    events,
    record,
    run_program,
)

FEATHER = "feather_nrf52840"

CARELESS = """
import analogio, busio, microcontroller, sys, time
pins, world = __import__("board"), sys.modules["device.runtime"]._world
for names in (board.CHIP_BUS, board.CARD_BUS):
    spi = busio.SPI(*[getattr(pins, names[wire]) for wire in ("sck", "mosi", "miso")])
    spi.try_lock()
    try:
        spi.write(b"literal")
        print("sent")
    except OSError:
        print("refused")
world.battery_volts = 3.1
print("%.1f" % (analogio.AnalogIn(pins.BATTERY).value * 3.3 * 2 / 65536))
for seconds in (0.001, 0.01):
    before = world.cpu.asleep_ns
    time.sleep(seconds)
    print((world.cpu.asleep_ns - before) // 1_000_000)
"""

REGISTERS = "import sys\nregisters = sys.modules['device.circuitpython']._registers\n"
DEAD_DMA = REGISTERS + "registers._signal = lambda event: None"
NO_LIMIT = REGISTERS + (
    "write = registers.write\n"
    "registers.write = lambda address, value: address == 0x4001B540 or write(address, value)"
)


def record_after(folder, prelude, **setup):
    """With the firmware's names shortened, as they must be to fit."""
    config = running.prepare_run(
        sim.Setup(card=folder / "card.img", board=FEATHER, **setup), folder
    )
    main = folder / "flash" / "main.py"
    main.write_text(f"{prelude}\n{main.read_text()}")
    running.run_prepared(config)
    return eegcap.read(folder / "card.img")


def test_the_models_refuse_a_literal_hide_a_flat_cell_and_spin_in_short_sleeps(tmp_path):
    printed = run_program(tmp_path, CARELESS, board=FEATHER).console.split()
    assert printed == ["sent", "refused", "3.4", "0", "8"]


def test_dma_that_nothing_stops_kills_the_board(tmp_path):
    with pytest.raises(eegcap.EegcapError, match="outside its buffer"):
        record_after(tmp_path, NO_LIMIT, input=eeg(3), faults=["cpu-stall@1+1"])


def test_a_short_stall_costs_nothing_and_a_long_one_only_what_dma_cannot_hold(tmp_path):
    source, faults = eeg(5), ["cpu-stall@1+0.2", "cpu-stall@2.002+1"]
    _, recording = record(tmp_path, input=source, board=FEATHER, faults=faults)
    ((first, count),) = recording.gaps
    assert 750 <= first + count <= 753 and 250 - 100 <= count <= 250 - 50
    assert recording.samples == source.samples
    assert_promise_kept(recording, source)


def test_a_silence_among_the_frames_that_dma_holds_misplaces_none(tmp_path):
    source = eeg(6)
    faults = [f"chip-halt@{1 + 0.37 * step}+{0.02 + 0.01 * step}" for step in range(10)]
    _, recording = record(tmp_path, input=source, board=FEATHER, faults=faults)
    assert len(recording.gaps) == 10 and recording.samples == source.samples
    assert_promise_kept(recording, source)


def test_without_dma_it_records_by_polling(tmp_path):
    source = eeg(4)
    recording = record_after(tmp_path, DEAD_DMA, input=source, faults=["cpu-stall@2.002+0.1"])
    # Conversions 501 to 525 end during the stall. A poll may or may not come in time for the last.
    assert [gap for gap in recording.gaps if gap.first > 100] in ([(501, 24)], [(501, 25)])
    assert_promise_kept(recording, source)


def test_a_flat_cell_stops_the_recording_though_the_reference_sags(tmp_path):
    _, recording = record(tmp_path, input=eeg(8), board=FEATHER, faults=["battery-low@0.5"])
    assert events(recording, "end")[0].text == "the battery is empty"
    assert events(recording, "battery")[-1].data["volts"] == pytest.approx(3.1, abs=0.01)


@virtual_time
async def test_pairing_commands_and_a_card_test_cost_no_frame_and_ctrl_c_hangs_up_first(tmp_path):
    card, source = tmp_path / "card.img", generated_eeg()
    with card.open("wb") as file:
        file.truncate(512 << 20)
    subprocess.run(["mkfs.vfat", "-F32", "-s8", card], check=True, capture_output=True)
    async with connected(card=card, board=FEATHER, input=source, patience=10) as (board, cap):
        before = await board.report()
        for number in range(10):
            await cap.mark(f"marker {number}")
        assert (await cap.test_card()).write_bytes_per_second > 6250
        after = await board.report()
        assert after["collections"] > before["collections"] and after["radio"]["flash_writes"] > 20
        board.type("\x03")
        await asyncio.sleep(3)
        assert "eegcap stopped" in board.console
    recording = eegcap.read(card)
    assert not recording.gaps and len(events(recording, "marker")) == 10
    assert_same_codes(recording, source)


def test_the_frozen_build_holds_every_module_that_deploy_installs_and_no_viper():
    folder, frozen = boards.FIRMWARE_PACKAGE.parent, {}

    def package(name, files=None, base_path="."):
        root = folder / base_path / name
        for source in map(root.joinpath, files) if files else root.rglob("*.py"):
            frozen[f"lib/{name}/{source.relative_to(root).as_posix()}"] = source.read_text()

    with contextlib.chdir(folder):
        runpy.run_path("manifest_circuitpython.py", {"package": package})
    plain = {path: text for path, text in shrunk_sources(None).items() if ".viper" not in text}
    assert frozen.keys() >= {"lib/" + path.replace("eegcap_fw/ads", "ads") for path in plain}
    for path, source in frozen.items():
        build._compile(source, path, None)  # with no architecture, viper is an error
        assert "async " not in source  # the one thing that CircuitPython compiles otherwise


def test_streaming_on_32_bits_allocates_nothing_and_takes_under_half_the_time(tmp_path):
    need_arm()
    assert counted_feather.count(tmp_path, eeg(9).codes()).load <= 0.5


def test_an_allocation_there_would_be_seen(tmp_path):
    need_arm()
    leaky = """
import cap_board, eegcap_fw
cap = eegcap_fw.make_cap(cap_board)
import analogio
analogio.AnalogIn.feed = lambda watchdog: [watchdog] * 9  # one class stands for every part
cap.run()
"""
    with pytest.raises(BoardDied, match="MemoryError"):
        counted_feather.count(tmp_path, eeg(9).codes(), leaky)
