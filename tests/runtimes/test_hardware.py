"""The virtual cap's pins, interrupts and calendar, as a program of a user's own meets them."""

import calendar
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegcap.sim.device.rtc import moment_of, seconds_of
from support.virtual_cap import run_program

READ_AN_EMPTY_SLOT = """
from machine import SPI, Pin
pins, heard = board.CARD_BUS, bytearray(8)
spi = SPI(pins["id"], sck=Pin(pins["sck"]), mosi=Pin(pins["mosi"]), miso=Pin(pins["miso"]))
for pull in ("", "PULL_UP"):
    if pull:
        Pin(pins["miso"], Pin.IN, Pin.PULL_UP)
    seen = set()
    for _ in range(20):
        spi.readinto(heard)
        seen.update(heard)
    print("noise" if len(seen) > 1 else seen.pop())
"""

COUNT_INTERRUPTS = """
import time
from machine import SPI, Pin
pins = board.CHIP_BUS
spi = SPI(pins["id"], phase=1, sck=Pin(pins["sck"]), mosi=Pin(pins["mosi"]), miso=Pin(pins["miso"]))
calls = 0
def handler(pin):
    global calls
    pin()
    calls += 1
options = {"hard": True} if board.PORT == "rp2" else {}
Pin(board.CHIP_DRDY).irq(handler, Pin.IRQ_FALLING, **options)
time.sleep_ms(200)
Pin(board.CHIP_START, Pin.OUT, value=1)
time.sleep_ms(414)
print("calls", calls)
"""


@pytest.mark.parametrize(
    "board, idle, heard",
    [
        ("pico_w", "floating", "0 255"),  # its pads start pulled down
        ("esp32", "floating", "noise 255"),
        ("esp32", "low", "0 0"),
        ("pico_w", "high", "255 255"),
    ],
)
def test_undriven_miso_follows_a_resistor_then_the_pad(tmp_path, board, idle, heard):
    run = run_program(tmp_path, READ_AN_EMPTY_SLOT, board=board, miso_idle=idle)
    assert run.console.split() == heard.split()


@pytest.mark.parametrize("board, calls", [("pico_w", 26), ("esp32", 99)])
def test_only_a_hard_handler_is_removed_when_it_raises(tmp_path, board, calls):
    run = run_program(tmp_path, COUNT_INTERRUPTS, board=board, faults=["capture-exception@0.102"])
    assert "MemoryError" in run.console and f"calls {calls}" in run.console


@pytest.mark.parametrize("board, year, epoch", [("pico_w", 2021, 0), ("esp32", 2000, 946684800)])
def test_the_calendar_runs_on_the_boards_time(tmp_path, board, year, epoch):
    program = """
        import machine, time
        print(time.gmtime()[0])
        machine.RTC().datetime((2028, 2, 28, 0, 23, 59, 58, 0))
        time.sleep(3)
        print(*machine.RTC().datetime()[:7], time.time())
    """
    seconds = calendar.timegm((2028, 2, 29, 0, 0, 1)) - epoch
    console = run_program(tmp_path, program, board=board).console
    assert [int(word) for word in console.split()] == [year, 2028, 2, 29, 1, 0, 0, 1, seconds]


@given(st.integers(0, 2**33))
def test_dates_are_the_standard_librarys(seconds):
    assert moment_of(seconds) == tuple(time.gmtime(seconds))[:8]
    assert seconds_of(time.gmtime(seconds)) == seconds
