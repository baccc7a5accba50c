"""A short press leaves a marker. A long one asks for the recording to start or stop."""

from micropython import const

from ..timebase import elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..log.recorder import Recorder
    from .pulses import Pulses
    from .timeline import Timeline

_SHORTEST_US = const(25_000)  # anything shorter is a knock or a spark
_LONG_US = const(2_000_000)
_GLOW_US = const(600_000)


class Button:
    def __init__(self, pulses: "Pulses", recorder: "Recorder", timeline: "Timeline") -> None:
        self.pulses, self._recorder, self._timeline = pulses, recorder, timeline
        self.was_held = False  # for whoever acts on it to clear
        self.light: int | None = None  # the LED's level, while it answers
        self.sample: int | None = None  # of the press in hand
        self._answered_at = 0

    def serve(self, now: int, ending: bool) -> None:
        pulses = self.pulses
        pulses.look(now)
        if self.light is not None and not 0 <= elapsed(now, self._answered_at) < _GLOW_US:
            self.light = None
        while pulses.tail != pulses.head:
            start, is_over = pulses.starts[pulses.tail], pulses.is_over(now)
            if self.sample is None:
                self.sample = self._timeline.sample_at(start) if self._recorder.id else -1
            length = elapsed(pulses.ends[pulses.tail] if is_over else now, start)
            if length >= _LONG_US:
                self.was_held, self.light, self._answered_at = True, 0, now
            elif not (is_over or ending):
                self.light = 1
                return
            elif length >= _SHORTEST_US and self._recorder.id:
                self._timeline.log(self.sample, b'{"kind":"marker","text":"button"}')
                self.light, self._answered_at = 1, now
            self.sample = None
            pulses.drop()
