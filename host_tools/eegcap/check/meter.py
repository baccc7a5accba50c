"""Impedance during a recording, from the stretches in which the cap ran the carrier."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegcap.check import impedance
from eegcap.check.calibration import Calibration, Floats
from eegcap.check.impedance import CARRIER_HZ, Impedance
from eegcap.recording import Channel, Event, Recording

_READING_CYCLES = 3 * impedance.WINDOW_CYCLES // 2  # two windows, which fit the cap's 2 s
_SETTLE_SECONDS = 0.2
_KEPT_SECONDS = 4  # an event may arrive later than the samples that it speaks of


@dataclass
class _Span:
    next: int  # where the next reading starts
    stop: float
    nanoamps: float


class ImpedanceMeter:
    """Give it a stream's events and samples, in any chunks. It gives a reading each 1.5 s.

    `origin` is the index, since the recording began on the cap, of what is here called sample 0.
    """

    def __init__(
        self,
        rate: float,
        channels: Sequence[Channel],
        settings: Mapping[str, Any],
        origin: int = 0,
    ) -> None:
        self._rate = rate
        self._channels = channels
        self._origin = origin
        self._calibration = Calibration.or_empty(settings.get("calibration"), len(channels))
        self._size = _READING_CYCLES * round(rate / CARRIER_HZ)
        self._measured = _channels_with(settings, "enabled", True, len(channels))
        self._measured &= _channels_with(settings, "input", "electrode", len(channels))
        self._spans: list[_Span] = []
        self._restarted_at = math.inf
        self._first = 0
        self._kept = np.empty((len(channels), 0))
        if settings.get("impedance") == "continuous":
            self._switch_on(0, settings.get("lead_off_na", 6))

    def note(self, event: Event) -> None:
        """Take any event. Those that don't concern the carrier are ignored."""
        if event.kind == "chip":  # a restart moves the carrier against the sample index
            self._restarted_at = min(self._restarted_at, event.sample)
        if event.kind == "impedance":
            if self._spans:
                self._spans[-1].stop = min(self._spans[-1].stop, event.sample)
            if event.data.get("on"):
                self._switch_on(event.sample, event.data.get("na"))

    def add(self, first: int, microvolts: Floats) -> list[Impedance]:
        """Take (channels, samples) from index `first`. Samples that come late are ignored."""
        end = self._first + self._kept.shape[1]
        if first < end:
            return []
        if first > end:
            self._first, self._kept = first, self._kept[:, :0]
        self._kept = np.hstack([self._kept, microvolts])
        end = first + microvolts.shape[1]
        readings = []
        while self._spans:
            span = self._spans[0]
            span.next = max(span.next, self._first)
            if span.next + self._size > span.stop:
                del self._spans[0]
            elif span.next + self._size > end:
                break
            else:
                readings.append(self._read(span.next, span.nanoamps))
                span.next += self._size
        self._kept = self._kept[:, -round(_KEPT_SECONDS * self._rate) :].copy()
        self._first = end - self._kept.shape[1]
        return [reading for reading in readings if not np.isnan(reading.ohms).all()]

    def _switch_on(self, sample: int, nanoamps: Any) -> None:
        if nanoamps in (6, 24, 6000, 24000):
            settled = sample + round(_SETTLE_SECONDS * self._rate)
            self._spans.append(_Span(settled, math.inf, nanoamps))

    def _read(self, start: int, nanoamps: float) -> Impedance:
        values = self._kept[:, start - self._first :][:, : self._size]
        carrier, _ = impedance.demodulate(
            without_rails(values, self._channels), self._rate, start + self._origin
        )
        leads = np.arange(len(self._channels))
        ohms, degrees = impedance.electrode_impedance(
            impedance.nominal_ohms(np.where(self._measured, carrier, np.nan), nanoamps),
            nanoamps,
            self._calibration,
            leads,
            use_phase=start + self._size <= self._restarted_at,
        )
        errors = self._calibration.current_error(nanoamps)[leads][~np.isnan(ohms)]
        return Impedance(
            sample=start + self._size // 2,
            ohms=ohms,
            degrees=degrees,
            calibrated=not np.isnan(errors).any(),
        )


def carrier_spans(recording: Recording) -> list[tuple[int, int]]:
    """The (start, stop) sample ranges that hold the carrier, at `CARRIER_HZ` and odd multiples."""
    continuous = recording.metadata.get("settings", {}).get("impedance") == "continuous"
    start = 0 if continuous else None
    spans = []
    for event in recording.events:
        if event.kind != "impedance":
            continue
        if event.data.get("on"):
            start = event.sample if start is None else start
        elif start is not None:
            spans.append((start, event.sample))
            start = None
    if start is not None:
        spans.append((start, recording.samples))
    return [(max(start, 0), min(stop, recording.samples)) for start, stop in spans if start < stop]


def impedance_over_time(recording: Recording) -> list[Impedance]:
    """Every measurement in a recording, in order. Only the stretches with the carrier are read."""
    spans = carrier_spans(recording)
    if not spans:
        return []
    meter = ImpedanceMeter(
        recording.rate,
        recording.channels,
        recording.metadata.get("settings", {}),
        recording.metadata.get("origin", 0),
    )
    for event in recording.events:
        meter.note(event)
    readings = []
    for start, stop in spans:
        for at in range(start, stop, 1 << 16):
            readings += meter.add(at, recording.microvolts(at, min(at + (1 << 16), stop)))
    return readings


def without_rails(microvolts: Floats, channels: Sequence[Channel]) -> Floats:
    """NaN in place of each clipped sample."""
    limits = np.array([[(c.rails[1] - 1) * c.scale if c.rails else np.inf] for c in channels])
    offsets = np.array([[channel.offset] for channel in channels])
    return np.where(np.abs(microvolts - offsets) < limits, microvolts, np.nan)


def _channels_with(settings: Mapping[str, Any], name: str, default: Any, count: int) -> Any:
    """Which channels have a per-channel setting at its default."""
    value = settings.get(name, default)
    values = value if isinstance(value, list) and len(value) == count else [value] * count
    return np.array([each == default for each in values])
