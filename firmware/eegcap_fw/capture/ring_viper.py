"""The ring's work for each frame, in viper, which checks no bounds."""

import micropython
from micropython import const

from .ring import FrameRing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from viper_types import ptr8, ptr32

# As in ring and log_format: only a module's own constants are folded into its machine code.
_CHIP_BYTES = const(28)
_HEAD = const(0)
_TAIL = const(1)
_LAST_EDGE = const(2)
_EDGE_PERIOD = const(3)
_LOCKED = const(4)
_CAUSE = const(5)
_CHIPS = const(6)
_MASK = const(7)
_INDEXED = const(8)
_TO_FRAME = const(9)  # bytes from the state to a buffer, plus _BIAS: a load extends no sign
_TO_FRAMES = const(10)
_STEPS = const(11)
_TICKS = const(139)
_BIAS = const(1 << 29)
_TICKS_MASK = const(0x1FFFFFFF)
_BY_HANDLER = const(2)
_GAP_OVERFLOW = const(2)
_GAP_HANDLER = const(4)

_ring: "Any" = None
_parts: "Any" = None
_state: "Any" = None
error: object = None  # viper can't catch into a local, and a new global might need heap


@micropython.viper
def _read(_pin):
    """Store the newest frame, unless it is stored already. Safe in a hard interrupt."""
    global error
    shared, edges, ticks_us, transfer, command, frame, first, last, place = _parts
    state = ptr32(shared)
    if state[_LOCKED]:
        return
    state[_LOCKED] = _BY_HANDLER
    head = state[_HEAD]
    try:
        edge = int(edges[place] if state[_INDEXED] else edges())
        while edge != state[_LAST_EDGE]:
            if head + 1 & state[_MASK] == state[_TAIL]:
                state[_CAUSE] = _GAP_OVERFLOW
                break
            state[_TICKS + head] = int(ticks_us())
            before = edge
            chips = state[_CHIPS]
            slot = ptr32(head * chips * _CHIP_BYTES + state[_TO_FRAMES] - _BIAS + int(state))
            words = ptr32(state[_TO_FRAME] - _BIAS + int(state))
            select = first
            while chips:
                select(0)
                transfer(command, frame)
                # This also keeps CS low for the 2 us that the chip needs.
                edge = int(edges[place] if state[_INDEXED] else edges())
                select(1)
                slot[0] = words[0]
                slot[1] = words[1]
                slot[2] = words[2]
                slot[3] = words[3]
                slot[4] = words[4]
                slot[5] = words[5]
                slot[6] = words[6]
                slot = ptr32(int(slot) + _CHIP_BYTES)
                select = last
                chips -= 1
            # After an edge during the read, nobody knows which frame it got: read again.
            if edge == before:
                before -= state[_LAST_EDGE]
                state[_STEPS + head] = before if before > 0 else before + state[_EDGE_PERIOD]
                state[_LAST_EDGE] = edge
                state[_HEAD] = head + 1 & state[_MASK]
    except Exception as error:
        _ring.error = error
        state[_CAUSE] = _GAP_HANDLER
        first(1)
        last(1)
    state[_LOCKED] = 0


@micropython.viper
def _note_places(state: ptr32, frame: ptr32, frames: ptr32):
    """Asking an object for its address would cost the handler as much as a call."""
    state[_TO_FRAME] = int(frame) - int(state) + _BIAS
    state[_TO_FRAMES] = int(frames) - int(state) + _BIAS


class Ring(FrameRing):
    def __init__(self, *arguments: "Any") -> None:
        global _ring, _parts, _state
        super().__init__(*arguments)
        # As a function with globals, the handler takes a fifth less time than as a method.
        _ring, self.read = self, _read
        # Where the count of edges is a register, reading it spares two calls of bytecode.
        edges, place = getattr(self._port, "edge_register", (self.parts[1], None))
        self.state[_INDEXED] = place is not None
        _note_places(self.state, self.parts[5], self.frames)
        _parts, self.parts = (self.state, edges) + self.parts[2:6] + self.parts[7:] + (place,), ()
        _state = self.state

    @micropython.viper
    def plain_run(self, most: int, status: ptr8, ticks: int, longest_us: int) -> int:
        """How many frames wait in a row in memory, with this status and no gap.

        Each must be read within `longest_us` of the last, the first of them of `ticks`.
        """
        state = ptr32(_state)
        slot = state[_TAIL]
        stride = state[_CHIPS] * _CHIP_BYTES
        frame = ptr32(slot * stride + state[_TO_FRAMES] - _BIAS + int(state))
        # As each chip's first word has it, above the byte of the opcode.
        first = status[0] << 8 | status[1] << 16 | status[2] << 24
        at = 3 * state[_CHIPS] - 3
        last = status[at] << 8 | status[at + 1] << 16 | status[at + 2] << 24
        end = (state[_HEAD] if state[_HEAD] >= slot else state[_MASK] + 1) - slot
        if most > end:
            most = end
        state = ptr32(int(state) + 4 * slot)
        count = 0
        while count < most and state[_STEPS] == 1:
            at = state[_TICKS] - ticks & _TICKS_MASK
            if at > longest_us and at < _TICKS_MASK >> 1:
                break
            ticks = state[_TICKS]
            at = frame[0] ^ first
            frame = ptr32(int(frame) + stride)
            if (at | ptr32(int(frame) - _CHIP_BYTES)[0] ^ last) >> 8 & 0xFFFFFF:
                break
            state = ptr32(int(state) + 4)
            count += 1
        return count
