"""Shows a user's `on_sample` each frame that has been logged, while the ring still holds it."""

import micropython
from micropython import const

from ..capture.ring import CHIP_BYTES, TAIL
from ..timebase import elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any

    from ..heap import Heap
    from ..log.recorder import Recorder
    from .pacing import Pacer
    from .timeline import Timeline

_CALL_PERIODS = const(12)  # that one call may take
_MOST_MARKERS = const(20)  # a second


class Hook:
    """`hook_rare` readies it for each recording, and words what goes wrong."""

    codes: "array[int]"
    numbers: bytes  # of the channels, which is quicker to go through than a range
    has_missed: bool
    said: "list[str]"
    documents: "dict[str, bytes]"  # of the markers so far
    index: int  # of the next sample
    lost: int  # frames, as last seen
    second: int  # by the samples' index
    markers: int  # in that second

    def __init__(
        self,
        function: "Any",
        pacer: "Pacer",
        recorder: "Recorder",
        heap: "Heap",
        timeline: "Timeline",
        complain: "Callable[[str | None, str | None], None]",
    ) -> None:
        self.function, self.pacer, self.complain = function, pacer, complain
        self.recorder, self.heap, self._timeline = recorder, heap, timeline
        self.failures = self.least_free = self._waiting = 0
        # There a collection that the hook set off would cost frames, so it may allocate nothing.
        self.strict = recorder.port.board.CAPTURE == "scheduled"
        self._texts: list[Any] = [None] * 4  # they wait until the stack is shallow
        self._mark = self._keep_text

    def serve(self, now: int, ending: bool) -> None:
        recorder = self.recorder
        while self.function and recorder.id and self._fetch():
            self._call()
            if self._waiting:
                self._log_markers()
            self.index += 1
            if not (self.strict or self.index % (recorder.rate >> 2)):
                self._weigh()
            if elapsed(recorder.port.ticks_us(), now) > recorder.burst_us >> 1:
                return  # the other half of the time is the recording's

    def _fetch(self) -> bool:
        """The next frame's codes, unless the hook has seen all, or packing is due."""
        recorder, ring = self.recorder, self.recorder.ring
        stop, room = recorder.writer.next_sample(), ring.mask - ring.waiting() - 2
        if recorder.lost_frames != self.lost:  # slots before a gap have no known index
            self.lost, self.index = recorder.lost_frames, max(self.index, stop - recorder.unbroken)
        if self.index >= stop or room < ring.mask >> 1:
            return False
        if stop - self.index > room:
            self.index = stop - room + 2
            if not self.has_missed:
                self.has_missed = True
                self._rare().say(self, "missed samples, since it or the card is slow")
                return False
        self._decode((ring.state[TAIL] - stop + self.index & ring.mask) * ring.chips * CHIP_BYTES)
        return True

    def _decode(self, at: int) -> None:
        frames, codes = self.recorder.ring.frames, self.codes
        for channel in self.numbers:
            at += 3 if channel & 7 else 4 + 3 * (channel >> 3)  # past an opcode and a status
            codes[channel] = (
                (frames[at] ^ 0x80) << 16 | frames[at + 1] << 8 | frames[at + 2]
            ) - 0x800000

    def _call(self) -> None:
        self.pacer.allow(_CALL_PERIODS * self.recorder.period_us)
        try:
            if self.strict:
                micropython.heap_lock()  # type: ignore[attr-defined]
            try:
                self.function(self.index, self.codes, self._mark)
                self.pacer.__pace__()  # a call into C can't be cut short, but it counts
            finally:
                if self.strict:
                    micropython.heap_unlock()  # type: ignore[attr-defined]
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) and self.recorder.port.polled:
                raise  # there it is Ctrl-C
            if isinstance(error, MemoryError):
                self.function = None  # first, for there may be no room to say so
                if not self.strict:
                    self.heap.collect()
            self._rare().fail(self, error)

    def _keep_text(self, text: object) -> None:
        if type(text) is not str:
            raise TypeError("mark takes text")
        self._texts[self._waiting & 3] = text
        self._waiting += 1

    def _log_markers(self) -> None:
        if self.index // self.recorder.rate != self.second:
            self.second, self.markers = self.index // self.recorder.rate, 0
        count, self._waiting = self._waiting, 0
        for place in range(min(count, 5)):
            self.markers += 1
            if place < 4 and self.markers <= _MOST_MARKERS:
                text = self._texts[place]
                document = self.documents.get(text) or self._rare().word_marker(self, text)
                self._timeline.log(self.index, document)
            elif place == 4 or self.markers == _MOST_MARKERS + 1:
                self._rare().say(self, "lost markers: leave at most 20 a second, and 4 a sample")

    def _weigh(self) -> None:
        """The hook's garbage is not counted, and it may keep what commands need."""
        heap = self.heap
        if self.recorder.port.free_heap() < self.least_free:
            heap.collect()
            if heap.free_bytes < self.least_free:
                self.function = None
                heap.collect()
                self._rare().fail(self, MemoryError())

    def _rare(self) -> "Any":
        return self.heap.load("extras.hook_rare", 1000)
