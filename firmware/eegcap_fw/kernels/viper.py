"""The kernels in viper, which checks no bounds and lets no scheduled callback run."""

import micropython
from micropython import const

from ..capture.ring import FrameRing
from ..log.viper_packer import SLACK_BYTES, Packer  # noqa: F401
from ..sd_card.crc_viper import copy_sector  # noqa: F401
from . import crc_table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import ptr8, ptr32, uint

# As in frame_ring: only a module's own constants are folded into its machine code.
_SLOT_MASK = const(127)
_HEAD = const(0)
_TAIL = const(1)
_LAST_EDGE = const(2)
_EDGE_PERIOD = const(3)
_LOCKED = const(4)
_OVERFLOWED = const(5)
_CHIPS = const(6)
_CHIP_BYTES = const(7)
_STEPS = const(8)
_TICKS = const(136)
_TICKS_MASK = const(0x1FFFFFFF)

_CRC_TABLE = crc_table()


class Ring(FrameRing):
    @micropython.viper
    def read(self, _pin):
        """Store the newest frame, unless it is stored already. Safe in a hard interrupt."""
        shared, count_edges, ticks_us, transfer, command, views, first, last = self.parts
        state = ptr32(shared)
        if state[_LOCKED]:
            return
        state[_LOCKED] = 1
        head = state[_HEAD]
        following = (head + 1) & _SLOT_MASK
        edge = int(count_edges())
        while edge != state[_LAST_EDGE]:
            if following == state[_TAIL]:
                state[_OVERFLOWED] = 1
                break
            state[_TICKS + head] = int(ticks_us())
            before = edge
            view = head
            if state[_CHIPS] > 1:
                first(0)
                transfer(command, views[2 * head])
                count_edges()  # keeps CS low for the 2 us that the chip needs, as below
                first(1)
                view = 2 * head + 1
            last(0)
            transfer(command, views[view])
            edge = int(count_edges())
            last(1)
            # After an edge during the read, nobody knows which frame it got: read again.
            if edge == before:
                step = edge - state[_LAST_EDGE]
                state[_STEPS + head] = step if step > 0 else step + state[_EDGE_PERIOD]
                state[_LAST_EDGE] = edge
                state[_HEAD] = following
        state[_LOCKED] = 0

    @micropython.viper
    def plain_run(self, most: int, status: ptr8, ticks: int, longest_us: int) -> int:
        """How many frames wait in a row in memory, with this status and no gap.

        Each must be read within `longest_us` of the last, the first of them of `ticks`.
        """
        state = ptr32(self.state)
        slot = state[_TAIL]
        frame = ptr8(int(ptr8(self.frames)) + slot * state[_CHIPS] * state[_CHIP_BYTES])
        status_bytes = 3 * state[_CHIPS]
        count = 0
        while count < most and slot != state[_HEAD] and slot <= _SLOT_MASK:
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
                frame = ptr8(int(frame) + state[_CHIP_BYTES])
                at += 3
            slot += 1
            count += 1
        return count


@micropython.viper
def update_crc(byte: ptr8, start: int, stop: int, halves: ptr32, _poll):
    end = int(byte) + stop
    byte = ptr8(int(byte) + start)
    # Only the first three names get registers, so two now hold the CRC and its table.
    start, stop = halves[0], int(ptr32(_CRC_TABLE))
    while end - int(byte) > 3:
        start = ptr32(stop)[(byte[0] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        start = ptr32(stop)[(byte[1] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        start = ptr32(stop)[(byte[2] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        start = ptr32(stop)[(byte[3] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        byte = ptr8(int(byte) + 4)
    while int(byte) ^ end:
        start = ptr32(stop)[(byte[0] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        byte = ptr8(int(byte) + 1)
    halves[0] = start
