"""The kernels in viper, which checks no bounds and lets no scheduled callback run."""

import micropython
from micropython import const

from ..frame_ring import FrameRing
from ..packing.viper_packer import SLACK_BYTES, Packer  # noqa: F401
from ..sd_card_crc_viper import copy_sector  # noqa: F401
from . import CRC_TABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import ptr8, ptr16, ptr32, uint

# As in frame_ring: only a module's own constants are folded into its machine code.
_SLOT_MASK = const(127)
_HEAD = const(0)
_TAIL = const(1)
_LAST_EDGE = const(2)
_EDGE_PERIOD = const(3)
_LOCKED = const(4)
_OVERFLOWED = const(5)


class Ring(FrameRing):
    @micropython.viper
    def read(self, _pin):
        """Store the newest frame, unless it is stored already. Safe in a hard interrupt."""
        shared, steps, ticks, count_edges, ticks_us, transfer, command, views, selects = self.parts
        state = ptr32(shared)
        if state[_LOCKED]:
            return
        state[_LOCKED] = 1
        head = state[_HEAD]
        following = (head + 1) & _SLOT_MASK
        chips = int(len(selects))
        edge = int(count_edges())
        while edge != state[_LAST_EDGE]:
            if following == state[_TAIL]:
                state[_OVERFLOWED] = 1
                break
            ptr32(ticks)[head] = int(ticks_us())
            before = edge
            for chip in range(chips):
                select = selects[chip]
                select(0)
                transfer(command, views[head * chips + chip])
                edge = int(count_edges())  # also keeps CS low for the 2 us that the chip needs
                select(1)
            # After an edge during the read, nobody knows which frame it got: read again.
            if edge == before:
                step = edge - state[_LAST_EDGE]
                ptr16(steps)[head] = step if step > 0 else step + state[_EDGE_PERIOD]
                state[_LAST_EDGE] = edge
                state[_HEAD] = following
        state[_LOCKED] = 0

    @micropython.viper
    def plain_run(self, slot: int, most: int, status: ptr8) -> int:
        """How many frames from `slot` follow no gap and have this status."""
        frames = ptr8(self.frames)
        steps = ptr16(self.steps)
        chip_bytes = int(self.chip_bytes)
        status_bytes = 3 * int(self.chips)
        at = slot * int(self.stride)
        for count in range(most):
            if steps[slot + count] != 1:
                return count
            index = 0
            while index < status_bytes:
                if (
                    frames[at + 1] != status[index]
                    or frames[at + 2] != status[index + 1]
                    or frames[at + 3] != status[index + 2]
                ):
                    return count
                at += chip_bytes
                index += 3
        return most


@micropython.viper
def update_crc(halves: ptr32, data: ptr8, start: int, stop: int, _poll):
    table = ptr32(CRC_TABLE)
    crc = uint(halves[0])
    while start < stop:
        crc = uint(table[(int(crc) ^ data[start]) & 0xFF]) ^ (crc >> 8)
        start += 1
    halves[0] = int(crc)
