"""An ESP32's modules as stubs that cost few instructions and little heap, and allocate nothing.

Frames come from a mapped file. Every other transfer, and each notification, goes down a pipe to
support/stubbed_board.py, which has the models. Time passes only while the firmware waits.
"""

import gc
import os
import sys

import ffi
import uctypes
import vfs

import micropython
from micropython import const

# At fixed addresses, as a peripheral is, since each global would cost viper a look-up.
_STATE = const(0x20000000)
_FRAMES = const(0x20001000)

# The words of the state, which also heads each message.
_KIND = const(0)
_LENGTH = const(1)
_NOW = const(2)
_CHIP_SELECT = const(3)  # the level, under a count of the times that it was set
_CARD_SELECT = const(4)
_CONVERTED = const(5)
_HEAP_USED = const(6)
_EDGES = const(7)
_NEXT_EDGE = const(8)
_PERIOD = const(9)  # 0 while the chip is stopped
_LOOKS = const(10)  # at the time, since any passed
_EVENT = const(11)  # from the models: its kind, a number, and the length of what follows

_CHIP = const(1)
_CARD = const(2)
_NOTIFY = const(3)
_AWOKE = const(4)
_SET_PERIOD = const(100)  # this and later events are not bluetooth's
_WEIGH = const(101)
_RDATA = const(0x12)

HEAD = uctypes.bytearray_at(_STATE, 4 * _EDGES)
EVENT = uctypes.bytearray_at(_STATE + 4 * _EVENT, 12)
EVENT_DATA = [0, 0]
IDLE = b"\xff" * 528
send = receive = on_edge = on_radio = written = None


@micropython.viper
def ticks_us() -> int:
    state = ptr32(_STATE)
    state[_LOOKS] += 1
    if state[_LOOKS] > 100:  # the firmware is waiting in a loop
        pass_time(500, False)
    return state[_NOW]


@micropython.viper
def ticks_ms() -> int:
    return ptr32(_STATE)[_NOW] // 1000


@micropython.viper
def count_edges() -> int:
    return ptr32(_STATE)[_EDGES]


@micropython.viper
def select_chip(level: int):
    state = ptr32(_STATE)
    state[_CHIP_SELECT] = (state[_CHIP_SELECT] | 1) + 1 + level


@micropython.viper
def select_card(level: int):
    state = ptr32(_STATE)
    state[_CARD_SELECT] = (state[_CARD_SELECT] | 1) + 1 + level


@micropython.viper
def forward(kind: int, data, length: int):
    state = ptr32(_STATE)
    state[_KIND] = kind
    state[_LENGTH] = length
    send(HEAD)
    if length:
        send(data, length)


@micropython.viper
def chip_transfer(sent: ptr8, received):
    if sent[0] == _RDATA:
        target, frame = ptr32(received), ptr32(ptr32(_STATE)[_CONVERTED] * 28 - 28 + _FRAMES)
        target[0], target[1], target[2] = frame[0], frame[1], frame[2]
        target[3], target[4], target[5] = frame[3], frame[4], frame[5]
        target[6] = frame[6]
    else:
        forward(_CHIP, uctypes.bytearray_at(int(sent), len(received)), len(received))
        receive(received)


@micropython.viper
def card_transfer(sent, received):
    forward(_CARD, sent, len(received))
    receive(received)


@micropython.viper
def pass_time(microseconds: int, until_edge: bool):
    """Calls the DRDY handler for each edge meanwhile."""
    state = ptr32(_STATE)
    end = state[_NOW] + microseconds
    handler = on_edge
    while state[_PERIOD] and (state[_NOW] if until_edge else state[_NEXT_EDGE] - 1) < end:
        state[_LOOKS] = 0
        state[_NOW] = state[_NEXT_EDGE]
        state[_NEXT_EDGE] += state[_PERIOD]
        state[_CONVERTED] += 1
        state[_EDGES] = state[_EDGES] + 1 if state[_EDGES] < 31999 else 0
        if handler:
            handler(None)
    state[_LOOKS] = 0
    if state[_NOW] < end:
        state[_NOW] = end


@micropython.viper
def sleep(microseconds: int, until_edge):
    """Then delivers the events that wait. Returns the keys that were pressed."""
    global written
    state, keys = ptr32(_STATE), ()
    pass_time(microseconds, until_edge)
    while True:
        forward(_AWOKE, None, 0)
        receive(EVENT)
        kind, number = state[_EVENT], state[_EVENT + 1]
        if not kind:
            return keys
        if kind < _SET_PERIOD:
            if state[_EVENT + 2]:
                written = bytearray(state[_EVENT + 2])
                receive(written)
            EVENT_DATA[1] = number
            on_radio(kind, EVENT_DATA)
        elif kind == _SET_PERIOD:
            state[_PERIOD], state[_NEXT_EDGE] = number, state[_NOW] + 4 * number
        elif kind == _WEIGH:
            if number:
                gc.collect()
            state[_HEAP_USED] = int(gc.mem_alloc())
        else:
            keys = (None,)


def ignore(*arguments, **options):
    pass


class Pin:
    IN = OUT = PULL_UP = IRQ_FALLING = 0

    def __new__(cls, number, *mode, **options):
        board = sys.modules["cap_board"]
        if number == board.CHIP_DRDY:
            return cls
        return {board.CHIP_CS[0]: select_chip, board.CARD_CS: select_card}.get(number, abs)

    @staticmethod
    def irq(handler, trigger):
        global on_edge
        on_edge = handler


class SPI:
    init = ignore

    def __init__(self, number, *, phase, **options):
        transfer, byte = chip_transfer if phase else card_transfer, bytearray(1)
        idle = bytes(24) if phase else IDLE
        self.write_readinto = transfer
        self.readinto = lambda received, fill=0: transfer(idle, received)
        self.write = lambda sent: transfer(sent, bytearray(len(sent)) if phase else byte)


class Part:
    """The watchdog, the ADC, the edge counter and the console's poll object."""

    ATTN_11DB = INCREMENT = 0
    start = register = ignore

    def __init__(self, *arguments, **options):
        self.value, self.feed = count_edges, count_edges
        self.read_uv = lambda: 1_950_000
        # An ESP32's task wakes for a pin's interrupt.
        self.ipoll = lambda milliseconds: sleep(1000 * milliseconds, True)


class BLE:
    config = active = gatts_set_buffer = gap_advertise = ignore

    def __init__(self):
        self.gatts_notify = lambda connection, handle, data: forward(_NOTIFY, data, len(data))

    def gatts_register_services(self, services):
        return ((1, 2, 3, 4),)

    def irq(self, handler):
        global on_radio
        on_radio = handler

    def gatts_read(self, handle):
        return written


class Modules:
    """`machine`, `esp32`, `bluetooth`, `select`, `time` and `micropython`, all in one."""

    Pin, SPI, BLE, UUID = Pin, SPI, BLE, str
    ADC = WDT = PCNT = poll = Part
    POLLIN = 0
    freq = alloc_emergency_exception_buf = kbd_intr = ignore
    const = int
    ticks_us, ticks_ms = ticks_us, ticks_ms

    def ticks_diff(later, earlier):
        return later - earlier

    def sleep_us(microseconds):
        sleep(microseconds, False)

    def sleep_ms(milliseconds):
        sleep(1000 * milliseconds, False)


def boot(flash, memory, outgoing, incoming):
    """`memory` is a file of a page of zeros, then the frames."""
    global send, receive
    with open(memory, "rb") as file:
        mmap = ffi.open("libc.so.6").func("p", "mmap", "pLiiil")
        read_write, private_and_fixed = 3, 0x12
        mmap(_STATE, file.seek(0, 2), read_write, private_and_fixed, file.fileno(), 0)
    send, receive = open(outgoing, "wb").write, open(incoming, "rb").readinto
    for name in ("machine", "esp32", "bluetooth", "select", "time", "micropython"):
        sys.modules[name] = Modules
    os.chdir(flash)
    vfs.umount("/")
    vfs.mount(vfs.VfsPosix(flash), "/")
    sys.path[:] = ["", "/lib"]
    sleep(0, False)  # so that the stubs' own heap can be weighed
    __import__("main")
