"""How another system's counter runs: its step, its packets and where it goes round."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegcap.sources.timeline import Floats

_GANGLION_PACKETS = 100


@dataclass(frozen=True)
class Counter:
    step: float  # from one value to the next: a Daisy's is 2
    packet_rows: int = 1  # rows that share a value
    lap: int | None = None  # samples after which it repeats
    lone_zero: float | None = None  # the place of a Ganglion's packet 0, which has one sample

    def places(self, counts: Floats) -> Floats:
        """The counter in samples, so that it rises by 1 from row to row."""
        places = counts / self.step
        if self.packet_rows == 1 or not len(counts):
            return places
        rows = np.arange(len(counts))
        firsts = np.maximum.accumulate(np.where(np.diff(counts, prepend=np.nan), rows, 0))
        within = rows - firsts
        within[firsts == 0] -= np.count_nonzero(firsts == 0)  # it may have begun earlier
        places = places * self.packet_rows + within % self.packet_rows
        return places if self.lone_zero is None else np.where(counts, places, self.lone_zero)

    def ahead(self, difference: Floats) -> Floats:
        """How far forward a difference of places is."""
        return difference % self.lap if self.lap else difference


def find_counter(counts: Floats, laps: Sequence[int], highest: float) -> Counter | None:
    """From a counter's first values, or None if they have no steady step.

    `laps` are the numbers of values that such a counter is known to have, the usual one first.
    """
    steps = np.diff(counts)
    rises = steps[steps > 0]
    if not len(rises):
        return None
    counter = Counter(_commonest(rises))
    lengths = np.diff(np.flatnonzero(steps))
    if len(lengths) > 1 and (rows := int(_commonest(lengths))) > 1:
        if np.mean(lengths == rows) < 0.8:
            return None
        counter = replace(counter, packet_rows=rows)
        zeros = counts == 0
        if rows == 2 and zeros.any() and not (zeros[1:] & zeros[:-1]).any():
            first = 1 + _GANGLION_PACKETS * (np.median(counts) > _GANGLION_PACKETS)
            counter = replace(counter, lone_zero=float(2 * first - 1))
    places = counter.places(counts)
    if np.mean(np.diff(places) == 1) < 0.5:
        return None
    return replace(counter, lap=_lap(counter, places, laps, highest))


def _lap(counter: Counter, places: Floats, laps: Sequence[int], highest: float) -> int | None:
    per_value = counter.packet_rows / counter.step
    known = [round(lap * per_value) for lap in laps]
    if len(known) == 1:
        return known[0]
    steps = np.diff(places)
    # It goes round from its highest value, which a repeated or a stray row doesn't.
    top = np.nanquantile(places, 0.98)
    falls = 1 - steps[(steps < -8) & (places[:-1] >= top)]
    if len(falls):
        lap = _commonest(falls)
        if lap in known or np.count_nonzero(falls == lap) > 1:
            return int(lap)
    return next((each for each, lap in zip(known, laps, strict=True) if highest < lap), None)


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])
