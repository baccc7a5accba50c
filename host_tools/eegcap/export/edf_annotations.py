"""The annotation signal of an EDF+ or BDF+ file: each record's time, markers and gaps."""

from collections import deque
from collections.abc import Iterator, Sequence

from eegcap.annotations import Annotation
from eegcap.edf_format import CONTINUED, DURATION_MARK, END_MARK, TEXT_MARK

TICKS_PER_SECOND = 10**7  # the finest time that EDFlib reads
# Every record has room for the longest annotation, and EDFlib reads 512 bytes of one. So a
# longer text goes in pieces.
_PIECE_BYTES = 480


class AnnotationSignal:
    """Any record may hold any annotation, so they are spread evenly and the signal stays small."""

    def __init__(
        self,
        annotations: Sequence[Annotation],
        records: int,
        record_samples: int,
        record_ticks: int,
        first_tick: int,
        sample_bytes: int,
    ) -> None:
        self._record_ticks, self._first_tick = record_ticks, first_tick
        self._lists: deque[bytes] = deque()
        for sample, duration, text in annotations:
            onset = first_tick + round(sample * record_ticks / record_samples)
            timing = (b"-" if onset < 0 else b"+") + _seconds(abs(onset))
            if duration > 0:
                timing += DURATION_MARK + _seconds(round(duration * record_ticks / record_samples))
            for piece in _pieces(text):
                self._lists.append(timing + TEXT_MARK + piece + TEXT_MARK + END_MARK)
        sizes = [len(each) for each in self._lists]
        longest = max(sizes, default=0)
        # A record is left only when the next list won't fit, so each takes its share or more.
        self._room = longest if len(sizes) <= records else longest + -(-sum(sizes) // records)
        whole_seconds = (first_tick + records * record_ticks) // TICKS_PER_SECOND
        longest_time = len(self._time_list(whole_seconds * TICKS_PER_SECOND + 1))
        self.record_samples = -(-(longest_time + self._room) // sample_bytes)
        self.record_bytes = self.record_samples * sample_bytes

    def take(self, first: int, count: int) -> bytes:
        """The signal's bytes for the next `count` records."""
        parts = []
        for record in range(first, first + count):
            lists, room = (
                [self._time_list(self._first_tick + record * self._record_ticks)],
                self._room,
            )
            while self._lists and len(self._lists[0]) <= room:
                lists.append(self._lists.popleft())
                room -= len(lists[-1])
            parts.append(b"".join(lists).ljust(self.record_bytes, END_MARK))
        return b"".join(parts)

    @staticmethod
    def _time_list(tick: int) -> bytes:
        return b"+" + _seconds(tick) + TEXT_MARK + TEXT_MARK + END_MARK


def _seconds(ticks: int) -> bytes:
    return (b"%d.%07d" % divmod(ticks, TICKS_PER_SECOND)).rstrip(b"0").rstrip(b".")


def _pieces(text: str) -> Iterator[bytes]:
    data = text.replace(CONTINUED, CONTINUED[::-1]).encode()
    while len(data) > _PIECE_BYTES:
        piece = data[:_PIECE_BYTES].decode(errors="ignore").encode()  # whole characters
        yield piece + CONTINUED.encode()
        data = data[len(piece) :]
    yield data
