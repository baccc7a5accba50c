"""The ring's work for each frame, in bytecode, for a port that has no viper and polls DRDY."""

from struct import pack_into

from ..log_format import GAP_HANDLER, GAP_OVERFLOW
from ..timebase import TICKS
from .ring import CAUSE, CHIP_BYTES, EDGE_PERIOD, HEAD, LAST_EDGE, LOCKED, SLOTS, TAIL, FrameRing


class Ring(FrameRing):
    def read(self, _pin: object) -> None:
        """Store the newest frame, unless it is stored already."""
        state, count_edges, ticks_us, transfer, command, frame, frames, first, last = self.parts
        edge = count_edges()
        while edge != state[LAST_EDGE] and not state[LOCKED]:
            head = state[HEAD]
            following = (head + 1) & (SLOTS - 1)
            if following == state[TAIL]:
                state[CAUSE] = GAP_OVERFLOW
                return
            self.ticks[head] = ticks_us()
            before = edge
            for chip in range(self.chips):
                select = last if chip else first
                try:
                    select(0)
                    transfer(command, frame)
                    edge = count_edges()
                except (OSError, MemoryError) as error:
                    self.error, state[CAUSE] = error, GAP_HANDLER
                    return
                finally:  # Ctrl-C can land anywhere on this port
                    select(1)
                pack_into("28s", frames, (head * self.chips + chip) * CHIP_BYTES, frame)
            # After an edge during the read, nobody knows which frame it got: read again.
            if edge == before:
                self.steps[head] = (edge - state[LAST_EDGE]) % state[EDGE_PERIOD]
                state[LAST_EDGE] = edge
                state[HEAD] = following

    def plain_run(self, most: int, status: bytearray, ticks: int, longest_us: int) -> int:
        """As the viper kernel's."""
        frames, slot = self.frames, self.state[TAIL]
        most = min(most, self.waiting(), SLOTS - slot)
        at = slot * self.chips * CHIP_BYTES
        for count in range(most):
            passed_us = self.ticks[slot + count] - ticks & TICKS
            if self.steps[slot + count] != 1 or longest_us < passed_us < TICKS >> 1:
                return count
            ticks = self.ticks[slot + count]
            for index in range(0, len(status), 3):
                if (
                    frames[at + 1] != status[index]
                    or frames[at + 2] != status[index + 1]
                    or frames[at + 3] != status[index + 2]
                ):
                    return count
                at += CHIP_BYTES
        return most
