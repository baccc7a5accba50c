"""When each sample of a recording was converted, by the clock events in its log."""

from typing import Any, NamedTuple

import numpy as np

from eegcap.recording import Recording

_MOST_RATE_ERROR = 0.03  # beyond the chip's oscillator at any temperature
_CLOSEST_SECONDS = 5  # between readings; any closer, their own error would bend the rate
_SECOND_READING_SECONDS = 15  # within which a connection reads the clock again
_SETTLED_SECONDS = 30  # of connection, after which a reading's rate is at its best
_UNWATCHED_SECONDS = 300


class _Reading(NamedTuple):
    sample: int
    utc: float
    rate: float


class Placement:
    """Straight lines from one reading of the clock to the next, so that drift is followed."""

    def __init__(self, recording: Recording) -> None:
        """The recording must have a start."""
        assert recording.start
        self.recording = recording
        self.warnings: list[str] = []
        rate = recording.measured_rate or recording.rate
        readings = self._readings() or [_Reading(0, recording.start.timestamp(), rate)]
        if not recording.measured_rate:
            self.warnings.append(
                "it holds no readings of the clock, so it is placed by its header's start and "
                "rate alone, and may drift by 0.5%. Merge the cap's own log instead."
            )
        elif (unwatched := self._longest_unwatched(readings)) > _UNWATCHED_SECONDS:
            self.warnings.append(
                f"no computer read its clock for {unwatched / 60:.0f} minutes, so any change of "
                "its rate in that time is not corrected."
            )
        first, last = readings[0], readings[-1]
        # The further back a rate must reach, the longer it should have been measured for.
        settled = first.utc + min(first.sample / rate, _SETTLED_SECONDS)
        rates = [each.rate for each in readings if each.utc > settled] or [rate]
        reach = recording.samples + 1
        readings = [
            _Reading(first.sample - reach, first.utc - reach / rates[0], rates[0]),
            *readings,
            _Reading(last.sample + reach, last.utc + reach / rates[-1], rates[-1]),
        ]
        self._epoch = first.utc
        self._samples = np.array([each.sample for each in readings], float)
        self._seconds = np.array([each.utc - first.utc for each in readings])
        self.begins = float(self.seconds_of(0, since=0))
        self.ends = float(self.seconds_of(recording.samples - 1, since=0))

    @property
    def rate(self) -> float:
        """The mean, in samples a second of UTC."""
        samples = self.recording.samples
        return samples / float(self.seconds_of(samples, since=self.begins))

    def seconds_of(self, sample: Any, *, since: float) -> Any:
        """Seconds from the Unix time `since`."""
        return np.interp(sample, self._samples, self._seconds) + (self._epoch - since)

    def sample_at(self, seconds: Any, *, since: float) -> Any:
        return np.interp(seconds - (self._epoch - since), self._seconds, self._samples)

    def _readings(self) -> list[_Reading]:
        """Where two disagree, the later is kept: a clock is more often put right than wrong."""
        nominal = self.recording.rate
        kept: list[_Reading] = []
        disagreed = False
        for event in reversed(self.recording.events):
            utc, rate = event.data.get("utc"), event.data.get("rate")
            if event.kind != "clock" or not isinstance(utc, int | float) or not 0 < utc < 1e10:
                continue
            if not (isinstance(rate, int | float) and abs(rate / nominal - 1) <= _MOST_RATE_ERROR):
                rate = self.recording.measured_rate or nominal
            # The reader moves an event from beyond the end onto it, where its time is wrong.
            if event.sample >= self.recording.samples:
                continue
            if kept:
                seconds = (kept[-1].sample - event.sample) / kept[-1].rate
                if seconds < _CLOSEST_SECONDS:
                    continue
                if abs((kept[-1].utc - utc) / seconds - 1) > _MOST_RATE_ERROR:
                    disagreed = True
                    continue
            kept.append(_Reading(event.sample, utc, rate))
        if disagreed:
            self.warnings.append(
                "its readings of the clock disagree, as when a computer's clock was changed, "
                "so only the later ones are used."
            )
        return _without_hasty(kept[::-1])

    def _longest_unwatched(self, readings: list[_Reading]) -> float:
        samples = [0, *(each.sample for each in readings), self.recording.samples]
        return float(np.diff(samples).max()) / self.recording.rate


def _without_hasty(readings: list[_Reading]) -> list[_Reading]:
    """A connection's first reading rests on few pings, so its second takes its place."""
    soon = np.diff([each.utc for each in readings]) < _SECOND_READING_SECONDS
    hasty = np.append(soon, False) & ~np.append(False, soon)
    return [each for each, drop in zip(readings, hasty, strict=False) if not drop]
