"""How much of CircuitPython's `time.sleep` the nRF52840 really sleeps."""

_SUBTICKS = 32768  # a second
_TICK_NS = 32 * 1_000_000_000 // _SUBTICKS
_NAP_NS = 3 * 1_000_000_000 // _SUBTICKS
_WAKE_INSTRUCTIONS = 600  # an estimate, for the timer's interrupt and a turn of the wait's loop


def split_sleep(milliseconds: int, instruction_ns: float) -> "tuple[int, int]":
    """The time asleep and awake. It spins through its last tick, after three of short naps."""
    duration = milliseconds * _SUBTICKS // 1000 * 1_000_000_000 // _SUBTICKS
    napping = max(0, min(duration - _TICK_NS, 3 * _TICK_NS))
    awake = min(duration, _TICK_NS) + int(napping * _WAKE_INSTRUCTIONS * instruction_ns / _NAP_NS)
    return duration - awake, awake
