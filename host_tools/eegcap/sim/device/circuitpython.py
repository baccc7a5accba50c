"""CircuitPython's hardware modules, with the rules of shared-bindings and ports/nordic."""

import hashlib as real_hashlib

import vfs

from .feather_pins import FEATHER_PINS
from .i2c import bitbangio_i2c
from .inputs import Change, Line, Scanner
from .namespace import Namespace
from .nordic_registers import Registers
from .nordic_sleep import split_sleep
from .rtc import moment_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

_SPI_RATES = (8_000_000, 4_000_000, 2_000_000, 1_000_000, 500_000, 250_000, 125_000)
_EIO = 5
_REGULATED_VOLTS = 3.3
_DROPOUT_VOLTS = 0.05  # an estimate, for the Feather's regulator at 30 mA
_ADC_NS = 100_000
_FIRST_TICKS_MS = 0x1FFF0000  # so that ticks_ms wraps 65 s after power-on
_NVM_FILE = "/.nvm"
_NVM_BYTES = 8192
_FLASH_PAGE_NS = 130_000_000  # to erase and write

_world: "World"
_registers: Registers


class _Pin:
    def __init__(self, name: str) -> None:
        self.name = name
        self.claimed = False

    def claim(self) -> str:
        if self.claimed:
            raise ValueError("%s in use" % self.name)
        self.claimed = True
        return self.name


class DigitalInOut:
    def __init__(self, pin: _Pin) -> None:
        self._name = pin.claim()
        self._drive: Any = None

    def switch_to_output(self, value: bool = False) -> None:
        self._drive = _world.wiring.output(self._name)
        self.value = value

    @property
    def value(self) -> bool:
        return bool(_world.wiring.input(self._name))

    @value.setter
    def value(self, level: bool) -> None:
        if not self._drive:
            raise AttributeError("Cannot set value when direction is input.")
        self._drive(level)
        _world.cpu.spend(_world.cpu.call_ns)


class SPI:
    """DMA can't read flash, where a frozen build keeps its `bytes` literals.

    Nothing here tells a literal from other `bytes`, so all are refused.
    """

    made = 0

    def __init__(self, clock: _Pin, MOSI: _Pin, MISO: _Pin) -> None:
        _world.firmware_started()
        self._is_spim3 = not SPI.made  # whose `write` copies to RAM first
        SPI.made += 1
        self._bus = _world.wiring.bus(clock.claim(), MOSI.claim(), MISO.claim())
        self._locked = False
        if self._is_spim3:
            _registers.exchange = self._exchange
        elif SPI.made == 2:
            _registers.second_bus = self._bus

    def _exchange(self, sent: bytes) -> "tuple[bytearray, int]":
        answer = bytearray(len(sent))
        return answer, self._bus.exchange(sent, answer)

    def _transfer(self, sent: "Any", received: "Any") -> None:
        bus = self._require_lock()
        if self._is_spim3:
            with _world.heap:
                _registers.note_transfer(sent, received, len(sent) * 8_000_000_000 // bus.baudrate)
        bus.transfer(sent, received)

    def try_lock(self) -> bool:
        was_free, self._locked = not self._locked, True
        return was_free

    def _require_lock(self) -> "Any":
        if not self._locked:
            raise RuntimeError("Function requires lock")
        return self._bus

    def configure(self, *, baudrate: int = 100_000, polarity: int = 0, phase: int = 0) -> None:
        bus = self._require_lock()
        with _world.heap:
            bus.baudrate = max([rate for rate in _SPI_RATES if rate <= baudrate] or _SPI_RATES[-1:])
        bus.polarity, bus.phase = polarity, phase

    def write(self, sent: "Any") -> None:
        if isinstance(sent, bytes) and not self._is_spim3:
            raise OSError(_EIO)
        self._transfer(sent, None)

    def readinto(self, received: "Any", *, write_value: int = 0) -> None:
        with _world.heap:
            sent = bytes((write_value,)) * len(received)
        self._transfer(sent, received)

    def write_readinto(self, sent: "Any", received: "Any") -> None:
        if len(sent) != len(received):
            raise ValueError("buffer slices must be of equal length")
        if isinstance(sent, bytes):
            raise OSError(_EIO)
        self._transfer(sent, received)


class Counter:
    def __init__(self, pin: _Pin, *, edge: str = "fall", pull: "str | None" = None) -> None:
        self._counts = pin.claim() == _world.board.CHIP_DRDY and edge == "fall"
        self._from = _world.wiring.edges
        _registers.watch_pin(self._counts)

    @property
    def count(self) -> int:
        count = _world.wiring.edges - self._from if self._counts else 0
        _world.cpu.spend(_world.cpu.call_ns)
        return count


class AddressRange:
    """One register."""

    def __init__(self, *, start: int, length: int) -> None:
        if length != 4 or start & 3:
            raise ValueError("a register must be used as a whole word")
        self._address = start

    def __getitem__(self, index: "int | slice") -> "int | bytearray":
        if isinstance(index, int):
            if index:  # the bus carries no size, so only a word's own address is sound
                raise ValueError("a register must be read at its own address")
            low = _registers.read(self._address) & 0xFF
            _world.cpu.spend(_world.cpu.call_ns)
            return low
        return bytearray(_registers.read(self._address).to_bytes(4, "little")[index])

    def __setitem__(self, index: slice, value: bytes) -> None:
        with _world.heap:
            if len(value) != 4 or len(value[index]) != 4:
                raise ValueError("Slice and value different lengths.")
            _registers.write(self._address, int.from_bytes(value, "little"))
        _world.cpu.spend(_world.cpu.call_ns)


def _supply_volts() -> float:
    return min(_REGULATED_VOLTS, _world.battery_volts - _DROPOUT_VOLTS)


class AnalogIn:
    """Its reference is the supply, which sags with the cell."""

    reference_voltage = _REGULATED_VOLTS  # whatever it really is

    def __init__(self, pin: _Pin) -> None:
        self._name = pin.claim()

    @property
    def value(self) -> int:
        _world.cpu.spend(_ADC_NS)
        with _world.heap:
            return min(65535, int(_world.wiring.volts(self._name) / _supply_volts() * 65536))


class _Float:
    """CircuitPython keeps a float in its pointer, so scaling one allocates nothing."""

    def __init__(self, value: float) -> None:
        self._value = value

    def __float__(self) -> float:
        return self._value

    def __mul__(self, factor: float) -> float:
        with _world.heap:
            return self._value * factor


class _Processor:
    @property
    def voltage(self) -> _Float:
        """The supply, against the ADC's internal reference."""
        _world.cpu.spend(_ADC_NS)
        with _world.heap:
            return _Float(_supply_volts())


class WatchDogTimeout(Exception):
    pass


class _WatchDogTimer:
    def __init__(self) -> None:
        self.timeout = 0.0
        self._mode: str | None = None

    @property
    def mode(self) -> "str | None":
        return self._mode

    @mode.setter
    def mode(self, mode: "str | None") -> None:
        if mode not in (None, "raise"):
            raise ValueError("only RAISE is modelled")
        self._mode = mode
        _world.watchdog.stop()
        if mode:
            _world.watchdog.start(int(self.timeout * 1000), self._bite)

    def _bite(self) -> None:
        self._mode = None
        _world.cpu.raise_soon(WatchDogTimeout())

    def feed(self) -> None:
        if self._mode is None:
            raise ValueError("WatchDogTimer is not currently running")
        _world.watchdog.feed()


class _Nvm:
    def _read(self) -> bytes:
        try:
            with open(_NVM_FILE, "rb") as file:
                data = file.read()
        except OSError:
            data = b""
        return data + b"\xff" * (_NVM_BYTES - len(data))

    def __len__(self) -> int:
        return _NVM_BYTES

    def __getitem__(self, index: "Any") -> "Any":
        return self._read()[index]

    def __setitem__(self, index: "Any", values: bytes) -> None:
        data = bytearray(self._read())
        if len(data[index]) != len(values):
            raise ValueError("Slice and value different lengths.")
        data[index] = values
        with open(_NVM_FILE, "wb") as file:
            file.write(data)
        _world.cpu.hold(_FLASH_PAGE_NS)


def _ticks_ms() -> int:
    _world.cpu.spend(_world.cpu.call_ns)
    return _milliseconds()


def _milliseconds() -> int:
    return (_world.clock.now * 1024 // 1_000_000_000 * 1000 // 1024 + _FIRST_TICKS_MS) % (1 << 29)


def _keys(pins: "Any", *, value_when_pressed: bool, interval: float, max_events: int) -> Scanner:
    if len(pins) != 1 or value_when_pressed or interval:
        raise ValueError("only one pin, pulled low and scanned in each tick, is modelled")
    line = _world.parts.lines.get(pins[0].claim()) or Line(_world.clock, 0, (1, 0))
    return Scanner(_world.clock, line, max_events, _milliseconds)


def _sleep(seconds: float) -> None:
    cpu = _world.cpu
    with _world.heap:
        asleep, awake = split_sleep(int(seconds * 1000 + 0.5), cpu.ns(1000) / 1000)
    if asleep:
        cpu.sleep(asleep)
    cpu.spend(awake + cpu.call_ns)


class _Rtc:
    @property
    def datetime(self) -> "tuple[int, ...]":
        return moment_of(_world.rtc.seconds()) + (-1,)

    @datetime.setter
    def datetime(self, moment: "tuple[int, ...]") -> None:
        _world.rtc.set(moment[:6])


def _struct_time(fields: "tuple[int, ...]") -> "tuple[int, ...]":
    if len(fields) != 9:
        raise ValueError("value length must be 9")
    return tuple(fields)


def _new_hash(name: str, data: bytes = b"") -> "Any":
    if name != "sha256":
        raise ValueError("Unsupported hash algorithm")
    return real_hashlib.sha256(data)


def modules(world: "World") -> "dict[str, Any]":
    global _world, _registers
    _world, _registers = world, Registers(world.clock, world.crash)
    count_edge = world.chips[0].on_drdy
    assert count_edge  # the wiring has set it

    def drdy_fell() -> None:
        count_edge()
        _registers.drdy_fell()

    world.chips[0].on_drdy = drdy_fell
    runtime = Namespace(autoreload=True, ble_workflow=True)
    return {
        "analogio": Namespace(AnalogIn=AnalogIn),
        "bitbangio": Namespace(I2C=bitbangio_i2c(world)),
        "board": Namespace(**{name: _Pin(name) for name in FEATHER_PINS.split()}),
        "busio": Namespace(SPI=SPI),
        "countio": Namespace(Counter=Counter, Edge=Namespace(FALL="fall", RISE="rise")),
        "digitalio": Namespace(DigitalInOut=DigitalInOut, Pull=Namespace(UP="up")),
        "hashlib": Namespace(new=_new_hash),
        "keypad": Namespace(Keys=_keys, Event=Change),
        "memorymap": Namespace(AddressRange=AddressRange),
        "microcontroller": Namespace(
            delay_us=lambda microseconds: world.cpu.spend(1000 * microseconds + world.cpu.call_ns),
            cpu=_Processor(),
            nvm=_Nvm(),
            watchdog=_WatchDogTimer(),
            reset=lambda: world.end("reset"),
        ),
        "rtc": Namespace(RTC=_Rtc),
        "storage": Namespace(VfsFat=vfs.VfsFat),
        "supervisor": Namespace(ticks_ms=_ticks_ms, runtime=runtime),
        "time": Namespace(sleep=_sleep, struct_time=_struct_time, time=world.rtc.seconds),
        "watchdog": Namespace(
            WatchDogMode=Namespace(RAISE="raise"), WatchDogTimeout=WatchDogTimeout
        ),
        # CircuitPython has none of these, so the firmware must not lean on them.
        "machine": None,
        "vfs": None,
    }
