"""MicroPython's `machine` and `esp32`, with the rules of ports/esp32 and ports/rp2.

Calls that are missing here fail, as they should until someone has modelled them.
"""

import sys

from .i2c import soft_i2c
from .namespace import Namespace
from .nvs import nvs_class
from .rtc import moment_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

_ESP32_SPI_INSTRUCTIONS = 4800  # 40 us at 240 MHz: ESP-IDF quotes 28, with its interrupt in IRAM
_ESP32_FIRST_MHZ = 160
_CHANGE_OF_SPEED_NS = 100_000  # an estimate
_PICO_LED_NS = 300_000  # an estimate: it is a message to the radio chip
_BOTH_EDGES = 12
_RP2_DMA_FROM_BYTES = 32
_RP2_ADDRESSES = {"RP2040": (0x40050000, 0x40058000), "RP2350": (0x400A8000, 0x400D8000)}
_RP2_WATCHDOG_MS = {"RP2040": 8388, "RP2350": 16777}
_ESP32_PINS = {
    "ESP32": [n for n in range(40) if n not in (6, 7, 8, 9, 10, 11, 20, 24, 28, 29, 30, 31)],
    "ESP32S3": [n for n in range(49) if not 22 <= n <= 32],
}
_ESP32_ADC1 = {"ESP32": range(32, 40), "ESP32S3": range(1, 11)}

_world: "World"
_rp2 = False
_pwm_pins: "set[int]" = set()
_pulls: "dict[Any, int | None]" = {}  # the level that each pad is pulled to
_buses: "dict[int, Any]" = {}  # by their MISO


class _Pin:
    IN = 0
    OUT = 1
    PULL_DOWN = 1
    PULL_UP = 2
    IRQ_FALLING = 4
    IRQ_RISING = 8

    def __init__(self, id: "Any", mode: "Any" = None, pull: "Any" = -1, **options: "Any") -> None:
        mcu = _world.board.MCU
        if id not in (list(range(30)) + ["LED"] if _rp2 else _ESP32_PINS[mcu]):
            raise ValueError("invalid pin")
        if mode == self.OUT and mcu == "ESP32" and id >= 34:
            raise ValueError("pin can only be input")
        if set(options) - ({"value", "alt"} if _rp2 else {"value"}):
            raise TypeError("extra keyword arguments given")
        self.id = id
        self._drive = _world.wiring.output(id) if mode == self.OUT else None
        self._cpu = _world.cpu
        self._more_ns = _PICO_LED_NS if id == "LED" else 0
        if pull != -1 or (_rp2 and mode is not None):  # the RP2 takes no pull to mean none
            _pulls[id] = {self.PULL_UP: 1, self.PULL_DOWN: 0}.get(pull)
            if id in _buses:
                _buses[id].pull = _pulls[id]
        if mode is not None:
            _pwm_pins.discard(id)
        if _rp2 and mode == _Rp2Pin.ALT and options.get("alt") == _Rp2Pin.ALT_PWM:
            _pwm_pins.add(id)
        if self._drive:
            self(options.get("value", 0))

    def __call__(self, level: "Any" = None) -> "int | None":
        if level is not None and self._drive:
            self._drive(level)
        self._cpu.spend(self._cpu.call_ns + self._more_ns)
        if level is None and self.id in _world.parts.lines:  # without a pull-up, it floats low
            return _world.parts.lines[self.id].level & (_pulls.get(self.id) or 0)
        return _world.wiring.input(self.id) if level is None else None

    def value(self, level: "Any" = None) -> "int | None":
        return self(level)

    def _listen(self, handler: "Any", trigger: int, on_edge: "Any") -> None:
        line = _world.parts.lines.get(self.id)
        if handler and trigger != (_BOTH_EDGES if line else self.IRQ_FALLING):
            raise ValueError("that edge is not modelled on this pin")
        if line:
            line.on_edge = on_edge if handler else None
        elif self.id == _world.board.CHIP_DRDY:
            _world.wiring.on_edge = on_edge if handler else None

    def irq(self, handler: "Any" = None, trigger: int = _BOTH_EDGES) -> None:
        schedule, run_handler = _world.cpu.schedule, _world.cpu.run_handler

        def run(pin: "_Pin") -> None:
            run_handler(handler, pin)

        self._listen(handler, trigger, lambda: schedule(run, self))


class _Rp2Pin(_Pin):
    PULL_UP = 1
    PULL_DOWN = 2
    ALT = 3
    ALT_PWM = 4

    def irq(self, handler: "Any" = None, trigger: int = _BOTH_EDGES, hard: bool = False) -> None:
        def run() -> None:
            try:
                _world.cpu.run_handler(handler, self)
            except Exception as error:
                print("Uncaught exception in IRQ callback handler")
                sys.print_exception(error)  # type: ignore[attr-defined]
                self._listen(None, 0, None)

        if hard:
            interrupt = _world.cpu.hard_interrupt
            self._listen(handler, trigger, lambda: interrupt(run))
        else:
            super().irq(handler, trigger)


class SPI:
    def __init__(
        self, id: int, baudrate: int = 500_000, *, sck: _Pin, mosi: _Pin, miso: _Pin, **mode: int
    ) -> None:
        if id not in ((0, 1) if _rp2 else (1, 2)):
            raise ValueError("SPI(%d) doesn't exist" % id)
        for name, pin, place in (("SCK", sck, 2), ("MOSI", mosi, 3), ("MISO", miso, 0)):
            if _rp2 and (pin.id & 3 != place or pin.id >> 3 & 1 != id):
                raise ValueError("bad %s pin" % name)
        _world.firmware_started()
        self._bus = _buses[miso.id] = _world.wiring.bus(sck.id, mosi.id, miso.id)
        self._bus.pull = _pulls.get(miso.id, 0 if _rp2 else None)  # as after a reset
        _time_buses()
        self.init(baudrate=baudrate, **mode)

    def init(self, *, baudrate: "int | None" = None, **mode: int) -> None:
        if baudrate:
            source = _world.board.CPU_MHZ * 500_000 if _rp2 else 80_000_000
            self._bus.baudrate = source // -(-source // baudrate)
        for name, value in mode.items():
            if name not in ("polarity", "phase"):
                raise TypeError("extra keyword arguments given")
            setattr(self._bus, name, value)

    def write(self, sent: "Any") -> None:
        self._transfer(sent, None)

    def readinto(self, received: "Any", fill: int = 0) -> None:
        with _world.heap:
            self._transfer(bytes((fill,)) * len(received), received)

    def write_readinto(self, sent: "Any", received: "Any") -> None:
        if len(sent) != len(received):
            raise ValueError("buffers must be the same length")
        self._transfer(sent, received)

    def _transfer(self, sent: "Any", received: "Any") -> None:
        if not (len(sent) or _rp2):
            raise ValueError("buffer too short")
        if len(sent) >= _RP2_DMA_FROM_BYTES and _world.cpu.in_hard_interrupt:
            raise RuntimeError("a transfer this long claims DMA channels, which an IRQ must not")
        self._bus.transfer(sent, received)


class _Rp2Adc:
    def __init__(self, pin: _Pin) -> None:
        if pin.id not in (26, 27, 28, 29):
            raise ValueError("Pin doesn't have ADC capabilities")
        self._pin = pin.id

    def read_u16(self) -> int:
        _world.cpu.spend(_world.cpu.call_ns)
        with _world.heap:
            return min(4095, int(_world.wiring.volts(self._pin) / 3.3 * 4096)) * 65535 // 4095


class _Esp32Adc:
    ATTN_11DB = 3

    def __init__(self, pin: _Pin, *, atten: int = ATTN_11DB) -> None:
        if pin.id not in _ESP32_ADC1[_world.board.MCU]:
            raise ValueError("invalid pin")  # or one on ADC2, which the radio takes
        self._pin = pin.id

    def read_uv(self) -> int:
        _world.cpu.spend(100_000)
        with _world.heap:
            return int(min(2.45, _world.wiring.volts(self._pin)) * 1000) * 1000


class WDT:
    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if timeout > _RP2_WATCHDOG_MS.get(_world.board.MCU, (1 << 30) - 1) or timeout <= 0:
            raise ValueError("timeout out of range")
        _world.watchdog.start(timeout, lambda: _world.end("watchdog"))

    def feed(self) -> None:
        _world.watchdog.feed()


class RTC:
    def datetime(self, moment: "Any" = None) -> "tuple[int, ...] | None":
        rtc = _world.rtc
        if moment is None:
            now = moment_of(rtc.seconds())
            return now[:3] + (now[6],) + now[3:6] + (0 if _rp2 else rtc.ns() // 1000 % 1_000_000,)
        if len(moment) != 8:
            raise ValueError("requested length 8 but object has length %d" % len(moment))
        rtc.set(tuple(moment[:3]) + tuple(moment[4:7]), 0 if _rp2 else moment[7])
        return None


class PCNT:
    INCREMENT = 1

    def __init__(self, id: int, *, pin: _Pin, falling: int = 0, min: int = 0, max: int = 0) -> None:
        if not -32768 <= min <= 0 <= max <= 32767:
            raise ValueError("min or max")
        self._counts = pin.id == _world.board.CHIP_DRDY and falling == self.INCREMENT
        self._period = max or 32768
        self._from: int | None = None
        self._wiring, self._cpu = _world.wiring, _world.cpu
        pin._listen(None, 0, None)  # ESP-IDF sets the pin up afresh, with its interrupt off

    def start(self) -> None:
        self._from = self._wiring.edges if self._counts else None

    def value(self) -> int:
        count = 0 if self._from is None else (self._wiring.edges - self._from) % self._period
        self._cpu.spend(self._cpu.call_ns)
        return count


class _Rp2Registers:
    """A PWM slice as an edge counter, and the watchdog's enable bit."""

    def __init__(self) -> None:
        self._pin = _world.board.CHIP_DRDY
        pwm, self._watchdog = _RP2_ADDRESSES[_world.board.MCU]
        self._slice = pwm + (self._pin >> 1 & 7) * 0x14
        self._values = {0: 0, 4: 0x10, 0x10: 0xFFFF}
        self._from = 0

    def __setitem__(self, address: int, value: int) -> None:
        if address == self._watchdog + 0x3000 and value == 1 << 30:
            _world.watchdog.stop()
        elif address - self._slice in self._values:
            self._values[address - self._slice] = value
            self._from = _world.wiring.edges
        else:
            raise ValueError("nothing is modelled at 0x%08x" % address)

    def __getitem__(self, address: int) -> int:
        if address != self._slice + 8:
            raise ValueError("nothing is modelled at 0x%08x" % address)
        values, count = self._values, 0
        if values[0] == 0x31 and self._pin & 1 and self._pin in _pwm_pins:
            count = (_world.wiring.edges - self._from) * 16 // values[4] % (values[0x10] + 1)
        _world.cpu.spend(_world.cpu.call_ns)
        return count


def _time_buses() -> None:
    for bus in _buses.values():
        bus.overhead_ns = 0 if _rp2 else _world.cpu.ns(_ESP32_SPI_INSTRUCTIONS)


def _frequency(hertz: "int | None" = None) -> "int | None":
    cpu = _world.cpu
    if hertz is None:
        return cpu.mhz * 1_000_000
    mhz = hertz // 1_000_000
    if mhz not in ((_world.board.CPU_MHZ,) if _rp2 else (80, 160, 240)):
        raise ValueError("that frequency is not modelled")
    if _world.board.MCU == "ESP32" and (mhz == 240) != (cpu.mhz == 240) and _world.radio.stack.on:
        raise ValueError("to or from 240 MHz an ESP32 stops its PLL, on which its radio runs")
    with _world.heap:
        cpu.set_speed(mhz)
        _time_buses()
    cpu.spend(_CHANGE_OF_SPEED_NS)
    return None


def _pool_regions(kind: int) -> "list[tuple[int, int, int, int]]":
    """Each one's size, free bytes, largest free block, and least free bytes ever."""
    _world.cpu.spend(100_000)
    return [(300_000,) + (_world.heap.pool,) * 3]


def modules(world: "World") -> "dict[str, Any]":
    global _world, _rp2
    _world, _rp2 = world, world.board.PORT == "rp2"
    both: Any = {"SPI": SPI, "WDT": WDT, "RTC": RTC, "freq": _frequency}
    both["SoftI2C"] = soft_i2c(world)
    both["reset"] = lambda: world.end("reset")
    if _rp2:
        return {"machine": Namespace(Pin=_Rp2Pin, ADC=_Rp2Adc, mem32=_Rp2Registers(), **both)}
    world.cpu.set_speed(_ESP32_FIRST_MHZ)
    esp32 = Namespace(PCNT=PCNT, HEAP_DATA=4, idf_heap_info=_pool_regions, NVS=nvs_class(world))
    return {"machine": Namespace(Pin=_Pin, ADC=_Esp32Adc, **both), "esp32": esp32}
