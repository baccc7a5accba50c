"""Leaves a marker at the start of each pulse on the trigger's input."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..log.recorder import Recorder
    from .pulses import Pulses
    from .timeline import Timeline

_MOST_MARKERS = const(25)  # a second. More are noise.


class Trigger:
    def __init__(
        self,
        pulses: "Pulses",
        recorder: "Recorder",
        timeline: "Timeline",
        complain: "Callable[[str | None, str | None], None]",
    ) -> None:
        self.pulses, self._recorder = pulses, recorder
        self._timeline, self._complain = timeline, complain
        self._second = self._markers = 0  # by the samples' index, and the markers in it

    def serve(self, now: int, ending: bool) -> None:
        pulses, timeline = self.pulses, self._timeline
        pulses.look(now)
        while pulses.tail != pulses.head:
            if self._recorder.id:
                if not (ending or timeline.has_passed(pulses.starts[pulses.tail])):
                    break
                self._mark(timeline.sample_at(pulses.starts[pulses.tail]))
            pulses.drop()
        if ending:
            self._markers = 0
        if pulses.lost:
            pulses.lost = False
            self._complain(None, "the trigger lost pulses: send at most 10 a second")

    def _mark(self, sample: int) -> None:
        if sample // self._recorder.rate != self._second:
            self._second, self._markers = sample // self._recorder.rate, 0
        self._markers += 1
        if self._markers <= _MOST_MARKERS:
            self._timeline.log(sample, b'{"kind":"marker","text":"trigger"}')
        elif self._markers == _MOST_MARKERS + 1:
            self.pulses.lost = True
