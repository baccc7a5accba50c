"""The ADS1299 at the level of SPI bytes and pins. It refuses what the datasheet forbids."""

from . import chip_registers
from .chip_converter import Converter
from .clock import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from .clock import Clock

_OPCODES = {
    0x02: "WAKEUP",
    0x04: "STANDBY",
    0x06: "RESET",
    0x08: "START",
    0x0A: "STOP",
    0x10: "RDATAC",
    0x11: "SDATAC",
    0x12: "RDATA",
}
_HEARD_IN_RDATAC = ("SDATAC", "RDATAC", "RESET", "START", "STOP", "WAKEUP")
_MAX_BAUDRATE = 20_000_000
_POWER_ON_TICKS = 1 << 18
_VIOLATIONS_KEPT = 100


class Chip(Converter):
    """Power comes on when it is made, with CS, RESET and PWDN high and START low.

    `source(index)` gives a conversion's codes, 3 big-endian bytes a channel, as at `source_gains`.
    A chip with `clock_from` runs only while that other chip puts out its clock.
    """

    def __init__(
        self,
        clock: "Clock",
        channels: int = 8,
        clock_error: float = 0.0,
        source: "Callable[[int], bytes] | None" = None,
        seed: int = 0,
        *,
        source_rate: "float | None" = None,
        source_gains: "Sequence[int] | None" = None,
        clock_from: "Chip | None" = None,
    ) -> None:
        if clock_from:
            clock_error = clock_from.clock_error
            clock_from._followers.append(self)
        super().__init__(clock, channels, clock_error, source, seed, source_rate, source_gains)
        self.violations: list[str] = []
        self.miso_stuck: int | None = None  # the level at which it is stuck
        self._leader = clock_from
        self._followers: list[Chip] = []
        self._pins = {"reset": 1, "start": 0, "pwdn": 1}
        self._has_clock = clock_from is None
        self._decode_ns = int(4 * self.tick)
        self._frame_request = b"\x12" + bytes(3 + 3 * channels)
        self._selected = False
        self._deselected_at = self._byte_ended_at = self._reset_fell_at = -NEVER
        self._frame_ended_at = -NEVER
        self._command: list[int] = []  # the bytes so far of a register command
        self._pending: str | None = None  # an opcode that is still being decoded
        self._output = b""
        self._output_at = 0
        self._output_of = -NEVER  # in RDATAC, the conversion that is in the shift register
        self._power_on()

    def set_pin(self, name: str, level: int) -> None:
        """Drive "cs", "reset", "start" or "pwdn"."""
        now = self.clock.now
        if name == "cs":
            if level and self._selected:
                self._selected = False
                self._deselected_at = now
                if now - self._byte_ended_at < self._decode_ns:
                    self._pending = None
                    self._refuse("CS rose within 4 tCLK of the last SCLK")
                if self._command or self._output:
                    self._command.clear()
                    self._output = b""
            elif not level and not self._selected:
                self._selected = True
                if now - self._deselected_at < self._decode_ns >> 1:
                    self._refuse("CS was high for less than 2 tCLK")
        elif self._pins[name] != bool(level):
            self._pins[name] = int(bool(level))
            getattr(self, "_on_" + name)(level, now)

    def exchange(self, bus: "Any", sent: "Any", received: "Any") -> bool:
        now = self.clock.now
        self.drdy = 1
        self._clocked_until = now + len(sent) * 8_000_000_000 // bus.baudrate
        if not self._selected:
            return False
        right_mode = bus.phase == 1 and bus.polarity == 0 and bus.baudrate <= _MAX_BAUDRATE
        if (
            right_mode
            and now >= self._plain_from
            and (self._deselected_at > self._byte_ended_at or self._ended_a_frame(now))
            and self._frame_request == sent
            and received is not None
        ):  # a whole frame by RDATA, as the bytewise path below would give it
            self._byte_ended_at = self._frame_ended_at = self._clocked_until
            received[0] = 0
            received[1:] = self.frame()
        else:
            self._exchange_bytes(bus.baudrate, right_mode, bytes(sent), received)
        if self.miso_stuck is not None and received is not None:
            received[:] = (b"\xff" if self.miso_stuck else b"\0") * len(received)
        return True

    def _ended_a_frame(self, now: int) -> bool:
        """With CS still low, the last bytes were a whole frame, and it is ready for more."""
        return self._frame_ended_at == self._byte_ended_at <= now - self._decode_ns

    def glitch_reset(self) -> None:
        """The chip resets itself, as after a dip in its supply or a discharge."""
        self._reset(self.clock.now)

    def _exchange_bytes(
        self, baudrate: int, right_mode: bool, sent: bytes, received: "Any"
    ) -> None:
        now = self.clock.now
        if not right_mode:
            self._refuse("SPI must be in mode 1, at up to 20 MHz")
        for at, byte in enumerate(sent):
            begins = now + at * 8_000_000_000 // baudrate
            ends = now + (at + 1) * 8_000_000_000 // baudrate
            answer = 0
            if right_mode:
                self._execute()
                answer = self._shift_out(ends)
                self._shift_in(byte, begins, ends)
            self._byte_ended_at = ends
            if received is not None:
                received[at] = answer

    def _shift_out(self, ends: int) -> int:
        if self._continuous and self._has_clock:
            newest = self.converted_at
            if ends > self.next_conversion_at - self._decode_ns and not self.halted:
                newest = self.next_conversion_at
            if not self._output or newest > self._output_of:
                if 0 < self._output_at < len(self._output):
                    self._refuse("a read in RDATAC met the next conversion, and was torn")
                self._output = (
                    self.frame() if newest == self.converted_at else self._frame_at(newest)
                )
                self._output_of = newest
                self._output_at = 0
        at = self._output_at
        self._output_at += 1
        if at < len(self._output):
            return self._output[at]
        repeats = self.registers[1] & 0x40 and len(self._output) == 3 + 3 * self.channels
        return self._output[at % len(self._output)] if repeats else 0

    def _shift_in(self, byte: int, begins: int, ends: int) -> None:
        if self._command:
            self._continue_register_command(byte, ends)
            return
        if byte == 0:
            return
        name = {0x20: "RREG", 0x40: "WREG"}.get(byte & 0xE0) or _OPCODES.get(byte)
        reason = self._objection(name, begins)
        if reason:
            self._refuse("%s %s" % (name or "%02X" % byte, reason))
        if name in ("RREG", "WREG"):
            self._command = [byte]
            self._command_refused = bool(reason)
        elif reason:
            return
        elif name == "RDATA":
            self._output = self.frame()
            self._output_at = 0
        else:
            self._pending = name
            self._pending_at = ends
            self.clock.call_at(ends + self._decode_ns, self._execute)
            return
        if not self._continuous and name != "RDATA":
            self._output = b""

    def _objection(self, name: "str | None", now: int) -> "str | None":
        if name is None:
            return "is no command"
        if not (self._has_clock and self._pins["reset"] and self._pins["pwdn"]):
            return "with no clock, or with RESET or PWDN low"
        if now < self._powered_at:
            return "before the power-on reset had ended"
        if now < self._ready_at:
            return "too soon after the command or reset before it"
        if self._needs_reset and name not in ("RESET", "WAKEUP"):
            return "before the reset that must follow power-up"
        if self._standby and name != "WAKEUP":
            return "in standby"
        if self._continuous and name not in _HEARD_IN_RDATAC:
            return "in RDATAC mode"
        if name in ("START", "STOP") and self._pins["start"]:
            return "with the START pin high"
        if name == "RDATAC":
            nearest = min(now - self.converted_at, self.next_conversion_at - now)
            if nearest < self._decode_ns:
                return "within 4 tCLK of DRDY"
        return None

    def _continue_register_command(self, byte: int, ends: int) -> None:
        command = self._command
        command.append(byte)
        if ends - self._byte_ended_at < self._decode_ns and not self._command_refused:
            self._refuse("the bytes of a register command came less than 4 tCLK apart")
            self._command_refused = True
            self._output = b""
        first, count, done = command[0] & 0x1F, (command[1] & 0x1F) + 1, len(command) - 2
        if done == count:
            self._command = []
        if self._command_refused:
            return
        if command[0] & 0x40:
            if done:
                self._write_register(first + done - 1, byte, ends)
        elif not done:
            if first + count > chip_registers.COUNT:
                self._refuse("read past the last register")
            self._output = self._readable_registers()[first : first + count]
            self._output_at = 0

    def _readable_registers(self) -> bytes:
        registers = bytearray(self.registers)
        inputs = self._current_inputs()
        registers[0x12] = inputs.off_positive
        registers[0x13] = inputs.off_negative
        registers[0x14] = self._gpio_levels() << 4 | registers[0x14] & 0x0F
        if registers[3] & 0x06 == 0x02 and self.analog.bias_off:
            registers[3] |= 1
        return bytes(registers)

    def _write_register(self, address: int, value: int, now: int) -> None:
        reason = chip_registers.objection(address, value)
        if reason:
            self._refuse(reason)
            return
        mask = chip_registers.writable_bits(address, self.channels)
        changed = (self.registers[address] ^ value) & mask
        if not changed:
            return
        self.inputs_changing()
        self.registers[address] ^= changed
        if address == 0x03 and changed & 0x80:
            self._reference_on_at = now if value & 0x80 else NEVER
        elif address == 0x01:
            if self._is_started():
                self._start_converting(now)
            else:
                self._abort_converting()
            self._pass_on_clock()

    def _execute(self) -> None:
        name, self._pending = self._pending, None
        if name is None:
            return
        now = self._pending_at
        self._ready_at = now + self._decode_ns
        if name == "RESET":
            self._reset(now)
        elif name == "START":
            if not self._is_started():
                self._start_converting(now)
        elif name == "STOP":
            self._finish_converting(now)
        elif name == "STANDBY":
            self._standby = True
            self._resumes = self._is_started()
            self._abort_converting()
        elif name == "WAKEUP":
            if self._standby:
                self._standby = False
                self._ready_at = now + 31_250
                if self._resumes or self._pins["start"]:
                    self._start_converting(self._ready_at)
        else:
            self._continuous = name == "RDATAC"
            self._output = b""
        self._note_mode()

    def _is_started(self) -> bool:
        return self._run is not None and self._stop_after == NEVER

    def _note_mode(self) -> None:
        """From when an RDATA needs none of the checks in `_objection`."""
        alive = self._has_clock and self._pins["reset"] and self._pins["pwdn"]
        plain = alive and not (self._continuous or self._standby or self._needs_reset)
        self._plain_from = self._ready_at if plain else NEVER

    def _on_start(self, level: int, now: int) -> None:
        if not level:
            self._finish_converting(now)
        elif self._can_convert(now):
            self._start_converting(now)

    def _on_reset(self, level: int, now: int) -> None:
        if not level:
            self._reset_fell_at = now
            self._abort_converting()
        elif self._has_clock and now >= self._powered_at:
            if now - self._reset_fell_at < 2 * self.tick:
                self._refuse("RESET was low for less than 2 tCLK")
            else:
                self._reset(now)
        self._note_mode()

    def _on_pwdn(self, level: int, now: int) -> None:
        self._power_on()

    def _can_convert(self, now: int) -> bool:
        alive = self._has_clock and self._pins["reset"] and self._pins["pwdn"]
        return bool(alive) and now >= self._powered_at and not self._standby

    def _power_on(self) -> None:
        now = self.clock.now
        self._powered_at = now + int(_POWER_ON_TICKS * self.tick) if self._has_clock else NEVER
        self._reset(now)
        self._needs_reset = True

    def _reset(self, now: int) -> None:
        self.inputs_changing()
        self._abort_converting()
        self.registers[:] = chip_registers.after_reset(self.channels)
        self.drdy = 1
        self._reference_on_at = NEVER
        self._continuous = True
        self._standby = self._needs_reset = self._resumes = False
        self._command = []
        self._command_refused = False
        self._output = b""
        self._ready_at = now + int(18 * self.tick)
        self._note_mode()
        self._pass_on_clock()
        if self._pins["start"] and self._can_convert(now):
            self._start_converting(self._ready_at)

    def _pass_on_clock(self) -> None:
        running = self.registers[1] & 0x20 != 0
        for chip in self._followers:
            if chip._has_clock != running:
                chip._has_clock = running
                chip._abort_converting()
                chip._needs_reset = True  # what a stopped clock does to it is not specified
                if running and chip._powered_at > self.clock.now:
                    chip._power_on()
                chip._note_mode()

    def _bias_driven(self) -> bool:
        return self._leader._bias_driven() if self._leader else super()._bias_driven()

    def _refuse(self, reason: str) -> None:
        if len(self.violations) < _VIOLATIONS_KEPT:
            self.violations.append("%.6f s: %s" % (self.clock.now / 1e9, reason))
