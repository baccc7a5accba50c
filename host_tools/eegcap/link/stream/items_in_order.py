"""Holds a stream's items back until all before them have come."""

import asyncio
import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from eegcap.link.stream.items import Item, LinkState, LiveEvent, Lost, Samples, Segment, SegmentEnd

TOO_LATE = "they did not come in time"


@dataclass
class _Held:
    segment: Segment
    next: int
    since: float
    pieces: list[tuple[int, float, Samples | Lost]] = field(default_factory=list)  # a heap
    events: list[LiveEvent] = field(default_factory=list)
    end: SegmentEnd | None = None


class ItemSorter:
    def __init__(self, emit: Callable[[Item], None], max_wait: float | None) -> None:
        self._emit = emit
        self._max_wait = max_wait
        self._loop = asyncio.get_running_loop()
        self._held: dict[str, _Held] = {}
        self._turns: list[str] = []
        self._passed: set[str] = set()
        self._current: _Held | None = None
        self._timer: asyncio.TimerHandle | None = None

    def on_turn(self, recording_id: str) -> None:
        if recording_id not in self._passed:
            self._turns.append(recording_id)
            self._release()

    def add(self, item: Item) -> None:
        if isinstance(item, LinkState):
            self._emit(item)
            return
        if isinstance(item, Segment):
            self._held[item.id] = _Held(item, item.first, self._loop.time())
        elif not (held := self._held.get(item.segment.id)):
            return  # we have stopped waiting for its segment
        elif isinstance(item, LiveEvent):
            held.events.append(item)
        elif isinstance(item, SegmentEnd):
            held.end = item
        else:
            heapq.heappush(held.pieces, (item.first, self._loop.time(), item))
        self._release()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _release(self) -> None:
        while held := self._current or self._next_turn():
            while held.pieces and held.pieces[0][0] <= held.next:
                self._pass_on(held, heapq.heappop(held.pieces)[2])
            while held.events:
                self._emit(held.events.pop(0))
            if not held.end or held.next < held.end.samples:
                break
            self._end(held)
        if self._max_wait is not None and not self._timer and (since := self._waiting_since()):
            self._timer = self._loop.call_at(since + self._max_wait, self._stop_waiting, since)

    def _next_turn(self) -> _Held | None:
        if self._turns and self._turns[0] in self._held:
            self._begin(self._held[self._turns[0]])
        return self._current

    def _begin(self, held: _Held) -> None:
        self._current = held
        self._passed.add(held.segment.id)
        self._turns = [each for each in self._turns if each != held.segment.id]
        self._emit(held.segment)

    def _pass_on(self, held: _Held, piece: Samples | Lost) -> None:
        late = held.next - piece.first  # these were given up
        if late >= piece.count:
            return
        if isinstance(piece, Samples):
            piece = replace(piece, first=held.next, codes=piece.codes[:, late:])
        else:
            piece = replace(piece, first=held.next, count=piece.count - late)
        held.next += piece.count
        self._emit(piece)

    def _end(self, held: _Held) -> None:
        self._current = None
        del self._held[held.segment.id]
        self._emit(SegmentEnd(held.segment, held.next))

    def _waiting_since(self) -> float | None:
        times = [each.since for each in self._held.values() if each is not self._current]
        if self._current:
            times += [since for _, since, _ in self._current.pieces]
        return min(times, default=None)

    def _stop_waiting(self, since: float) -> None:
        self._timer = None
        held = self._current
        if self._waiting_since() == since:
            if held and held.pieces:
                count = held.pieces[0][0] - held.next
                self._pass_on(held, Lost(held.segment, held.next, count, TOO_LATE))
            elif held:
                self._end(held)
            else:
                self._begin(next(iter(self._held.values())))
        self._release()
