"""The emulated board shows the faults that it is there to show, and measures truly."""

import json
import struct
import subprocess
import sys
from pathlib import Path

import eegcap
from eegcap.sim.emulator.build import built_image
from eegcap.sim.emulator.image import FLASH, read_image
from eegcap.sim.emulator.tools import node_library
from support.caps import connected, virtual_time
from support.emulated_board import SMALL_HEAP
from support.virtual_cap import run_program


def run(folder, program, **setup):
    result = run_program(folder, program, board="pico_w", emulate=True, **setup)
    return result.console, result.boots[0]


def test_translated_code_agrees_with_the_interpreter():
    command = ["node", Path(__file__).with_name("translation.mjs"), node_library()]
    counts = json.loads(subprocess.check_output(command))
    assert counts["instructions"] > counts["programs"] > 1000


def test_stack_heap_and_load_agree_with_what_the_board_itself_sees(tmp_path):
    program = """
    import gc, machine, micropython, time
    def descend():
        global deepest
        deepest = micropython.stack_use()
        descend()
    try:
        descend()
    except RuntimeError:
        pass
    kept = [bytearray(1000) for _ in range(50)]
    gc.collect()
    time.sleep_ms(120)
    print(deepest, gc.mem_alloc(), gc.mem_alloc() + gc.mem_free())

    machine.Pin(board.CHIP_START, machine.Pin.OUT, value=0)
    reset = machine.Pin(board.CHIP_RESET, machine.Pin.OUT, value=0)
    time.sleep_ms(200)
    reset(1)
    machine.Pin(board.CHIP_START)(1)
    for _ in range(10):
        end = time.ticks_add(time.ticks_ms(), 30)
        while time.ticks_diff(end, time.ticks_ms()) > 0:
            pass
        time.sleep_ms(70)
    """
    console, boot = run(tmp_path, program, heap=100_000, seconds=5)
    stack, taken, heap = map(int, console.split())
    assert boot["stack_bytes"] - 400 < stack < boot["stack_bytes"] < boot["peak_stack_bytes"]
    assert boot["peak_stack_bytes"] < stack + 1000
    tables = boot["heap_bytes"] - heap
    assert boot["heap_bytes"] == 100_000 and 0 < tables < 2500
    assert abs(boot["peak_heap_bytes"] - tables - taken) < 1000
    assert 0.28 < boot["cpu_load"] < 0.34


def test_it_refuses_what_a_board_would(tmp_path):
    program = """
    import machine, time
    from machine import SPI, Pin
    def bus(pins, **options):
        options.update({name: Pin(pins[name]) for name in ("sck", "mosi", "miso")})
        return SPI(pins["id"], **options)
    time.sleep_ms(200)
    Pin(board.CHIP_CS[0], Pin.OUT, value=0)
    bus(board.CHIP_BUS, baudrate=1_000_000, phase=0).write(b"\\x11")
    Pin(board.CHIP_CS[0])(1)
    Pin(board.CARD_CS, Pin.OUT, value=0)
    card = bus(board.CARD_BUS, baudrate=8_000_000)
    print("idle", card.read(1, 255)[0])
    Pin(board.CARD_BUS["miso"], Pin.ALT, Pin.PULL_UP, alt=1)
    print("pulled", card.read(1, 255)[0])

    pin = Pin(2, Pin.OUT, value=0)
    pin.irq(lambda _: bytearray(8), Pin.IRQ_RISING, hard=True)
    pin(1)
    time.sleep_ms(50)

    @micropython.viper
    def store(buffer):
        ptr32(int(ptr8(buffer)) + 1)[0] = 0
    store(bytearray(8))
    """
    console, boot = run(tmp_path, program, no_card=False, miso_idle="floating")
    assert "mode 1" in boot["chip_violations"][0] and "400 kHz" in boot["card_violation"]
    assert "idle 0\npulled 255" in console and "MemoryError" in console
    assert "misaligned" in console and boot["ended"] == "crash"


def test_the_command_takes_a_users_uf2_and_reports_its_figures(run_eegcap, tmp_path):
    code = read_image(built_image()).code
    pages = range(0, len(code), 256)
    with (tmp_path / "own.uf2").open("wb") as file:
        for number, at in enumerate(pages):
            header = (
                0x0A324655,
                0x9E5D5157,
                0x2000,
                FLASH + at,
                256,
                number,
                len(pages),
                0xE48BFF56,
            )
            file.write(struct.pack("<8I476sI", *header, code[at : at + 256], 0x0AB16F30))
    options = ("--emulate", "--board=pico_w", "--card=c.img", "--image=own.uf2", "--seconds=1")
    result = json.loads(run_eegcap("sim", "run", *options, "--json").stdout)
    assert result["boots"] == [{"ended": "stopped", "conversions": 250}]
    assert 50_000 < result["peak_heap_bytes"] < result["heap_bytes"] == 210_240
    assert 3000 < result["peak_stack_bytes"] <= result["worst_stack_bytes"] < result["stack_bytes"]
    assert 0.02 < result["cpu_load"] < 0.2
    recording = eegcap.read(tmp_path / "c.img")
    assert (recording.samples, list(recording.gaps)) == (250, [])

    # Not through `run_eegcap`, since here the board's own traceback is wanted.
    command = [sys.executable, "-m", "eegcap", "sim", "run", *options, "--heap=30000"]
    command.append("--fault=card-out@1")
    starved = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert starved.returncode and "MemoryError" in starved.stderr
    assert starved.stderr.endswith("try a larger --heap\n")
    refused = run_eegcap("sim", "run", *options, "--fault=exception@1", fails=True)
    assert ".elf" in refused.stderr


@virtual_time
async def test_the_virtual_caps_heap_is_no_roomier_than_this_boards(tmp_path):
    free = []
    for emulate in (False, True):
        setup = {"card": tmp_path / f"{emulate}.img", "heap": SMALL_HEAP, "emulate": emulate}
        async with connected(board="pico_w", **setup) as (_, cap):
            free.append((await cap.status()).free_heap_bytes)
    assert 0 <= free[1] - free[0] < 6000
