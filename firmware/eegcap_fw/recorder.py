"""One recording after another: frames from the ring into blocks, each at its true index."""

import os

from ads1299 import ADS1299Error
from micropython import const

from . import log_format as fmt
from .block_writer import BlockWriter
from .capture.ring import HEAD, OVERFLOWED, SLOTS, TAIL
from .events import encode
from .sample_clock import SampleClock
from .shortcuts import bind
from .timebase import TICKS, elapsed, small

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .cap import Cap

_MOST_SLICE_FRAMES = const(32)
_TIMED_FRAMES = const(16)
_SETTLING_PERIODS = const(4)  # from START to the first DRDY
_SILENCE_US = const(100_000)
_RETRY_US = const(2_000_000)

_NO_DRDY = "the ADS1299 gives no frames: check the DRDY wire, its supplies and its clock"


class Recorder:
    def __init__(self, cap: "Cap") -> None:
        self._port = cap.port
        self._poll = cap.port.poll
        self._frontend = cap.frontend
        self._buffer = cap.buffer
        self._uptime = cap.uptime
        self._garbage = cap.garbage
        self.ring: Any = None  # both wait for the chip, which sets their size
        self.writer: Any = None
        self.id: bytes | None = None  # while recording
        self.serial = self.rate = self.lost_frames = self.starts = 0
        self.unbroken = 0  # good frames in a row that end the log, up to _TIMED_FRAMES
        self.last_ticks = 0  # of the log's last sample
        self._placed = False  # the first frames since START have been timed
        self._period_us = self._longest_us = self._slice = 0
        self.converting = False
        self._first_sector = self._start_us = self._retry_at = 0
        self._silent_since: int | None = None
        bind(self, "pack watch_chip")

    def prepare(self) -> None:
        """Build the ring and the writer, once the chips are known."""
        if not self.ring:
            self.ring = self._port.kernels.Ring(self._port, self._frontend)
            self.writer = BlockWriter(self._port, self.ring, self._buffer, self._uptime)

    def start(self, image: bytearray, rate: int, gains: "list[int]") -> None:
        """Begin a recording on the programmed chip."""
        self._image = image
        self._clock = SampleClock(rate)
        self._first_sector = self._buffer.sector
        self.rate = rate
        self.serial = self.serial % 255 + 1
        self.lost_frames = 0
        self._period_us = 1_000_000 // rate
        # Frames a call of viper, where no scheduled handler runs: well under a period's work.
        self._slice = max(1, min(_MOST_SLICE_FRAMES, 64_000 // (rate * len(gains))))
        # A read is less than a period late, or it would have been of the next frame.
        self._longest_us = self._period_us * 5 // 2 + (1000 if self._port.polled else 0)
        recording_id = os.urandom(fmt.RECORDING_ID_BYTES)
        self.writer.begin_recording(recording_id, rate, gains)
        self.id, self._retry_at = recording_id, self._uptime.ticks
        self._port.capture(self.ring.read)
        self._start_chip()

    def stop(self, reason: str) -> None:
        if not self.id:
            return
        self.ring.lock()
        self._port.capture(None)
        self.pack()
        if not self.converting and self._clock.known:
            self._lose_until(self._clock.sample_at(self._now()))
        self.writer.end_recording(encode({"kind": "end", "text": reason}))
        self.id = None
        self.unbroken = 0
        self.converting = False
        self._frontend.driver.standby()

    def describe(self) -> "dict[str, Any] | None":
        if not self.id:
            return None
        self.pack()
        self._fix_clock()
        micro_hertz = 10**15 // self._clock.period_ns
        return {
            "id": self.id.hex(),
            "serial": self.serial,
            "sector": self._first_sector,
            "samples": self.writer.next_sample(),
            "rate": self.rate,
            "measured_rate": "%d.%03d" % divmod((micro_hertz + 500) // 1000, 1000),
        }

    def note(self, kind: str, sample: "int | None" = None, **fields: "Any") -> None:
        """Log an event, if there is a recording to log it in."""
        if self.id:
            fields["kind"] = kind
            document = encode(fields)
            self._garbage.add(200 + 4 * len(document))
            self.pack()
            self.writer.add_event(sample, document)

    def pack(self) -> None:
        """Empty the ring. Safe inside a card write."""
        state = self.ring.state
        self._poll()
        waiting = state[HEAD] - state[TAIL] & SLOTS - 1
        if waiting and not self._placed:
            self._place(waiting)
        while waiting > 0:
            slot = state[TAIL]
            count = self.ring.plain_run(
                self._slice, self.writer.status, self.last_ticks, self._longest_us
            )
            if count:
                # No branch lies between a write and its release, so no exception can part them.
                count = self.writer.add_frames(slot, count)
                state[TAIL] = slot + count & SLOTS - 1
                if count:
                    self.last_ticks = self.ring.ticks[slot + count - 1]
                    if self.unbroken < _TIMED_FRAMES:
                        self.unbroken = min(self.unbroken + count, _TIMED_FRAMES)
                    self._silent_since = None
            else:
                count = self._explain(slot)
            waiting -= count
            self._poll()

    def _place(self, waiting: int) -> None:
        """Time the first frames since START. After a restart, log those that came before them."""
        ring, slot = self.ring, self.ring.state[TAIL]
        self._placed = True
        if not self._clock.known:
            self.last_ticks = ring.ticks[slot] - self._period_us * ring.steps[slot] & TICKS
            return
        edges, late_us, period_ns = 0, TICKS, self._clock.period_ns
        for index in range(slot, slot + min(waiting, _TIMED_FRAMES)):
            edges += ring.steps[index & SLOTS - 1]
            passed_us = elapsed(ring.ticks[index & SLOTS - 1], self.last_ticks)
            late_us = min(late_us, passed_us - edges * period_ns // 1000)  # a read is never early
        missed = small((late_us * 1000 + period_ns // 2) // period_ns)
        if missed > 0:
            self._add_gap(missed, fmt.GAP_CHIP)
            self.last_ticks = self.last_ticks + small(missed * period_ns // 1000) & TICKS

    def _overdue(self, slot: int, edges: int) -> bool:
        """Whether more time has passed before this frame than the edges can account for."""
        more_us = (edges - 1) * self._period_us
        passed_us = elapsed(self.ring.ticks[slot], self.last_ticks)
        return passed_us > self._longest_us + more_us + (more_us >> 5)

    def _explain(self, slot: int) -> int:
        """Log what sets this frame apart from the last. Returns 1 if that disposes of it."""
        ring, writer = self.ring, self.writer
        frames, step = ring.frames, ring.steps[slot]
        if self._overdue(slot, step):
            self._count_by_clock(slot, step)
            return 0
        first = slot * ring.stride + 1
        for at in range(first, first + ring.stride, ring.chip_bytes):
            if frames[at] >> 4 != 0xC:
                self._fix_clock()
                self._add_gap(step, fmt.GAP_CHIP)
                ring.release(1)
                self.last_ticks = ring.ticks[slot]
                return 1
        if step != 1:
            cause = fmt.GAP_OVERFLOW if ring.state[OVERFLOWED] else fmt.GAP_LATE
            self._add_gap(step - 1, cause)
            ring.steps[slot] = 1
            self.last_ticks = ring.ticks[slot] - self._period_us
            ring.state[OVERFLOWED] = 0
            return 0
        for index in range(len(writer.status)):
            writer.status[index] = frames[first + index // 3 * ring.chip_bytes + index % 3]
        writer.add_status()
        return 0

    def _count_by_clock(self, slot: int, step: int) -> None:
        """DRDY was silent for a while, or a long stall hid whole turns of the edge counter."""
        ring, turn = self.ring, self._port.EDGE_PERIOD
        self._fix_clock()
        sample = self._clock.sample_at(self._uptime.at(ring.ticks[slot]))
        passed = small(sample - self.writer.next_sample() + 1)
        turns = (passed - step + turn // 2) // turn
        if turns > 0:
            self._add_gap(step + turns * turn - 1, fmt.GAP_LATE)
        elif passed > 1:
            self._add_gap(passed - 1, fmt.GAP_CHIP)
        ring.steps[slot] = 1
        self.last_ticks = ring.ticks[slot] - self._period_us

    def _add_gap(self, count: int, cause: int) -> None:
        self.lost_frames += count
        self.unbroken = 0
        self.writer.add_gap(count, cause)

    def await_frame(self) -> None:
        """Return just after a frame has been read, or after two periods without one."""
        if self.converting:
            port, state = self._port, self.ring.state
            port.poll()
            head, began = state[HEAD], port.ticks_us()
            while state[HEAD] == head and elapsed(port.ticks_us(), began) < 2_000_000 // self.rate:
                port.poll()

    def watch_chip(self, now: int) -> None:
        """Notice a chip that has reset or stopped, and bring it back. `now` is the last `pack`."""
        if not self.converting:
            if elapsed(now, self._retry_at) >= 0:
                self._restart_chip()
        elif self._silent_since is None:
            # `pack` clears it with the next good frame.
            self._silent_since = self.last_ticks if self.unbroken else now
            if not self._clock.known:
                self._fix_clock()
            if self._frontend.fault and self.unbroken:
                self._fix_clock()
                self._frontend.fault = None
                self.note("chip", text="the ADS1299 is back; the gap's length is by the clock")
        elif elapsed(now, self._silent_since) > _SILENCE_US:
            self.ring.lock()
            self.pack()
            self._fix_clock()
            self.unbroken = 0
            self._fail(_NO_DRDY)

    def _fail(self, reason: str) -> None:
        again = self._frontend.fault is not None
        if not again or (reason != self._frontend.fault and reason != _NO_DRDY):
            self.note("chip", text=reason)
        self._frontend.fault = reason
        self.converting = False
        self.writer.close_block(0)  # it reaches the card before the slow restart
        self._retry_at = self._uptime.ticks + (_RETRY_US if again else 1000) & TICKS

    def _restart_chip(self) -> None:
        self._garbage.add(1500)
        try:
            self._frontend.program(self._image)
        except ADS1299Error as error:
            self._fail(str(error))
            return
        self._start_chip()

    def _start_chip(self) -> None:
        """Start converting: after a fault, in step with the old conversions, so indices hold."""
        clock = self._clock
        self.ring.skip_edges()
        if clock.known:
            due = clock.time_of(clock.sample_at(self._now() + self._start_us) + 2) - self._start_us
            while self._now() < due:
                pass
        began = self._now()
        self._frontend.driver.start()
        ended = self._now()
        self.ring.unlock()
        self._start_us = min(ended - began, 2000)
        self._uptime.update(self._port.ticks_us())  # the chip's silence counts from here
        self._silent_since, self._placed = None, False
        self.converting = True
        self.starts += 1
        if clock.known:
            clock.restarted()
            first = clock.sample_at(ended) + _SETTLING_PERIODS
            self._lose_until(first)
            self.last_ticks = self._uptime.ticks + small(
                clock.time_of(first - 1) - self._uptime.value()
            )

    def _lose_until(self, sample: int) -> None:
        count = small(sample - self.writer.next_sample())
        if count > 0:
            self._add_gap(count, fmt.GAP_CHIP)

    def _fix_clock(self) -> None:
        """Time the newest frame. A read is never early, so the promptest of several is best."""
        if not self.unbroken:
            return
        ring, lateness = self.ring, 0
        for back in range(1, min(self.unbroken, SLOTS - 2 - ring.waiting())):
            ticks = ring.ticks[ring.state[TAIL] - 1 - back & SLOTS - 1]
            spare = elapsed(self.last_ticks, ticks) - back * self._clock.period_ns // 1000
            lateness = max(lateness, spare)
        self._port.poll()
        self._clock.fix(self.writer.next_sample() - 1, self._uptime.at(self.last_ticks) - lateness)

    def _now(self) -> int:
        return self._uptime.at(self._port.ticks_us())
