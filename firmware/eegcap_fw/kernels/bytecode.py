"""The kernels in bytecode, for a port that has no viper and polls DRDY."""

from ..frame_ring import (
    EDGE_PERIOD,
    HEAD,
    LAST_EDGE,
    LOCKED,
    OVERFLOWED,
    SLOTS,
    TAIL,
    FrameRing,
)
from ..packing.stored_packer import SLACK_BYTES, Packer  # noqa: F401
from ..sd_card_crc import copy_sector  # noqa: F401
from . import CRC_TABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable


class Ring(FrameRing):
    def read(self, _pin: object) -> None:
        """Store the newest frame, unless it is stored already."""
        state, steps, ticks, count_edges, ticks_us, transfer, command, views, selects = self.parts
        edge = count_edges()
        while edge != state[LAST_EDGE] and not state[LOCKED]:
            head = state[HEAD]
            following = (head + 1) & (SLOTS - 1)
            if following == state[TAIL]:
                state[OVERFLOWED] = 1
                return
            ticks[head] = ticks_us()
            before = edge
            for chip in range(self.chips):
                try:
                    selects[chip](0)
                    transfer(command, views[head * self.chips + chip])
                    edge = count_edges()
                finally:  # Ctrl-C can land anywhere on this port
                    selects[chip](1)
            # After an edge during the read, nobody knows which frame it got: read again.
            if edge == before:
                steps[head] = (edge - state[LAST_EDGE]) % state[EDGE_PERIOD]
                state[LAST_EDGE] = edge
                state[HEAD] = following

    def plain_run(self, slot: int, most: int, status: bytearray) -> int:
        """How many frames from `slot` follow no gap and have this status."""
        frames = self.frames
        at = slot * self.stride
        for count in range(most):
            if self.steps[slot + count] != 1:
                return count
            for index in range(0, len(status), 3):
                if (
                    frames[at + 1] != status[index]
                    or frames[at + 2] != status[index + 1]
                    or frames[at + 3] != status[index + 2]
                ):
                    return count
                at += self.chip_bytes
        return most


def update_crc(
    halves: "array", data: bytearray, start: int, stop: int, poll: "Callable[[], None]"
) -> None:
    table = CRC_TABLE
    low, high = halves[0], halves[1]
    for index in range(start, stop):
        entry = ((low ^ data[index]) & 0xFF) << 1
        low = table[entry] ^ (low >> 8) ^ (high & 0xFF) << 8
        high = table[entry + 1] ^ (high >> 8)
        if not index & 15:
            poll()
    halves[0], halves[1] = low, high
