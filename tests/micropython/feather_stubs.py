"""CircuitPython's modules as stubs that hand each call down a pipe, to support/counted_feather.py.

Calling a stub counts as the firmware's work. Its body, which no board has, does not.
"""

import hashlib
import os
import struct
import sys

import ffi
import vfs

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import ptr8, ptr32

_WORK = const(0x20000000)  # the firmware's instructions, less the counter while the firmware runs
_COUNTER = const(0x20001000)  # QEMU's count of instructions
_LOCK_HEAP = const(1)
_UNLOCK_HEAP = const(2)
_CTRL_C = const(3)

REQUEST = bytearray(76)  # a part's name, the call's, a number, the sizes of two buffers, the work
REPLY = bytearray(8)  # a number, a buffer's size, an order, and the pieces that DMA has written
PIECE = bytearray(32)
NAPS = {milliseconds / 1000: milliseconds for milliseconds in range(100)}
send = receive = dma_buffer = None


@micropython.viper
def work() -> int:
    return ptr32(_WORK)[0] & 0xFFFFFFF


@micropython.viper
def resume_counting():
    ptr32(_WORK)[0] -= ptr32(_COUNTER)[0]


@micropython.viper
def copy_piece(buffer: ptr8, piece: ptr8):
    for index in range(piece[2]):
        buffer[piece[0] + (piece[1] << 8) + index] = piece[4 + index]


def forward(part, call, first, second):
    global dma_buffer
    number, sent, into = 0, b"", b""
    if call == "readinto":
        number, into = second or 0, first
    elif call == "write_readinto":
        sent, into = first, second
    elif call == "poke":
        sent = second
    elif call == "sleep":
        number = NAPS[first]
    elif isinstance(first, int) or first is True:
        number = int(first)
    elif isinstance(first, bytearray) or isinstance(first, memoryview):
        sent = first
    struct.pack_into("<40s20s4i", REQUEST, 0, part, call, number, len(sent), len(into), work())
    send(REQUEST)
    send(sent)
    receive(REPLY)
    if REPLY[4] or REPLY[5]:
        receive(into, REPLY[4] | REPLY[5] << 8)
    if len(into) > 2000:
        dma_buffer = into
    for _ in range(REPLY[7]):
        receive(PIECE)
        copy_piece(dma_buffer, PIECE)
    if REPLY[6] == _LOCK_HEAP:
        micropython.heap_lock()
    elif REPLY[6] == _UNLOCK_HEAP:
        micropython.heap_unlock()
    elif REPLY[6] == _CTRL_C:
        resume_counting()
        raise KeyboardInterrupt
    return REPLY[0] | REPLY[1] << 8 | REPLY[2] << 16 | REPLY[3] << 24


def stub(call, arguments):
    @micropython.viper
    def with_none(self):
        ptr32(_WORK)[0] += ptr32(_COUNTER)[0]
        answer = forward(self.part, call, None, None)
        ptr32(_WORK)[0] -= ptr32(_COUNTER)[0]
        return answer

    @micropython.viper
    def with_one(self, first):
        ptr32(_WORK)[0] += ptr32(_COUNTER)[0]
        answer = forward(self.part, call, first, None)
        ptr32(_WORK)[0] -= ptr32(_COUNTER)[0]
        return answer

    @micropython.viper
    def with_two(self, first, second):
        ptr32(_WORK)[0] += ptr32(_COUNTER)[0]
        answer = forward(self.part, call, first, second)
        ptr32(_WORK)[0] -= ptr32(_COUNTER)[0]
        return answer

    return (with_none, with_one, with_two)[arguments]


def ignore(*arguments, **options):
    pass


class Part:
    """Any object of the runtime's."""

    count, voltage = property(stub("count", 0)), property(stub("voltage", 0))
    advertising, connected = property(stub("advertising", 0)), property(stub("connected", 0))
    value = property(stub("get", 0), stub("set", 1))
    ticks_ms, feed, disconnect = stub("ticks_ms", 0), stub("feed", 0), stub("disconnect", 0)
    sleep, delay_us, readinto = stub("sleep", 1), stub("delay_us", 1), stub("readinto", 1)
    write, write_readinto = stub("write", 1), stub("write_readinto", 2)
    __setitem__, peek = stub("poke", 2), stub("peek", 0)
    set_baudrate, advertise = stub("configure", 1), stub("advertise", 1)
    try_lock = deinit = ignore
    max_packet_length = 244

    def __init__(self, part, *arguments, **options):
        self.part = part

    def __getitem__(self, index):
        if index == 0:
            return self.peek() & 0xFF
        return self.peek().to_bytes(4, "little")

    def switch_to_output(self, value):
        self.value = value

    def start_advertising(self, *arguments, **options):
        self.advertise(1)

    def stop_advertising(self):
        self.advertise(0)


class SPI(Part):
    fill = stub("readinto", 2)

    def configure(self, baudrate, **mode):
        self.set_baudrate(baudrate)

    def readinto(self, buffer, write_value):
        self.fill(buffer, write_value)


class Modules:
    """All of them in one."""

    DigitalInOut = AnalogIn = Part
    SPI, VfsFat, UUID, Service, BluetoothError = SPI, vfs.VfsFat, str, str, RuntimeError
    cpu, watchdog, runtime, adapter = Part("cpu"), Part("watchdog"), Part("runtime"), Part("radio")
    adapter.connections = (adapter,)
    ticks_ms, sleep, delay_us = cpu.ticks_ms, cpu.sleep, cpu.delay_us
    nvm, time = bytearray(b"\xff" * 8192), int
    FALL = UP = RAISE = NO_ACCESS = ENCRYPT_NO_MITM = NOTIFY = WRITE = WRITE_NO_RESPONSE = 1

    def Counter(pin, **options):
        forward(pin, "watch", None, None)
        return Part(pin)

    def AddressRange(start, length):
        return Part(hex(start))

    def add_to_service(service, uuid, **options):
        return Part(uuid)

    def PacketBuffer(characteristic, **options):
        return characteristic

    def new(name, data):
        return hashlib.sha256(data)


class Pins:
    def __getattr__(self, name):
        return name


def boot(flash, counter, outgoing, incoming):
    global send, receive
    mmap = ffi.open("libc.so.6").func("p", "mmap", "pLiiil")
    read_write, shared_at_address, anonymous = 3, 0x11, 0x20
    mmap(_WORK, 4096, read_write, shared_at_address | anonymous, -1, 0)
    with open(counter, "r+b") as file:
        mmap(_COUNTER, 8, read_write, shared_at_address, file.fileno(), 0)
    send, receive = open(outgoing, "wb").write, open(incoming, "rb").readinto
    for name in ("Edge", "Pull", "WatchDogMode", "Attribute", "Characteristic"):
        setattr(Modules, name, Modules)
    names = "_bleio analogio busio countio digitalio hashlib memorymap microcontroller storage"
    for name in names.split() + ["supervisor", "time", "watchdog"]:
        sys.modules[name] = Modules
    sys.modules["board"] = Pins()
    os.chdir(flash)
    vfs.umount("/")
    vfs.mount(vfs.VfsPosix(flash), "/")
    sys.path[:] = ["", "/lib"]
    __import__("main")
