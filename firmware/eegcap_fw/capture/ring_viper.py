"""The ring's work for each frame, in viper, which checks no bounds."""

import micropython
from micropython import const

from .ring import FrameRing

TYPE_CHECKING = False
if TYPE_CHECKING:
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
_STEPS = const(8)
_TICKS = const(136)
_TICKS_MASK = const(0x1FFFFFFF)
_BY_HANDLER = const(2)
_GAP_OVERFLOW = const(2)
_GAP_HANDLER = const(4)

error = None  # viper can't catch into a local, and a new global might need heap


class Ring(FrameRing):
    @micropython.viper
    def read(self, _pin):
        """Store the newest frame, unless it is stored already. Safe in a hard interrupt."""
        global error
        shared, count_edges, ticks_us, transfer, command, frame, frames, first, last = self.parts
        state = ptr32(shared)
        if state[_LOCKED]:
            return
        state[_LOCKED] = _BY_HANDLER
        head = state[_HEAD]
        try:
            edge = int(count_edges())
            while edge != state[_LAST_EDGE]:
                if head + 1 & state[_MASK] == state[_TAIL]:
                    state[_CAUSE] = _GAP_OVERFLOW
                    break
                state[_TICKS + head] = int(ticks_us())
                before = edge
                chips = state[_CHIPS]
                slot = ptr32(head * chips * _CHIP_BYTES + int(ptr32(frames)))
                words = ptr32(frame)
                select = first
                while chips:
                    select(0)
                    transfer(command, frame)
                    edge = int(count_edges())  # also keeps CS low for the 2 us that the chip needs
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
            self.error = error
            state[_CAUSE] = _GAP_HANDLER
            first(1)
            last(1)
        state[_LOCKED] = 0

    @micropython.viper
    def plain_run(self, most: int, status: ptr8, ticks: int, longest_us: int) -> int:
        """How many frames wait in a row in memory, with this status and no gap.

        Each must be read within `longest_us` of the last, the first of them of `ticks`.
        """
        state = ptr32(self.state)
        slot = state[_TAIL]
        frame = ptr8(int(ptr8(self.frames)) + slot * state[_CHIPS] * _CHIP_BYTES)
        status_bytes = 3 * state[_CHIPS]
        count = 0
        while count < most and slot != state[_HEAD] and slot <= state[_MASK]:
            if state[_STEPS + slot] != 1:
                break
            at = state[_TICKS + slot] - ticks & _TICKS_MASK
            if at > longest_us and at < _TICKS_MASK >> 1:
                break
            ticks = state[_TICKS + slot]
            at = 0
            while at < status_bytes:
                if frame[1] ^ status[at] | frame[2] ^ status[at + 1] | frame[3] ^ status[at + 2]:
                    return count
                frame = ptr8(int(frame) + _CHIP_BYTES)
                at += 3
            slot += 1
            count += 1
        return count
