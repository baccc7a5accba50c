"""Something to stand in a gap, for formats that have no value for "missing"."""

from bisect import bisect_right
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from eegcap.recording import Recording


def hold_across_gaps(recording: Recording) -> Recording:
    """The same samples, with each gap repeating the one before it, and no longer listed.

    Zeros would be a step as big as the electrode's offset, and another program's filter would
    ring from it far beyond the annotation that marks the gap.
    """
    gaps = recording.gaps
    if not gaps:
        return recording
    ends = [first + count for first, count in gaps]

    def load(start: int, stop: int) -> NDArray[Any]:
        values = recording.load(start, stop)
        for index in range(bisect_right(ends, start), len(gaps)):
            first, end = gaps[index].first, ends[index]
            if first >= stop:
                break
            beside = first - 1 if first else end
            if start <= beside < stop:
                held = values[:, beside - start, None]
            elif beside < recording.samples:
                held = recording.load(beside, beside + 1)
            else:
                continue
            values[:, max(first - start, 0) : end - start] = held
        return values

    return replace(recording, load=load, gaps=())
