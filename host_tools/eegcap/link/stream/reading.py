"""A live stream of a cap's samples and events."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace

from eegcap.errors import EegcapError, require_range
from eegcap.link.protocol.session import Session
from eegcap.link.stream.blocks_to_items import ItemMaker
from eegcap.link.stream.cap_to_bytes import LogReceiver
from eegcap.link.stream.items import Item, Lost, Samples
from eegcap.link.stream.items_in_order import ItemSorter

NOT_READ = "the program did not read them in time"

_MOST_QUEUED_BYTES = 128 << 20
_ITEM_BYTES = 400  # about what Python needs for one, beside its codes


class Stream:
    """An asynchronous iterator of items. It ends only when its `with` block does."""

    def __init__(self) -> None:
        self._queue: deque[Item] = deque()
        self._queued_bytes = 0
        self._ending: BaseException | None = None
        self._changed = asyncio.Event()

    def __aiter__(self) -> "Stream":
        return self

    async def __anext__(self) -> Item:
        while not self._queue:
            if self._ending:
                raise self._ending
            self._changed.clear()
            await self._changed.wait()
        self._queued_bytes -= _cost(self._queue[0])
        return self._queue.popleft()

    def _put(self, item: Item) -> None:
        if isinstance(item, Samples) and self._queued_bytes > _MOST_QUEUED_BYTES:
            item = Lost(item.segment, item.first, item.count, NOT_READ)
            last = self._queue[-1]
            if isinstance(last, Lost) and item == replace(
                last, first=last.first + last.count, count=item.count
            ):
                self._queue[-1] = replace(last, count=last.count + item.count)
                return
        self._queue.append(item)
        self._queued_bytes += _cost(item)
        self._changed.set()

    def _end(self, following: asyncio.Task[None]) -> None:
        error = None if following.cancelled() else following.exception()
        self._ending = error or StopAsyncIteration()
        self._changed.set()


def _cost(item: Item) -> int:
    return _ITEM_BYTES + (item.codes.nbytes if isinstance(item, Samples) else 0)


@asynccontextmanager
async def open_stream(
    session: Session, start: bool, from_start: bool, ordered: bool, max_wait: float | None
) -> AsyncIterator[Stream]:
    if max_wait is not None:
        require_range("max_wait", max_wait, 0, 1e9, "s")
        if not ordered:
            raise EegcapError("only an ordered stream waits: pass ordered=True with max_wait")
    stream = Stream()
    emit = stream._put
    sorter = ItemSorter(emit, max_wait)
    if ordered:
        maker = ItemMaker(session.configs, sorter.add, sorter.on_turn)
    else:
        maker = ItemMaker(session.configs, emit)
    try:
        async with LogReceiver(session, maker).following(start, from_start) as following:
            following.add_done_callback(stream._end)
            yield stream
    finally:
        sorter.close()
