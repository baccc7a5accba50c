"""What the experiment's screen shows of the signal: the last seconds, and running averages."""

from typing import Any

import numpy as np

from eegcap.bci import names
from eegcap.bci.cutter import LiveTrial, TrialCutter
from eegcap.bci.features import LEAD_SECONDS, Array, FeatureBank
from eegcap.bci.programme import Programme
from eegcap.bci.trials import find_fault
from eegcap.filters import LiveFilter
from eegcap.link.stream.items import Item, LiveEvent, Segment
from eegcap.recording import Event

TRACE_SECONDS = 10
AVERAGE_SECONDS = 1.0
_SETTLING_SECONDS = 4
_POINTS_A_SECOND = 50


class Monitor:
    def __init__(self, programme: Programme | None) -> None:
        self._pair = programme.difference if programme else ()
        cues = programme.cues if programme and self._pair else ()
        self._sums = {cue: np.zeros(round(AVERAGE_SECONDS * _POINTS_A_SECOND)) for cue in cues}
        self._counts = dict.fromkeys(cues, 0)
        self._cutter = TrialCutter(LEAD_SECONDS, AVERAGE_SECONDS)
        self._filter: LiveFilter | None = None
        self._missing: list[str] = []

    def take(self, item: Item) -> None:
        self._cutter.take(item)
        if isinstance(item, Segment):
            held = [channel.name for channel in item.channels]
            self._missing = [name for name in self._pair if names.find(name, held) is None]
            self._filter = LiveFilter(item.rate, item.channels, band=(0.5, 30), notch="auto")
        elif isinstance(item, LiveEvent) and self._is_cue(event := item.event):
            self._cutter.add_cue(item.segment, event.sample, event.text)
        for trial in self._cutter.pop_ready():
            self._add(trial)

    def describe(self) -> dict[str, Any]:
        """In µV, with None for missing samples."""
        traces = []
        if (latest := self._cutter.latest(_SETTLING_SECONDS + TRACE_SECONDS)) and self._filter:
            segment, values = latest
            # Filtered afresh, so that samples which come late take their place.
            self._filter.reset()
            values = self._filter.process(values)[:, -TRACE_SECONDS * segment.rate :]
            traces = [
                {"name": channel.name, "values": _listed(row)}
                for channel, row in zip(segment.channels, _thin(values, segment.rate), strict=True)
            ]
        missing = f": the cap has no {' or '.join(self._missing)}" if self._missing else ""
        return {
            "traces": traces,
            "difference": " minus ".join(self._pair) + missing,
            "averages": [
                {"name": cue, "trials": count, "values": _listed(self._sums[cue] / max(count, 1))}
                for cue, count in self._counts.items()
            ],
        }

    def _is_cue(self, event: Event) -> bool:
        return event.kind == "marker" and event.text in self._sums

    def _add(self, trial: LiveTrial) -> None:
        channels, rate = trial.segment.channels, trial.segment.rate
        places = (names.find(name, [each.name for each in channels]) for name in self._pair)
        rows = [row for row in places if row is not None]
        if trial.microvolts is None or len(rows) < 2:
            return
        if not find_fault(trial.microvolts[rows], [channels[row] for row in rows]):
            bank = FeatureBank(trial.microvolts[np.newaxis, rows], rate)
            first, second = _thin(bank.signals[0, :, bank.cue :], rate)
            self._sums[trial.cue] += first - second
            self._counts[trial.cue] += 1


def _thin(values: Array, rate: int) -> Array:
    """Every rate of the chip is a multiple of the points a second."""
    return values.reshape(len(values), -1, rate // _POINTS_A_SECOND).mean(-1)


def _listed(values: Array) -> list[float | None]:
    return [None if value != value else value for value in values.round(2).tolist()]
