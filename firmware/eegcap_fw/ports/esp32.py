"""ESP32 and ESP32-S3: a scheduled interrupt, with DRDY's edges counted by PCNT."""

import gc
import time

import bluetooth
import esp32
import machine
import vfs
from flashbdev import bdev

from micropython import const, schedule

from .machine_port import MachinePort

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RADIO_BYTES = const(60_000)  # an estimate
_GROWN_BYTES = const(80_000)  # more than any heap starts with
_DOZING_HZ = const(80_000_000)  # the least that the radio allows
_SHORTEST_DOZE_MS = const(20)
_WAKING_WRITES = const(3)  # taken at that speed, a long run of them would outlast a frame
_LONG_PERIOD_US = const(3000)
_WRITTEN = const(3)

# NimBLE's bonds are kept, so that a computer asks its user to pair only once. They are in
# ESP-IDF's store of small values, which writes one in about 2 ms. A file would take 45.
_GET_SECRET = const(29)
_SET_SECRET = const(30)
_SLOTS = const(7)  # our identity, and two for each computer. NimBLE then drops the oldest.
_LONGEST_SECRET = const(128)
_EMPTY = const(b"\0")


class Esp32Port(MachinePort):
    EDGE_PERIOD = 32000
    KEEPS_PAGES = False  # a collection holds off the handler while it looks at all that is live

    def __init__(self, board: "Any") -> None:
        self._hertz = board.CPU_MHZ * 1_000_000
        machine.freq(self._hertz)
        # The first ESP32 would have to stop its PLL, on which the radio runs.
        self._dozes = board.MCU == "ESP32S3"
        self._dozing = 0  # the writes that it takes to end the doze
        self._handler: Any = bool  # which takes an argument, and does nothing
        self._yielding: Any = None  # the flash's files, as imports see them

        self._store, buffer = esp32.NVS("eegcap"), bytearray(_LONGEST_SECRET)
        self._secrets = [_EMPTY] * _SLOTS  # each is its kind, the size of its key, key and value
        self._unsaved = 0  # a bit a slot
        for slot in range(_SLOTS):
            try:
                self._secrets[slot] = bytes(buffer[: self._store.get_blob(str(slot), buffer)])
            except OSError:
                pass

        # The heap grows out of the pool that Bluetooth draws on, and Bluetooth that starts with
        # too little panics the chip. So it starts first, and never stops.
        ble = bluetooth.BLE()
        ble.irq(self._on_radio_event)  # NimBLE asks for its secrets as it starts
        pool = sum(region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
        if not ble.active() and pool >= _RADIO_BYTES:
            ble.config(le_secure=True, bond=True, mitm=False)
            ble.active(True)
            self._save_bonds()

        # `gc.mem_free` counts the pool's largest block, which with PSRAM is megabytes. We count
        # on the one doubling that loading the firmware brings, so the rest stays ESP-IDF's.
        largest = max(region[2] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
        size = gc.mem_alloc() + gc.mem_free() - largest
        self._heap_bytes = size + (min(size, largest * 125 // 128) if size < _GROWN_BYTES else 0)

        super().__init__(board)
        self.collect, self.free_heap = self._collect, self._free_heap
        self.ioctl = bdev.ioctl
        self.writeblocks = bdev.writeblocks
        self._drdy = machine.Pin(board.CHIP_DRDY, machine.Pin.IN, machine.Pin.PULL_UP)
        # Before any Pin.irq, which setting up a counter would switch off.
        self._counter = counter = esp32.PCNT(
            0, pin=self._drdy, falling=esp32.PCNT.INCREMENT, min=0, max=self.EDGE_PERIOD
        )
        counter.start()
        self.count_edges: Any = counter.value
        # At 250 SPS, the time between frames will hold a collection or the saving of a bond.
        self._unhurried = True
        self._free_bytes = 0
        if board.BATTERY is not None:
            self._battery = machine.ADC(machine.Pin(board.BATTERY), atten=machine.ADC.ATTN_11DB)

    def capture(self, handler: "Any") -> None:
        self._drdy.irq(handler, machine.Pin.IRQ_FALLING)
        self._handler = handler or bool
        self._unhurried = not handler or self.period_us > _LONG_PERIOD_US

    def _collect(self) -> None:
        if self._dozing:  # an exception ended the doze
            machine.freq(self._hertz)
        self._dozing, self._yielding = 0, None
        # No jump lies between these, so the frame that comes meanwhile is read before all else.
        schedule(self._handler, None)
        gc.collect()

    def _free_heap(self) -> int:
        """Counting takes 3 ms, so where that would cost frames, the last count must do."""
        if self._unhurried:
            self._free_bytes = self._heap_bytes - gc.mem_alloc()
        return self._free_bytes

    def sleep_ms(self, milliseconds: int) -> None:
        if milliseconds >= _SHORTEST_DOZE_MS and self._dozes and self._unhurried:
            machine.freq(_DOZING_HZ)
            self._dozing = _WAKING_WRITES
        MachinePort.sleep_ms(self, milliseconds)  # `finally` would put this frame on the heap
        if self._dozing:
            machine.freq(self._hertz)
            self._dozing = 0

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        """littlefs takes milliseconds to find a file. Between its reads, the handler can run."""
        time.sleep_ms(0)
        bdev.readblocks(block, buffer, offset)

    def load(self, module: str) -> None:
        # Only for the import, and only to read, so that files which a user has open stay sound.
        roots: Any = [each for each, path in vfs.mount() if path == "/"]
        try:
            yielding = self._yielding or (roots and vfs.VfsLfs2(self))  # type: ignore[abstract,arg-type]
        except OSError:  # it is not littlefs
            yielding = None
        # Mounting takes longer than an import, so one mount serves while nobody writes the flash.
        self._yielding = self._console and yielding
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
        """Called each second, so also the time to save one new bond."""
        MachinePort.feed_watchdog(self)
        if self._unhurried and self._unsaved:
            self._save_bonds(1)

    def _on_radio_event(self, event: int, data: "Any") -> "Any":
        if event == _WRITTEN and self._dozing:
            self._dozing -= 1
            if not self._dozing:
                machine.freq(self._hertz)
        return self._on_secret(event, data) if _GET_SECRET <= event <= _SET_SECRET else None

    def _on_secret(self, event: int, data: "Any") -> "Any":
        key = data[2 if event == _GET_SECRET else 1]
        start = bytes((data[0],)) + (bytes((len(key),)) + bytes(key) if key else b"")
        found = [each for each in self._secrets if each.startswith(start)]
        if event == _GET_SECRET:
            index = 0 if key else data[1]
            return found[index][2 + found[index][1] :] if index < len(found) else None
        if not found and not (data[2] and _EMPTY in self._secrets):
            return False
        slot = self._secrets.index(found[0] if found else _EMPTY)
        self._secrets[slot] = start + bytes(data[2]) if data[2] else _EMPTY
        self._unsaved |= 1 << slot
        return True

    def _save_bonds(self, most: int = _SLOTS) -> None:
        for slot in range(_SLOTS):
            if most and self._unsaved >> slot & 1:
                most -= 1
                self._unsaved &= ~(1 << slot)
                try:
                    self._store.set_blob(str(slot), self._secrets[slot])
                    self._store.commit()
                except OSError:  # the store is full, so this bond lasts until a reset
                    pass

    def battery_millivolts(self) -> int:
        return int(self._battery.read_uv() * self.board.BATTERY_DIVIDER) // 1000
