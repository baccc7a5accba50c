"""The virtual cap's models, wired to an emulated processor in place of its estimate of one."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eegcap.sim.device.world import World
from eegcap.sim.emulator.i2c_wires import I2cWires
from eegcap.sim.emulator.messages import Kind
from eegcap.sim.emulator.processor import Processor
from eegcap.sim.emulator.radio import RadioBridge
from eegcap.sim.emulator.storage import Storage

_PULLS = (None, 0, 1)  # by their numbers in node/wires.mjs
_MODES = ((0, 0), (0, 1), (1, 1), (1, 0))  # polarity and phase, by rp2040js's numbers
_WATCHDOG_TIMER = 1  # as its REASON
_STACK_LIMIT = 7_936  # bytes, beyond which MicroPython refuses a call
_ADC_VOLTS = 3.3
_SAVE_AFTER_NS = 200_000_000


class _Cpu:
    """What the models ask of the processor. Time on a bus passes there by itself."""

    call_ns = 0

    def __init__(self, world: "EmulatedWorld") -> None:
        self._world = world
        self.dropped_callbacks = 0

    @property
    def asleep_ns(self) -> int:
        return int(self._world.processor.asleep_ns)

    def spend(self, duration: int) -> None:
        pass

    def hold(self, duration: int) -> None:
        self._world.processor.send(Kind.HOLD, ns=duration)

    def stall(self, duration: int) -> None:
        self._world.processor.send(Kind.STALL, ns=duration)

    def schedule(self, callback: Callable[[Any], Any], argument: Any) -> bool:
        return self._world.bridge.schedule(callback, argument)

    def raise_soon(self, exception: BaseException) -> None:
        self._world.processor.send(Kind.RAISE, 0)

    def raise_in_handler(self, exception: BaseException) -> None:
        self._world.processor.send(Kind.RAISE, 1)


class EmulatedWorld(World):
    def __init__(self, config: dict[str, Any]) -> None:
        # The heap is real here, and lasting faults must wait for the processor.
        super().__init__(config | {"heap": None, "faults": []})
        self.config["faults"] = config["faults"]
        emulator, board = config["emulator"], self.board
        self._storage_at = emulator["storage"][0]
        self._storage = Storage(Path(config["flash"]), emulator["storage"][1] - self._storage_at)
        self._unsaved = False
        self.processor = processor = Processor(self.clock, self._node_options(emulator))
        self.cpu = self.radio.stack.cpu = _Cpu(self)  # type: ignore[assignment]
        self.bridge = RadioBridge(processor, self.radio, self.crash)
        self.press_ctrl_c = lambda: processor.send(Kind.TYPED, payload=b"\x03")
        self._buses = {
            pins["sck"]: self.wiring.bus(pins["sck"], pins["mosi"], pins["miso"])
            for pins in (board.CHIP_BUS, board.CARD_BUS)
            if pins
        }
        led = emulator["led"]
        self._outputs = [self.wiring.output(board.LED if pin == led else pin) for pin in range(30)]
        self._edges, self._drdy, self._volts = 0, -1, -1.0
        self._at_start: tuple[int, float] | None = None  # of conversions: time, and time asleep
        self._at_end = (0, 0.0)
        for pin in self.parts.lines:
            self._connect_line(pin)
        self._i2c, self._i2c_levels = I2cWires(self.parts.bus), (-1, -1)
        if board.I2C_BUS:
            self._outputs[board.I2C_BUS["scl"]] = self._i2c.set_scl
            self._outputs[board.I2C_BUS["sda"]] = self._i2c.set_sda
        processor.before_answering = self._drive_inputs
        processor.listeners |= {
            Kind.OUTPUT: lambda number, _: self._outputs[number >> 1](number & 1),
            Kind.TRANSFER: self._transfer,
            Kind.FLASH: self._note_flash,
            Kind.RESET: lambda why, _: self.end("watchdog" if why == _WATCHDOG_TIMER else "reset"),
            Kind.HALTED: lambda _, why: self.crash(why.decode()),
        }
        for kind, at, duration in config["faults"]:
            if at < 0:
                self.inject(kind, duration)

    def _node_options(self, emulator: dict[str, Any]) -> dict[str, Any]:
        code = Path(emulator["code"]).read_bytes()
        flash = Path(emulator["code"]).with_name("flash.bin")
        flash.write_bytes(code.ljust(self._storage_at, b"\xff") + self._storage.content)
        return emulator["node"] | {
            "flash": str(flash),
            "imageBytes": len(code),
            "uniqueId": hashlib.sha256(self.config["flash"].encode()).hexdigest()[:16],
            "buses": [pins for pins in (self.board.CHIP_BUS, self.board.CARD_BUS) if pins],
            "openDrain": [
                self.board.I2C_BUS[wire] for wire in ("scl", "sda") if self.board.I2C_BUS
            ],
            "selects": [*self.board.CHIP_CS, self.board.CARD_CS],
        }

    def drive_input(self, pin: int, level: int) -> None:
        """From outside, now. For a later time, call it through `clock.call_at`."""
        self.processor.send(Kind.INPUT, 2 * pin + level)

    def _connect_line(self, pin: int) -> None:
        line = self.parts.lines[pin]
        line.on_edge = lambda: self.processor.send(Kind.GROUND, 2 * pin + line.level)

    def _drive_inputs(self) -> None:
        processor, board, wiring = self.processor, self.board, self.wiring
        while self._edges < wiring.edges:
            self._edges += 1
            self.drive_input(board.CHIP_DRDY, 1)
            self.drive_input(board.CHIP_DRDY, 0)
            self._drdy = 0
            self._at_end = (self.clock.now, processor.asleep_ns)
            self._at_start = self._at_start or self._at_end
        if (level := wiring.input(board.CHIP_DRDY)) != self._drdy:
            self._drdy = level
            self.drive_input(board.CHIP_DRDY, level)
        if board.I2C_BUS and self._i2c.levels != self._i2c_levels:
            self._i2c_levels = scl, sda = self._i2c.levels
            self.drive_input(board.I2C_BUS["scl"], scl)
            self.drive_input(board.I2C_BUS["sda"], sda)
        if self.battery_volts != self._volts and board.BATTERY is not None:
            self._volts = self.battery_volts
            reading = min(4095, int(wiring.volts(board.BATTERY) / _ADC_VOLTS * 4096))
            processor.send(Kind.ANALOG, 4096 * board.BATTERY + reading)

    def _transfer(self, baudrate: int, payload: bytes) -> None:
        bus = self._buses[payload[0]]
        bus.baudrate = baudrate
        bus.polarity, bus.phase = _MODES[payload[1]]
        bus.pull = _PULLS[payload[2]]
        received = bytearray(len(payload) - 3)
        bus.transfer(payload[3:], received)
        self.processor.send(Kind.ANSWER, payload=bytes(received))

    def _note_flash(self, offset: int, data: bytes) -> None:
        if (start := offset - self._storage_at) >= 0:
            self._storage.content[start : start + len(data)] = data
            if not self._unsaved:
                self._unsaved = True
                self.clock.call_at(self.clock.now + _SAVE_AFTER_NS, self.save_flash)

    def save_flash(self) -> None:
        if self._unsaved:
            self._unsaved = False
            self._storage.save()

    def crash(self, why: str) -> None:
        """A real board would hang here, until its watchdog reset it."""
        print(f"\nThe processor stopped: {why}.", flush=True)
        self.close("crash")
        raise SystemExit(1)

    def report(self) -> dict[str, Any]:
        processor, load = self.processor, None
        if self._at_start and (passed := self._at_end[0] - self._at_start[0]):
            load = round(1 - (self._at_end[1] - self._at_start[1]) / passed, 4)
        return super().report() | {
            "heap_bytes": processor.heap,
            "peak_heap_bytes": processor.peak_heap,
            "stack_bytes": _STACK_LIMIT,
            "peak_stack_bytes": processor.peak_stack,
            "worst_stack_bytes": processor.worst_stack,
            "peak_stack_ns": processor.peak_stack_ns,
            "cpu_load": load,
        }

    def close(self, how: str) -> None:
        self.save_flash()
        super().close(how)
