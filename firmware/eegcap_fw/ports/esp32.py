"""ESP32 and ESP32-S3: a scheduled interrupt, with DRDY's edges counted by PCNT."""

import gc
import time

import bluetooth
import esp32
import machine
import vfs
from flashbdev import bdev

from micropython import const

from .esp32_bonds import Bonds
from .machine_port import MachinePort

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_A_WEEK_MS = const(7 * 24 * 3600 * 1000)
_RADIO_BYTES = const(60_000)  # an estimate
_GROWN_BYTES = const(80_000)  # more than any heap starts with
_DOZING_HZ = const(80_000_000)  # the least that the radio allows
_SHORTEST_DOZE_MS = const(20)
_FEW_FRAMES = const(400)  # in a second


class _YieldingFlash:
    """littlefs takes milliseconds to find a file. Between its reads, this lets the handler run."""

    def __init__(self) -> None:
        self.writeblocks, self.ioctl = bdev.writeblocks, bdev.ioctl

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        time.sleep_ms(0)
        bdev.readblocks(block, buffer, offset)


class Esp32Port(MachinePort):
    EDGE_PERIOD = 32000
    # A collection holds off the handler for as long as it takes to look at all that is live.
    KEEPS_PAGES = False

    def __init__(self, board: "Any") -> None:
        self._hertz = board.CPU_MHZ * 1_000_000
        machine.freq(self._hertz)
        # The first ESP32 would have to stop its PLL, on which the radio runs.
        self._dozes = board.MCU == "ESP32S3"

        # The heap grows out of the pool that Bluetooth draws on, and Bluetooth that starts with
        # too little panics the chip. So it starts first, and never stops.
        self.bonds = Bonds()
        del Bonds.__init__  # as `assembly` does with the other parts' constructors
        ble = bluetooth.BLE()
        ble.irq(self.bonds.on_event)  # NimBLE asks for them as it starts
        pool = sum(region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
        if not ble.active() and pool >= _RADIO_BYTES:
            ble.config(le_secure=True, bond=True, mitm=False)
            ble.active(True)
            self.bonds.save()

        # `gc.mem_free` counts the pool's largest block, which with PSRAM is megabytes. We count
        # on the one doubling that loading the firmware brings, so the rest stays ESP-IDF's.
        largest = max(region[2] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
        size = gc.mem_alloc() + gc.mem_free() - largest
        self._heap_bytes = size + (min(size, largest * 125 // 128) if size < _GROWN_BYTES else 0)

        super().__init__(board)
        self.collect, self.free_heap = self._collect, self._free_heap
        self._drdy = machine.Pin(board.CHIP_DRDY, machine.Pin.IN, machine.Pin.PULL_UP)
        # Before any Pin.irq, which setting up a counter would switch off.
        self._counter = counter = esp32.PCNT(
            0, pin=self._drdy, falling=esp32.PCNT.INCREMENT, min=0, max=self.EDGE_PERIOD
        )
        counter.start()
        self.count_edges: Any = counter.value
        self._edges = -1  # a second ago
        # At 250 SPS, the time between frames will hold a collection or the saving of a bond.
        self._unhurried = True
        self._free_bytes = 0
        if board.BATTERY is not None:
            self._battery = machine.ADC(machine.Pin(board.BATTERY), atten=machine.ADC.ATTN_11DB)

    def capture(self, handler: "Any") -> None:
        self._drdy.irq(handler, machine.Pin.IRQ_FALLING)
        self._edges, self._unhurried = -1, not handler

    def _collect(self) -> None:
        machine.freq(self._hertz)  # an exception may have ended a doze
        gc.collect()

    def _free_heap(self) -> int:
        """Counting takes 3 ms, so where that would cost frames, the last count must do."""
        if self._unhurried:
            self._free_bytes = self._heap_bytes - gc.mem_alloc()
        return self._free_bytes

    def sleep_ms(self, milliseconds: int) -> None:
        dozes = self._dozes and self._unhurried and milliseconds >= _SHORTEST_DOZE_MS
        if dozes:
            machine.freq(_DOZING_HZ)
        MachinePort.sleep_ms(self, milliseconds)  # `finally` would put this frame on the heap
        if dozes:
            machine.freq(self._hertz)

    def load(self, module: str) -> None:
        # Only for the import, and only to read, so that files which a user has open stay sound.
        roots: Any = [each for each, path in vfs.mount() if path == "/"]
        try:
            yielding = roots and vfs.VfsLfs2(_YieldingFlash())
        except OSError:  # it is not littlefs
            yielding = None
        if yielding:
            vfs.umount("/")
            vfs.mount(yielding, "/", readonly=True)
        try:
            MachinePort.load(self, module)
        finally:
            if yielding:
                vfs.umount("/")
                vfs.mount(roots[0], "/")

    def feed_watchdog(self) -> None:
        """Called each second, so also the time to learn the rate, and to save one new bond."""
        MachinePort.feed_watchdog(self)
        before, self._edges = self._edges, self.count_edges()
        if before >= 0:
            self._unhurried = (self._edges - before) % self.EDGE_PERIOD < _FEW_FRAMES
        if self._unhurried and self.bonds.unsaved:
            self.bonds.save(1)

    def store_saved(self, data: bytes) -> None:
        self.bonds.save()
        MachinePort.store_saved(self, data)

    def hand_back(self) -> None:
        self.bonds.save()
        machine.WDT(timeout=_A_WEEK_MS)  # it can't be stopped, only slowed
        MachinePort.hand_back(self)

    def battery_millivolts(self) -> int:
        return int(self._battery.read_uv() * self.board.BATTERY_DIVIDER) // 1000
