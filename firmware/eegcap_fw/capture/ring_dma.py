"""A polled ring on a port whose DMA reads the frames, so that a late poll loses none.

The DMA's buffer starts as zeros, and a frame's first byte never is one. Whenever a frame is not
where the edge counter says, the ring reads the newest as `Ring` would, and starts the DMA again.
"""

import io
from struct import pack_into

from micropython import const

from ..timebase import TICKS
from .ring import CHIP_BYTES, EDGE_PERIOD, HEAD, LAST_EDGE, LOCKED, RDATA, SLOTS, TAIL
from .ring_bytecode import Ring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BUFFER_FRAMES = const(100)
_BATCH_FRAMES = const(24)  # after which it rewinds. With a batch unread, 200 ms at 250 SPS are left
_TICK_ERROR_US = const(2000)
_PATIENCE = const(28)  # frames that a poll may leave there
_MOST_TRIES = const(8)


class DmaRing(Ring):
    _port: "Any"  # it has more than a `Port`

    def __init__(self, port: "Any", chips: int, chip_channels: int) -> None:
        super().__init__(port, chips, chip_channels)
        self._dma: Any = None
        if chips == 1:  # DMA can't select a second
            self._buffer = bytearray(_BUFFER_FRAMES * CHIP_BYTES)
            command = bytearray(CHIP_BYTES)
            command[0] = RDATA
            self._dma = port.open_dma(command, self._buffer)
        # Slicing allocates. A stream and a layout for each length copy without it.
        self._piece = bytearray(_BATCH_FRAMES * CHIP_BYTES)
        self._stream: Any = io.BytesIO(len(self._piece))  # type: ignore[arg-type]
        self._layouts = ["%ds" % (CHIP_BYTES * count) for count in range(_BATCH_FRAMES + 1)]
        self._taken = -1  # frames from the buffer, if the next there is the one that we need
        self._timed = False  # a frame has been stored since `lock`
        self._tries = _MOST_TRIES  # 0 once the DMA has delivered

    def lock(self) -> None:
        self.state[LOCKED] = 1
        if self._dma:
            self._stop()
        self._timed, self._patience = False, 1

    def read(self, _pin: object) -> int:
        state, port = self.state, self._port
        if state[LOCKED] or not self._dma:
            return Ring.read(self, None)
        if self._taken >= 0:
            had_worked = self._patience > 1
            if not self._take(True):
                if self._taken < _BATCH_FRAMES:
                    return self._patience
                if port.count_edges() != state[LAST_EDGE]:
                    self._take(True)  # now, so that little is left to do while the DMA stands
            elif had_worked and self._room():  # a gap, which the next frame's time must measure
                self._await_edge()
            elif self._tries:
                self._tries -= 1
                if not self._tries:  # it never will, and plain polling is quicker
                    self._stop()
                    self._dma = None
                    return Ring.read(self, None)
        while self._room():
            now = port.ticks_us()  # first, since a hold-up costs frames while the DMA stands
            self._stop()
            head = state[HEAD]
            Ring.read(self, None)
            self._timed |= state[HEAD] != head
            age_us = now - self.ticks[state[HEAD] - 1] & TICKS
            if self._timed and port.period_us + _TICK_ERROR_US < age_us < TICKS >> 1:
                self._patience = 1  # started in a silence, the DMA could miss that there was one
                return 1
            self._dma.start(port.period_us, self._timed)
            # After an edge meanwhile, nobody knows whether the DMA saw it.
            if port.count_edges() == state[LAST_EDGE]:
                self._taken = 0
                return self._patience
            if self.error:
                return 1
        return 0 if self._taken >= 0 else Ring.read(self, None)

    def _room(self) -> int:
        return self.state[TAIL] - self.state[HEAD] - 1 & SLOTS - 1

    def _stop(self) -> None:
        self._dma.stop()
        if self._taken >= 0 and self._count_there(1):
            self._take(False)
        self._taken = -1

    def _await_edge(self) -> bool:
        port = self._port
        edge, began = port.count_edges(), port.ticks_us()
        while port.count_edges() == edge:
            if port.ticks_us() - began & TICKS > port.period_us + _TICK_ERROR_US:
                return False
        return True

    def _take(self, running: bool) -> int:
        """Store the frames that the DMA has read. Returns how many edges that leaves."""
        state, port = self.state, self._port
        period, may_wait, silent = port.period_us, running, False
        while True:
            edge = port.count_edges()
            age_us = self._dma.edge_age_us() if running and not silent else 0
            now = port.ticks_us()
            if port.count_edges() != edge:
                continue
            unread = (edge - state[LAST_EDGE]) % state[EDGE_PERIOD]
            last = self.ticks[state[HEAD] - 1] if self._timed else now - age_us - unread * period
            late_us = (now - last & TICKS) - unread * period
            if (late_us <= period and self._timed) or not (unread and may_wait):
                break
            # Either DRDY has fallen silent, or the chip is slower than its times have assumed.
            # With no times, only the next edge can tell, since an edge's age wraps.
            silent, may_wait = not self._await_edge(), False
        if not unread:
            self._patience = 1 if late_us > 2 * period else self._patience
            return 0
        self._dma.await_transfer()
        # The frames follow on from the last, unless the clock knows better.
        if running and not silent and self._count_there(unread) == unread:
            period += (late_us - age_us) // unread
            if unread > _BATCH_FRAMES // 2:  # for frames that a silence follows
                port.period_us += period - port.period_us + 2 >> 2
        elif not self._timed:  # then nothing says when they came
            return unread
        elif late_us < 0:
            period += late_us // unread
        while unread:
            head = state[HEAD]
            count = self._count_there(min(unread, _BATCH_FRAMES, SLOTS - head, self._room()))
            if not count:
                break
            self._copy(head, count)
            last = self._stamp(head, count, last, period)
            unread -= count
            self._patience, self._tries = 1 if silent else _PATIENCE, 0
            # With no branch or return between these, Ctrl-C can't part them.
            self._taken += count
            self._timed = True
            state[LAST_EDGE] = (state[LAST_EDGE] + count) % state[EDGE_PERIOD]
            state[HEAD] = head + count & SLOTS - 1
        if unread and self._room():
            self._patience = 1
        return unread

    def _count_there(self, most: int) -> int:
        count = min(most, _BUFFER_FRAMES - self._taken)
        while count and not self._buffer[(self._taken + count - 1) * CHIP_BYTES + 1]:
            count -= 1
        return count

    def _copy(self, slot: int, count: int) -> None:
        stream = self._stream
        stream.seek(0)
        stream.write(self._buffer, self._taken * CHIP_BYTES, count * CHIP_BYTES)
        stream.seek(0)
        stream.readinto(self._piece)
        pack_into(self._layouts[count], self.frames, slot * CHIP_BYTES, self._piece)

    def _stamp(self, first: int, count: int, ticks: int, period: int) -> int:
        times, steps = self.ticks, self.steps
        for slot in range(first, first + count):
            ticks = ticks + period & TICKS
            times[slot], steps[slot] = ticks, 1
        return ticks
