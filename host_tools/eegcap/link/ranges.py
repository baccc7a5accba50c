"""Sets of integers, kept as ranges: the bytes or samples that have been seen."""

from bisect import bisect_left, bisect_right

Span = tuple[int, int]  # start, stop


class Ranges:
    def __init__(self) -> None:
        self._edges: list[int] = []  # start, stop, start, stop, ...

    def __contains__(self, value: int) -> bool:
        return bisect_right(self._edges, value) % 2 == 1

    @property
    def end(self) -> int:
        """One more than the highest member, or 0."""
        return self._edges[-1] if self._edges else 0

    def add(self, start: int, stop: int) -> None:
        self._set(start, stop, outside=0)

    def remove(self, start: int, stop: int) -> None:
        self._set(start, stop, outside=1)

    def spans(self) -> list[Span]:
        return list(zip(self._edges[::2], self._edges[1::2], strict=True))

    def run_end(self, start: int) -> int:
        """The first value from `start` on that is no member."""
        index = bisect_right(self._edges, start)
        return self._edges[index] if index % 2 else start

    def missing(self, start: int, stop: int) -> list[Span]:
        if start >= stop:
            return []
        low, high = bisect_right(self._edges, start), bisect_left(self._edges, stop)
        edges = [start] * (1 - low % 2) + self._edges[low:high] + [stop] * (1 - high % 2)
        return list(zip(edges[::2], edges[1::2], strict=True))

    def _set(self, start: int, stop: int, outside: int) -> None:
        if start < stop:
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, stop)
            self._edges[low:high] = [start] * (low % 2 == outside) + [stop] * (high % 2 == outside)
