"""The ring between the DRDY handler, which owns its head, and the main loop, which owns its tail.

The ADS1299 holds one frame and numbers none, so each port counts DRDY's edges in hardware. A slot
notes how far that count moved since the slot before: a step above 1 is a gap of known length.
"""

from array import array

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..frontend import Frontend
    from ..ports.interface import Port

SLOTS = const(128)  # a power of two

# Places in `state`, an array so that viper can reach them cheaply. The kernels repeat the numbers.
HEAD = const(0)
TAIL = const(1)
LAST_EDGE = const(2)
EDGE_PERIOD = const(3)
LOCKED = const(4)
OVERFLOWED = const(5)
_CHIPS = const(6)
_CHIP_BYTES = const(7)
_STEPS = const(8)  # a word a slot
_TICKS = const(_STEPS + SLOTS)

_RDATA = const(0x12)


class FrameRing:
    """The kernels' subclasses add `read`, the handler, and `plain_run`."""

    def __init__(self, port: "Port", frontend: "Frontend") -> None:
        self.chips = len(frontend.chips)
        # RDATA latches a frame, so a late read can't tear. Its opcode takes a slot's first byte.
        self.chip_bytes = 4 + 3 * frontend.chip_channels
        self.stride = self.chips * self.chip_bytes
        self.frames = bytearray(SLOTS * self.stride)
        self.state = array("i", bytes(4 * (_TICKS + SLOTS)))
        self.state[EDGE_PERIOD], self.state[LOCKED] = port.EDGE_PERIOD, 1
        self.state[_CHIPS], self.state[_CHIP_BYTES] = self.chips, self.chip_bytes
        self.steps = memoryview(self.state)[_STEPS:_TICKS]
        self.ticks = memoryview(self.state)[_TICKS:]
        command = bytearray(self.chip_bytes)
        command[0] = _RDATA
        whole = memoryview(self.frames)
        views = tuple(whole[at : at + len(command)] for at in range(0, len(whole), len(command)))
        self._count_edges = port.count_edges
        # One tuple, because each attribute costs the handler a look-up.
        self.parts = (
            self.state,
            port.count_edges,
            port.ticks_us,
            port.chip_bus.write_readinto,
            command,
            views,
            port.chip_selects[0],
            port.chip_selects[self.chips - 1],
        )

    def skip_edges(self) -> None:
        """Count from the next edge. Call it locked, with the chip stopped."""
        self.state[LAST_EDGE] = self._count_edges()

    def lock(self) -> None:
        """Keep the handler off the chip's bus. Edges are still counted."""
        self.state[LOCKED] = 1

    def unlock(self) -> None:
        self.state[LOCKED] = 0
        self.read(None)  # type: ignore[attr-defined]

    def waiting(self) -> int:
        state = self.state
        return (state[HEAD] - state[TAIL]) & (SLOTS - 1)

    def release(self, count: int) -> None:
        state = self.state
        state[TAIL] = (state[TAIL] + count) & (SLOTS - 1)
