"""Which sample a moment belongs to, and events at any sample. Neither allocates."""

from micropython import const

from ..capture.ring import TAIL
from ..timebase import TICKS, elapsed, small

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..heap import Heap
    from ..log.recorder import Recorder

_EVENT_HEAD = const(9)
_TIMED_FRAMES = const(4)
_LEAST_SPAN = const(8)  # samples, from which to measure the period


class Timeline:
    def __init__(self, recorder: "Recorder", heap: "Heap", eighths: int) -> None:
        """A moment goes to the next sample once that is within so many `eighths` of a period."""
        self._recorder, self._heap, self._eighths = recorder, heap, eighths
        self._id: bytes | None = None
        self._starts = self._read_at = 0
        self._sample = self._ticks = 0  # of the newest frame in the log
        self._span = self._span_us = 0  # that led up to it

    def update(self) -> None:
        recorder = self._recorder
        if recorder.id and recorder.id is not self._id:
            self._id, self._starts, self._sample = recorder.id, -1, -1
            self._span, self._span_us = 1, recorder.period_us
        if not recorder.unbroken or recorder.last_ticks == self._read_at:
            return
        self._read_at = recorder.last_ticks
        sample, ticks = recorder.writer.next_sample() - 1, self._converted_at()
        if self._starts == recorder.starts and sample - self._sample >= _LEAST_SPAN:
            self._span, self._span_us = sample - self._sample, ticks - self._ticks & TICKS
        self._sample, self._ticks, self._starts = sample, ticks, recorder.starts
        if sample >> 29:  # days on, when an index soon is no small integer
            self._heap.room -= 400

    def _converted_at(self) -> int:
        """A read is never early, so the promptest of several times the newest frame best."""
        ring, ticks = self._recorder.ring, self._read_at
        for back in range(1, min(self._recorder.unbroken, _TIMED_FRAMES)):
            by_that = ring.ticks[ring.state[TAIL] - 1 - back & ring.mask] & TICKS
            by_that += back * self._recorder.period_us
            if elapsed(by_that, ticks) < 0:
                ticks = by_that & TICKS
        return ticks

    def has_passed(self, ticks: int) -> bool:
        """Whether waiting for more frames would place this moment no better."""
        return not self._recorder.converting or (
            self._starts == self._recorder.starts and elapsed(self._ticks, ticks) >= 0
        )

    def sample_at(self, ticks: int) -> int:
        """Below 0 for a moment before the recording."""
        recorder = self._recorder
        if recorder.clock.known and not (recorder.converting and self._starts == recorder.starts):
            self._heap.room -= 400  # the chip is silent
            return small(recorder.clock.sample_at(recorder.uptime.at(ticks)))
        if self._sample < 0:
            return 0
        ticks = elapsed(ticks, self._ticks) * self._span + (self._span_us >> 3) * self._eighths
        return self._sample + ticks // self._span_us

    def log(
        self, sample: int, document: bytes, tail: "bytes | bytearray | memoryview" = b""
    ) -> None:
        if sample < 0:
            return
        # The writer would make bytes of a sample that it is given, so this stores it afterwards.
        writer = self._recorder.writer
        self._recorder.port.poll()
        at = writer.reserve(len(document) + len(tail) + _EVENT_HEAD)
        writer.add_event(None, document, tail)  # type: ignore[arg-type]
        writer.first.store(writer.block, at + 1, sample - writer.first.value())
