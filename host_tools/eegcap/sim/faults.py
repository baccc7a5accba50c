"""What can be made to go wrong on a virtual cap."""

import re
from dataclasses import dataclass
from typing import Self

from eegcap.errors import EegcapError

FAULT_KINDS = (
    "card-stall",
    "card-out",
    "card-full",
    "card-reject",
    "card-noise",
    "power-cut",
    "cpu-stall",
    "radio-out",
    "chip-reset",
    "chip-halt",
    "battery-low",
    "exception",
    "capture-exception",
    "ctrl-c",
    "press",
    "trigger",
    "trigger-noise",
    "clock-out",
    "motion-out",
    "i2c-stuck",
)
# The field of a board's file that each needs.
NEEDS = {
    "press": "BUTTON",
    "trigger": "TRIGGER",
    "trigger-noise": "TRIGGER",
    "clock-out": "CLOCK",
    "motion-out": "MOTION",
    "i2c-stuck": "I2C_BUS",
}
# Without a duration these take theirs, and all others last to the end.
_USUAL_SECONDS = {"card-stall": 0.5, "cpu-stall": 0.1, "press": 0.06, "trigger": 0.01}
_NUMBER = r"(\d{1,9}\.?\d*|\.\d+)"
_SPELLING = re.compile(rf"([a-z2-]+)@{_NUMBER}(?:\+{_NUMBER})?")


@dataclass(frozen=True)
class Fault:
    """`at` is in seconds from sample 0. Below 0, the fault is there from power-on."""

    kind: str
    at: float
    duration: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in FAULT_KINDS:
            raise EegcapError(f"there is no fault {self.kind!r}: use {', '.join(FAULT_KINDS)}")
        if self.kind in ("press", "trigger") and self.duration is not None and self.duration <= 0:
            raise EegcapError(f"a {self.kind} can't last {self.duration:g} s: give a longer one")
        if self.duration is None:
            object.__setattr__(self, "duration", _USUAL_SECONDS.get(self.kind))

    @classmethod
    def parse(cls, text: str) -> Self:
        """From KIND@SECONDS[+DURATION]."""
        match = _SPELLING.fullmatch(text.strip().lower())
        if not match:
            raise EegcapError(
                f"can't read the fault {text!r}: write KIND@SECONDS[+DURATION], as card-stall@5+2"
            )
        return cls(match[1], float(match[2]), float(match[3]) if match[3] else None)


def parse_pulse(kind: str, text: str) -> Fault:
    """A press or a trigger, from SECONDS[+DURATION]."""
    if not _SPELLING.fullmatch(spelt := f"{kind}@{text.strip()}"):
        raise EegcapError(f"can't read --{kind} {text!r}: write SECONDS[+DURATION], as 3+0.1")
    return Fault.parse(spelt)
