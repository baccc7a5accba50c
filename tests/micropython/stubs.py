"""An ESP32's modules as stubs that cost few instructions and little heap, and allocate nothing.

Frames come from a mapped file. Every other transfer, and each notification, goes down a pipe to
support/stubbed_board.py, which has the models. Time passes only while the firmware waits.

Every call to a stub counts as the firmware's work, and so does all of the stubs that the DRDY
handler calls. The pipe and the passing of time, which no board has, do not.
"""

import gc
import os
import struct
import sys

import ffi
import uctypes
import vfs

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import ptr32

# At fixed addresses, as a peripheral is, since each global would cost viper a look-up.
_STATE = const(0x20000000)
_COUNTER = const(0x20001000)  # QEMU's count of instructions
_FRAMES = const(0x20002000)

# The words of the state, which also heads each message.
_KIND = const(0)
_LENGTH = const(1)
_NOW = const(2)
_CARD_SELECT = const(3)  # the level, under a count of the times that it was set
_CONVERTED = const(4)
_HEAP = const(5)
_WORK = const(6)  # the firmware's instructions, less the counter while the firmware runs
_EDGES = const(7)
_NEXT_EDGE = const(8)
_PERIOD = const(9)  # 0 while the chip is stopped
_LOOKS = const(10)  # at the time, since any passed
_EARLIER_MS = const(11)  # before `_NOW` last came round
_EVENT = const(12)  # from the models: its kind, a number, and the length of what follows

_CHIP = const(1)
_CARD = const(2)
_NOTIFY = const(3)
_AWOKE = const(4)
_ADVERTISE = const(5)
_SET_PERIOD = const(100)  # this and later events are not bluetooth's
_WEIGH = const(101)
_WRAP_AFTER_US = const(20_000_000)  # just before it, ticks are at the edge of a small integer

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
        state[_NOW] += 100
    return state[_NOW] - _WRAP_AFTER_US & 0x3FFFFFFF


@micropython.viper
def read_frame(command, received: ptr32):
    frame = ptr32(ptr32(_STATE)[_CONVERTED] * 28 - 28 + _FRAMES)
    received[0], received[1], received[2] = frame[0], frame[1], frame[2]
    received[3], received[4], received[5] = frame[3], frame[4], frame[5]
    received[6] = frame[6]


@micropython.viper
def ticks_ms() -> int:
    return ptr32(_STATE)[_NOW] // 1000 + ptr32(_STATE)[_EARLIER_MS]


@micropython.viper
def count_edges() -> int:
    return ptr32(_STATE)[_EDGES]


@micropython.viper
def select_card(level: int):
    state = ptr32(_STATE)
    state[_CARD_SELECT] = (state[_CARD_SELECT] | 1) + 1 + level


def forward(kind, sent, received):
    length = 0 if kind == _AWOKE else len(received or sent)
    struct.pack_into("<ii", HEAD, 0, kind, length)
    send(HEAD)
    send(sent, length)
    if received:
        receive(received)


class ChipBus:
    """The driver writes and reads. Only the DRDY handler does both at once."""

    def __init__(self):
        self.write_readinto = read_frame

    def readinto(self, received):
        forward(_CHIP, bytes(len(received)), received)

    def write(self, sent):
        forward(_CHIP, sent, bytearray(len(sent)))
        if len(sent) == 1:
            Modules.sleep_ms(0)  # to hear of a START or STOP


class Outside:
    """The card's bus, the radio and sleep. Naming a global would add to the cost of a call."""

    def __init__(self):
        self.forward, self.sleep = forward, sleep
        self.idle, self.byte = IDLE, bytearray(1)

    @micropython.viper
    def write_readinto(self, sent, received):
        ptr32(_STATE)[_WORK] += ptr32(_COUNTER)[0]
        self.forward(_CARD, sent, received)
        ptr32(_STATE)[_WORK] -= ptr32(_COUNTER)[0]

    @micropython.viper
    def readinto(self, received, fill):
        ptr32(_STATE)[_WORK] += ptr32(_COUNTER)[0]
        self.forward(_CARD, self.idle, received)
        ptr32(_STATE)[_WORK] -= ptr32(_COUNTER)[0]

    @micropython.viper
    def write(self, sent):
        ptr32(_STATE)[_WORK] += ptr32(_COUNTER)[0]
        self.forward(_CARD, sent, self.byte)
        ptr32(_STATE)[_WORK] -= ptr32(_COUNTER)[0]

    @micropython.viper
    def gatts_notify(self, connection, handle, data):
        ptr32(_STATE)[_WORK] += ptr32(_COUNTER)[0]
        self.forward(_NOTIFY, data, None)
        ptr32(_STATE)[_WORK] -= ptr32(_COUNTER)[0]

    @micropython.viper
    def sleep_ms(self, milliseconds: int):
        ptr32(_STATE)[_WORK] += ptr32(_COUNTER)[0]
        self.sleep(1000 * milliseconds, False)
        ptr32(_STATE)[_WORK] -= ptr32(_COUNTER)[0]

    @micropython.viper
    def ipoll(self, milliseconds: int):
        ptr32(_STATE)[_WORK] += ptr32(_COUNTER)[0]
        keys = self.sleep(1000 * milliseconds, True)  # an ESP32's task wakes for a pin's interrupt
        ptr32(_STATE)[_WORK] -= ptr32(_COUNTER)[0]
        return keys

    def register(self, stream, events):
        pass

    def init(self, baudrate):
        pass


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
            state[_WORK] -= ptr32(_COUNTER)[0]
            handler(None)
            state[_WORK] += ptr32(_COUNTER)[0]
    state[_LOOKS] = 0
    if state[_NOW] < end:
        state[_NOW] = end
    if state[_NOW] >> 30:  # ticks come round here anyway, and a word would overflow later
        state[_NEXT_EDGE] -= state[_NOW] - (state[_NOW] & 0x3FFFFFFF)
        state[_NOW] &= 0x3FFFFFFF
        state[_EARLIER_MS] += 1_073_742


@micropython.viper
def sleep(microseconds: int, until_edge):
    """Then delivers the events that wait. Returns the keys that were pressed."""
    global written
    state, keys = ptr32(_STATE), ()
    pass_time(microseconds, until_edge)
    while True:
        forward(_AWOKE, IDLE, EVENT)
        kind, number = state[_EVENT], state[_EVENT + 1]
        if not kind:
            return keys
        if kind < _SET_PERIOD:
            if state[_EVENT + 2]:
                written = bytearray(state[_EVENT + 2])
                receive(written)
            EVENT_DATA[1] = number
            state[_WORK] -= ptr32(_COUNTER)[0]
            on_radio(kind, EVENT_DATA)
            state[_WORK] += ptr32(_COUNTER)[0]
        elif kind == _SET_PERIOD:
            state[_PERIOD], state[_NEXT_EDGE] = number, state[_NOW] + 4 * number
        elif kind == _WEIGH:
            if number:
                gc.collect()
            state[_HEAP] = int(gc.mem_alloc() if number else micropython.mem_total())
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
        return select_card if number == board.CARD_CS else id  # a function in C, as a pin is

    @staticmethod
    def irq(handler, trigger):
        global on_edge
        on_edge = handler


def SPI(number, *, phase, **options):
    return ChipBus() if phase else Outside()


class Part:
    """The watchdog, the ADC, the edge counter, an empty NVS, and a flash that is not littlefs."""

    ATTN_11DB = INCREMENT = 0
    start = readblocks = writeblocks = ignore

    def __init__(self, *arguments, **options):
        self.value, self.feed = count_edges, count_edges
        self.read_uv = lambda: 1_950_000

    def get_blob(self, key, buffer):
        raise OSError

    def ioctl(self, operation, argument):
        return 4096


class BLE(Outside):
    config = gatts_set_buffer = ignore

    def gap_advertise(self, *arguments, **options):
        forward(_ADVERTISE, b"", None)

    def active(self):
        return True

    def gap_disconnect(self, connection):
        on_radio(2, EVENT_DATA)

    def gatts_register_services(self, services):
        return ((1, 2, 3, 4),)

    def irq(self, handler):
        global on_radio
        on_radio = handler

    def gatts_read(self, handle):
        return written


class Modules:
    """`machine`, `esp32`, `flashbdev`, `bluetooth`, `select`, `time` and `micropython` in one."""

    Pin, SPI, BLE, UUID = Pin, SPI, BLE, str
    ADC = WDT = PCNT = NVS = Part
    bdev = Part()
    poll, sleep_ms = Outside, Outside().sleep_ms
    POLLIN = HEAP_DATA = 0
    alloc_emergency_exception_buf = kbd_intr = schedule = ignore
    const = freq = int
    ticks_us, ticks_ms = ticks_us, ticks_ms

    def idf_heap_info(kind):
        return [(0, 240_000, 0)]  # with no block that this heap could grow into

    def time():
        return 0

    def gmtime(seconds):
        return (2000,)

    def ticks_diff(later, earlier):
        return later - earlier

    def sleep_us(microseconds):
        if microseconds > 100:  # the models allow for shorter pauses anyway
            Modules.sleep_ms(microseconds // 1000 + 1)


class Os:
    urandom = os.urandom

    def rename(old, new):
        os.rename(old[1:], new[1:])  # a VfsPosix with a root mixes up two absolute paths


def boot(flash, frames, counter, outgoing, incoming):
    global send, receive
    mmap = ffi.open("libc.so.6").func("p", "mmap", "pLiiil")
    read_write, shared_at_address, anonymous = 3, 0x11, 0x20
    mmap(_STATE, 4096, read_write, shared_at_address | anonymous, -1, 0)
    for address, path in ((_COUNTER, counter), (_FRAMES, frames)):
        with open(path, "r+b") as file:
            mmap(address, file.seek(0, 2), read_write, shared_at_address, file.fileno(), 0)
    send, receive = open(outgoing, "wb").write, open(incoming, "rb").readinto
    for name in ("machine", "esp32", "flashbdev", "bluetooth", "select", "time", "micropython"):
        sys.modules[name] = Modules
    sys.modules["os"] = Os
    os.chdir(flash)
    vfs.umount("/")
    vfs.mount(vfs.VfsPosix(flash), "/")
    sys.path[:] = ["", ".frozen", "/lib"]
    __import__("cap_board").CHIP_CS = (0,)  # one chip, with its CS tied low
    Modules.sleep_ms(0)  # so that the stubs' own heap can be weighed
    execfile("main.py", {"__name__": "__main__"})  # noqa: F821 (MicroPython has it)
