"""The ring's work for each frame, in bytecode, for a port that has no viper and polls DRDY."""

from struct import pack_into

from micropython import const

from ..log_format import GAP_HANDLER, GAP_OVERFLOW
from ..timebase import TICKS
from .ring import CAUSE, CHIP_BYTES, EDGE_PERIOD, HEAD, LAST_EDGE, LOCKED, SLOTS, TAIL, FrameRing

_RUN_FRAMES = const(6)  # that can be checked and packed between two polls


class Ring(FrameRing):
    _patience = 1  # edges that may come between two polls. More, once a DMA has shown that it works

    def read(self, _pin: object) -> int:
        """Store the newest frame, unless it is stored already.

        Returns how many edges may come before the next call.
        """
        state, count_edges, ticks_us, transfer, command, frame, frames, first, last = self.parts
        edge = count_edges()
        while edge != state[LAST_EDGE] and not state[LOCKED]:
            head = state[HEAD]
            following = (head + 1) & (SLOTS - 1)
            if following == state[TAIL]:
                state[CAUSE] = GAP_OVERFLOW
                return 0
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
                    return 1
                finally:  # Ctrl-C can land anywhere on this port
                    select(1)
                pack_into("28s", frames, (head * self.chips + chip) * CHIP_BYTES, frame)
            # After an edge during the read, nobody knows which frame it got: read again.
            if edge == before:
                self.steps[head] = (edge - state[LAST_EDGE]) % state[EDGE_PERIOD]
                state[LAST_EDGE] = edge
                state[HEAD] = following
        return 1

    def plain_run(self, most: int, status: bytearray, ticks: int, longest_us: int) -> int:
        """As the viper kernel's."""
        first, stride = self.state[TAIL], self.chips * CHIP_BYTES
        stop = first + min(most, self.waiting(), SLOTS - first, _RUN_FRAMES * self._patience)
        steps, times = self.steps, self.ticks
        slot = first
        while slot < stop and steps[slot] == 1:
            passed_us = times[slot] - ticks & TICKS
            if longest_us < passed_us < TICKS >> 1:
                break
            ticks = times[slot]
            slot += 1
        frames = self.frames
        for chip in range(self.chips):
            high, middle = status[3 * chip], status[3 * chip + 1]
            low, stop = status[3 * chip + 2], slot
            slot, at = first, first * stride + chip * CHIP_BYTES
            while (
                slot < stop
                and frames[at + 1] == high
                and frames[at + 2] == middle
                and frames[at + 3] == low
            ):
                slot += 1
                at += stride
        return slot - first
