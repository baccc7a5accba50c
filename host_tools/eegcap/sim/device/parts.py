"""The optional parts that a board file names."""

from .ds3231 import Ds3231
from .i2c import I2cBus
from .inputs import BOUNCE, RINGING, Line
from .lis3dh import Lis3dh, nodding

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

PULSES = ("press", "trigger", "trigger-noise")
OUTAGES = ("clock-out", "motion-out", "i2c-stuck")
DEFAULT_OPTIONS: "dict[str, Any]" = {
    "clock_ns": None,  # the DS3231's time since 1970 at power-on; None if it was never set
    "clock_stopped": False,  # its oscillator has, since then
    "clock_twelve_hours": False,
    "motion_address": 0x18,
    "motion_rate_error": 0.03,
}


class Parts:
    def __init__(self, world: "World") -> None:
        self._world = world
        board, seed = world.config["board"], world.config["seed"]
        options = DEFAULT_OPTIONS | world.config.get("parts", {})
        self.lines: dict[Any, Line] = {  # by pin
            board[name]: Line(world.clock, seed, chatter)
            for name, chatter in (("BUTTON", BOUNCE), ("TRIGGER", RINGING))
            if board.get(name) is not None
        }
        self._clock = Ds3231(
            world.clock,
            options["clock_ns"],
            options["clock_stopped"],
            options["clock_twelve_hours"],
        )
        self._motion = Lis3dh(
            world.clock, options["motion_address"], options["motion_rate_error"], self._sense
        )
        fitted = (("CLOCK", self._clock), ("MOTION", self._motion))
        self.bus = I2cBus([part for name, part in fitted if board.get(name)])

    def _sense(self, when: int) -> "tuple[float, float, float]":
        return nodding(max(0, when - (self._world.sample_zero or when)) / 1e9)

    def pulse(self, kind: str, duration: int) -> None:
        world = self._world
        line = self.lines.get(world.board.BUTTON if kind == "press" else world.board.TRIGGER)
        if line and kind == "trigger-noise":
            line.oscillate(world.clock.now + duration)
        elif line:
            line.pull_low(duration)

    def put_out(self, kind: str, is_out: bool) -> None:
        if kind == "clock-out":
            self._clock.present = not is_out
        elif kind == "motion-out":
            self._motion.power(not is_out)
        else:
            self.bus.stuck = is_out

    def report(self) -> "dict[str, Any]":
        return {
            "clock": self._clock.state(),
            "motion_is_on": self._motion.registers[0x20] >= 0x10,
            "i2c_violations": self.bus.violations,
        }
