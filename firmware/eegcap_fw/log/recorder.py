"""Frames from the ring into blocks, each at its true index. `starting` begins and ends it."""

from micropython import const

from .. import log_format as fmt
from ..capture.ring import CAUSE, CHIP_BYTES, HEAD, TAIL
from ..messages import encode
from ..timebase import TICKS, elapsed, small

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..capture.sample_clock import SampleClock
    from ..heap import Heap
    from ..ports.interface import Port
    from ..timebase import Uptime
    from .writer import BlockWriter

_TIMED_FRAMES = const(16)
_ENOUGH_FRAMES = const(8)  # for one of them to have been read promptly


class Recorder:
    # These can only be built once the chips are known.
    make_ring: "Any"
    make_packer: "Any"
    ring: "Any"
    plain_run: "Any"  # its method, which is quicker to reach here
    # Of the recording:
    clock: "SampleClock"
    rate: int
    first_sector: int
    period_us: int
    longest_us: int  # between two reads with no gap
    slice: int  # frames a call of viper

    def __init__(self, port: "Port", writer: "BlockWriter", uptime: "Uptime", heap: "Heap") -> None:
        self.port = port
        self.writer = writer
        self.uptime = uptime
        self.heap = heap
        self._poll = port.poll
        self._poll_now = getattr(port, "fetch", port.poll)  # where `poll` lets frames gather
        self.id: bytes | None = None  # while recording
        self.serial = self.lost_frames = self.starts = 0
        self.unbroken = 0  # good frames in a row that end the log, up to _TIMED_FRAMES
        self.last_ticks = 0  # of the log's last sample
        self.good_ticks = 0  # of its last frame, or of START
        self.burst_us = 128_000  # between two calls of `pack`
        self.rest_us = 0  # from the last to the next
        self.converting = False
        self.placed = False  # the first frames since START have been timed

    def note(self, kind: str, sample: "int | None" = None, **fields: "Any") -> None:
        """Log an event, if there is a recording to log it in."""
        if self.id:
            fields["kind"] = kind
            document = encode(fields)
            self.heap.room -= 200 + 3 * len(document)
            self.pack()
            self.writer.add_event(sample, document)

    def pack(self) -> None:
        """Empty the ring. Safe inside a card write."""
        ring = self.ring
        self._poll_now()
        waiting = ring.state[HEAD] - ring.state[TAIL] & ring.mask
        if not waiting and self.converting and ring.has_stopped():
            ring.state[CAUSE], ring.error = fmt.GAP_HANDLER, ring.error or True
            ring.revive()
            waiting = ring.waiting()
        while waiting > 0:
            if not self.placed:
                self._place(waiting)
                waiting = ring.waiting()
                if not self.placed:
                    return
            slot = ring.state[TAIL]
            count = self.plain_run(self.slice, self.writer.status, self.last_ticks, self.longest_us)
            if count:
                # No branch lies between a write and its release, so no exception can part them.
                count = self.writer.add_frames(slot, count)
                ring.state[TAIL] = slot + count & ring.mask
                if count:
                    self.last_ticks = self.good_ticks = ring.ticks[slot + count - 1]
                    if self.unbroken < _TIMED_FRAMES:
                        self.unbroken += count
            else:
                self.writer.reserve(8)  # from here, since it goes deep
                count = self._explain(slot)
            waiting -= count
            self._poll()

    def _place(self, waiting: int) -> None:
        """Time the first frames since START or a silence, and log those that came before them.

        It waits for several, since one that was read late would put all that follow a sample off.
        """
        ring, slot = self.ring, self.ring.state[TAIL]
        if not self.clock.known:
            self.last_ticks = ring.ticks[slot] - self.period_us * ring.steps[slot] & TICKS
            self.placed = True
            return
        self.good_ticks = ring.ticks[slot + waiting - 1 & ring.mask]
        if waiting < _ENOUGH_FRAMES:
            return
        first = slot + (ring.steps[slot] > 1)  # read late, it may be from before another silence
        edges, late_us, period_ns = 0, TICKS, self.clock.period_ns
        for index in range(first, slot + min(waiting, _TIMED_FRAMES)):
            edges += ring.steps[index & ring.mask]
            passed_us = elapsed(ring.ticks[index & ring.mask], self.last_ticks)
            passed_us -= edges * period_ns // 1000
            if passed_us - late_us > self.longest_us - self.period_us:  # and so are those before
                ring.state[TAIL] = index & ring.mask
                return
            late_us = min(late_us, passed_us)  # a read is never early
        ring.state[TAIL], self.placed = first & ring.mask, True
        missed = small((late_us * 1000 + period_ns // 2) // period_ns)
        if missed > 0:
            self.add_gap(missed, fmt.GAP_CHIP)
            self.last_ticks = self.last_ticks + small(missed * period_ns // 1000) & TICKS

    def _explain(self, slot: int) -> int:
        """Log what sets this frame apart from the last. Returns 1 if that disposes of it."""
        ring, writer, period_us = self.ring, self.writer, self.period_us
        frames, step, ticks = ring.frames, ring.steps[slot], ring.ticks[slot]
        more_us = (step - 1) * period_us
        first = slot * ring.chips * CHIP_BYTES + 1
        if elapsed(ticks, self.last_ticks) > self.longest_us + more_us + (more_us >> 5):
            # DRDY was silent for a while, or a long stall hid whole turns of the edge counter.
            self.fix_clock()
            self.heap.room -= 1000
            more_us = small(self.uptime.at(ticks) - self.clock.time_of(writer.next_sample() - 1))
            turn = self.port.EDGE_PERIOD
            step += (more_us // period_us - step + turn // 2) // turn * turn
            if step < turn:  # read after a stall, it may be from before the silence: drop it
                frames[first], step = 0, 1
                ticks += period_us - more_us
                self.placed = False
        if frames[first] >> 4 != 0xC or frames[first + (ring.chips - 1) * CHIP_BYTES] >> 4 != 0xC:
            self.fix_clock()
            self.add_gap(step, fmt.GAP_CHIP)
            ring.state[TAIL] = slot + 1 & ring.mask
            self.last_ticks = ticks
            return 1
        if step == 1:
            for index in range(3 * ring.chips):
                writer.status[index] = frames[first + index // 3 * CHIP_BYTES + index % 3]
            writer.add_status()
            return 0
        if self.fix_clock():  # while it can be, in case the chips fail soon after this gap
            self.heap.room -= 500
        self.add_gap(step - 1, ring.state[CAUSE] or fmt.GAP_LATE)
        ring.steps[slot], ring.state[CAUSE] = 1, 0
        self.last_ticks = ticks - period_us
        return 0

    def add_gap(self, count: int, cause: int) -> None:
        self.lost_frames += count
        self.unbroken = 0
        self.writer.add_gap(count, cause)

    def await_frame(self) -> int:
        """Wait until a frame is read, or two periods. Gives at most how long ago it came, in us."""
        if not self.converting:
            return 0
        self.pack()
        self._poll_now()  # a frame that came meanwhile is not a fresh one
        began = looked = self.port.ticks_us()
        head = self.ring.state[HEAD]
        while True:
            now = self.port.ticks_us()
            if self.ring.state[HEAD] != head or now - began & TICKS >= 2 * self.period_us:
                return self.port.ticks_us() - looked & TICKS
            looked = now
            self._poll_now()

    def fix_clock(self) -> bool:
        """Time the newest frame by the promptest of several, since a read is never early.

        Returns False if they are too few, which would be worse than the last fix.
        """
        if self.unbroken < (_ENOUGH_FRAMES if self.clock.known else 1):
            return False
        ring, lateness = self.ring, 0
        for back in range(1, min(self.unbroken, _TIMED_FRAMES, ring.mask - 1 - ring.waiting())):
            ticks = ring.ticks[ring.state[TAIL] - 1 - back & ring.mask]
            spare = elapsed(self.last_ticks, ticks) - back * self.clock.period_ns // 1000
            lateness = max(lateness, spare)
            self._poll()
        self.clock.fix(self.writer.next_sample() - 1, self.uptime.at(self.last_ticks) - lateness)
        self.port.period_us = (self.clock.period_ns + 500) // 1000
        return True
