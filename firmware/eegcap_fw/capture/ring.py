"""The ring between the DRDY handler, which owns its head, and the main loop, which owns its tail.

The ADS1299 holds one frame and numbers none, so each port counts DRDY's edges in hardware. A slot
notes how far that count moved since the slot before: a step above 1 is a gap of known length.
"""

from array import array

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port

SLOTS = const(128)  # at most, and a power of two
CHIP_BYTES = const(28)  # of a slot: a byte for the opcode, then the longest frame

# Places in `state`, an array so that viper can reach them cheaply. Viper repeats the numbers.
HEAD = const(0)
TAIL = const(1)
LAST_EDGE = const(2)
EDGE_PERIOD = const(3)
LOCKED = const(4)  # 1 by the main loop, 2 by the handler
CAUSE = const(5)  # of the next gap, if it is not lateness
_CHIPS = const(6)
_MASK = const(7)  # of a slot's number
# The next three are viper's own.
_STEPS = const(11)  # a word a slot
_TICKS = const(_STEPS + SLOTS)

RDATA = const(0x12)  # it latches a frame, so a late read can't tear
_BY_HANDLER = const(2)
_MOST_UNREAD = const(2)  # edges, while a handler is on its way


class FrameRing:
    """Subclasses add `read`, the handler, and `plain_run`."""

    read: "Any"

    def __init__(self, port: "Port", chips: int, chip_channels: int, slots: int = SLOTS) -> None:
        self._port = port
        self.error: object = None  # the last that stopped the handler; True if it was not seen
        self.chips = chips
        self.frames = bytearray(slots * CHIP_BYTES * chips)
        self.state = state = array("i", range(_TICKS + slots))
        self.mask = state[_MASK] = slots - 1
        state[HEAD] = state[TAIL] = state[CAUSE] = 0
        state[EDGE_PERIOD], state[LOCKED], state[_CHIPS] = port.EDGE_PERIOD, 1, chips
        self.steps = memoryview(state)[_STEPS:_TICKS]
        self.ticks = memoryview(state)[_TICKS:]
        command = bytearray(4 + 3 * chip_channels)
        command[0] = RDATA
        # One tuple, because each attribute costs the handler a look-up.
        self.parts: Any = (
            state,
            port.count_edges,
            port.ticks_us,
            port.chip_bus.write_readinto,
            command,
            bytearray(len(command))
            if port.polled
            else memoryview(bytearray(CHIP_BYTES))[: len(command)],
            self.frames,
            port.chip_selects[0],
            port.chip_selects[chips - 1],
        )

    def lock(self) -> None:
        """Keep the handler off the chip's bus. Edges are still counted."""
        self.state[LOCKED] = 1

    def unlock(self) -> None:
        self.state[LOCKED] = 0
        self.read(None)

    def waiting(self) -> int:
        return self.state[HEAD] - self.state[TAIL] & self.mask

    def has_stopped(self) -> bool:
        """Whether edges go unread. A runtime removes a hard handler that an exception leaves."""
        state = self.state
        unread = (self._port.count_edges() - state[LAST_EDGE]) % state[EDGE_PERIOD]
        return (
            state[LOCKED] == _BY_HANDLER
            or not state[LOCKED]
            and unread > _MOST_UNREAD
            and state[HEAD] == state[TAIL]
        )

    def revive(self) -> None:
        self.lock()
        for select in self._port.chip_selects:
            select(1)
        self._port.capture(self.read)
        self.unlock()
