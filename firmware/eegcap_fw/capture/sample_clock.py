"""When conversions happen, by the board's clock. It bridges a restart of the chip."""

from ..timebase import small


class SampleClock:
    """Times are microseconds since boot. They are big integers, so this is not for each frame."""

    def __init__(self, rate: int) -> None:
        self._nominal_ns = self.period_ns = 1_000_000_000 // rate
        self._first: tuple[int, int] | None = None
        self._sample = self._time = 0
        self._skew: int | None = 0  # of the conversions since a restart, from those before it
        self.known = False

    def fix(self, sample: int, time: int) -> None:
        """Note when a conversion ended."""
        if self._skew is None:
            self._skew = time - self.time_of(sample)
        time -= self._skew
        self._sample, self._time = sample, time
        self.known = True
        if self._first is None:
            self._first = (sample, time)
        samples = sample - self._first[0]
        if samples >= 8:
            measured = ((time - self._first[1]) * 1000 + samples // 2) // samples
            if abs(measured - self._nominal_ns) < self._nominal_ns // 40:  # the chip's worst case
                self.period_ns = small(measured)

    def restarted(self) -> None:
        """A restart is always a little out of step. The next `fix` keeps that from adding up."""
        self._skew = None

    def sample_at(self, time: int) -> int:
        """The nearest conversion."""
        return self._sample + ((time - self._time) * 1000 + self.period_ns // 2) // self.period_ns

    def time_of(self, sample: int) -> int:
        return self._time + (sample - self._sample) * self.period_ns // 1000
