"""The virtual cap's heap and flash punish a careless program as a board does."""

import re

import pytest

from eegcap import EegcapError, sim
from eegcap.sim import running
from support.virtual_cap import eeg, run_program

FILL_THE_HEAP = """
import gc, time
if board.PORT == "esp32":
    import bluetooth
    bluetooth.BLE().active({radio})
kept = []
try:
    while True:
        kept.append(bytearray(1008))
        time.sleep_ms(1)
except MemoryError:
    print(len(kept))
"""

TIME_IT = """
import gc, machine, time
machine.freq(240_000_000)
def timed(action):
    began = time.ticks_us()
    action()
    print(time.ticks_diff(time.ticks_us(), began))
"""

LONGEST_WAIT_FOR_A_CALLBACK = """
import machine, time, vfs, flashbdev
from machine import Pin
class Yielding:
    ioctl = flashbdev.bdev.ioctl
    def readblocks(self, block, buffer, offset):
        flashbdev.bdev.readblocks(block, buffer, offset)
        time.sleep_ms(0)
if {yielding}:
    vfs.umount("/")
    vfs.mount(vfs.VfsLfs2(Yielding()), "/")
times = []
Pin(board.CHIP_DRDY).irq(lambda _: times.append(time.ticks_us()), Pin.IRQ_FALLING)
time.sleep_ms(200)
Pin(board.CHIP_START, Pin.OUT, value=1)
time.sleep_ms(30)
import page
time.sleep_ms(30)
print(max(time.ticks_diff(b, a) for a, b in zip(times, times[1:])))
"""


def numbers(run):
    return [int(word) for word in run.console.split()]


@pytest.mark.parametrize(
    "board, radio, kilobytes",
    [("pico_w", 0, 198), ("esp32", False, 152), ("esp32", True, 92), ("esp32s3", True, 143)],
)
def test_a_board_holds_what_its_heap_does(tmp_path, board, radio, kilobytes):
    (buffers,) = numbers(run_program(tmp_path, FILL_THE_HEAP.format(radio=radio), board=board))
    assert 0.9 * kilobytes < buffers * 1.024 < kilobytes


def test_bluetooth_crashes_an_esp32_whose_heap_has_grown_over_its_memory(tmp_path):
    program = FILL_THE_HEAP.format(radio=False) + "bluetooth.BLE().active(True)"
    with pytest.raises(EegcapError, match="Bluetooth started with too little memory"):
        run_program(tmp_path, program, board="esp32")


def test_garbage_is_collected_unasked_and_the_models_own_is_not_counted(tmp_path):
    program = """
        import time
        from machine import SPI, Pin
        pins = {name: Pin(board.CARD_BUS[name]) for name in ("sck", "mosi", "miso")}
        spi, sector = SPI(board.CARD_BUS["id"], **pins), bytearray(512)
        for _ in range(1000):
            spi.readinto(sector)
            if GARBAGE:
                bytes(1000)
    """
    counts = []
    for garbage in ("0", "1"):
        run = run_program(tmp_path, program.replace("GARBAGE", garbage), board="pico_w")
        counts.append(run.boots[0]["unplanned_collections"])
    assert counts == [0, 4]


def test_what_only_a_closure_a_view_or_a_method_holds_is_counted(tmp_path):
    program = """
        import gc, io
        def used():
            gc.collect()
            print(gc.mem_alloc())
        def enclose(value):
            return lambda: value
        used()
        closure = enclose(bytearray(10_000))
        used()
        view = memoryview(bytearray(10_000))
        same = view[100:]
        used()
        method = io.BytesIO(bytes(10_000)).read
        used()
        del closure, view, same, method
        used()
    """
    first, *later = numbers(run_program(tmp_path, program, board="pico_w"))
    assert [each - first for each in later] == pytest.approx([10_000, 20_000, 30_000, 0], abs=500)


def test_a_collection_takes_longer_over_objects_than_buffers(tmp_path):
    program = """
timed(gc.collect)
kept = bytearray(32_000)
timed(gc.collect)
kept = [(n, n) for n in range(1600)]
gc.collect()
timed(gc.collect)
timed(gc.mem_free)
"""
    run = run_program(tmp_path, TIME_IT + program, board="esp32", heap=200_000)
    empty, buffer, objects, counting = numbers(run)
    instruction_us = 2 / 240
    assert buffer - empty == pytest.approx(32_000 * 4.3 * instruction_us, rel=0.1)
    assert objects - empty == pytest.approx(32_000 * 13 * instruction_us, rel=0.1)
    assert counting == pytest.approx(200_000 * 3 * instruction_us, rel=0.1)


@pytest.mark.parametrize("yielding", [False, True])
def test_an_import_holds_off_callbacks_unless_the_block_device_lets_them_in(tmp_path, yielding):
    page = "".join(f"def f{n}(x):\n    return x.a + x.b * {n}\n" for n in range(100))
    program = LONGEST_WAIT_FOR_A_CALLBACK.format(yielding=yielding)
    (longest_us,) = numbers(run_program(tmp_path, program, {"page.py": page}, board="esp32"))
    assert longest_us < 5000 if yielding else longest_us > 8000


def test_every_run_takes_the_same_time():
    boots = [sim.run(sim.Setup(seconds=0.1, no_card=True)).boots[0] for _ in range(4)]
    assert len({(each["now_ns"], each["allocated_bytes"]) for each in boots}) == 1


def test_a_hard_handler_may_not_allocate(tmp_path):
    program = """
        import time
        from machine import Pin
        made = []
        Pin(board.CHIP_DRDY).irq(lambda _: made.append([0]), Pin.IRQ_FALLING, hard=True)
        time.sleep_ms(200)
        Pin(board.CHIP_START, Pin.OUT, value=1)
        time.sleep_ms(100)
        print("made", len(made))
    """
    console = run_program(tmp_path, program, board="pico_w").console
    assert "MemoryError" in console and "made 1" in console


LOOK_AT_THE_HEAP = """
import sys
world = sys.modules["device.runtime"]._world
def look():
    if 500 < world.wiring.edges < 2900:
        print("allocated", world.heap.allocated)
    world.clock.call_at(world.clock.now + 10**9, look)
look()
"""


@pytest.mark.parametrize("board", ["esp32s3", "pico_w", "feather_nrf52840"])
def test_a_steady_recording_leaves_no_garbage_on_any_port(tmp_path, board):
    setup = sim.Setup(card=tmp_path / "card.img", board=board, input=eeg(12))
    config = running.prepare_run(setup, tmp_path)
    main = tmp_path / "flash" / "main.py"
    main.write_text(LOOK_AT_THE_HEAP + main.read_text())
    looks = re.findall(r"allocated (\d+)", running.run_prepared(config).console)
    # A look may fall inside a call, whose frame is on the heap until it returns.
    assert len(looks) >= 9 and set(looks[:4]) & set(looks[-4:])
