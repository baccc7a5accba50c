"""A live stream of a cap's samples and events."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from eegcap.errors import EegcapError, require_range
from eegcap.link.protocol.session import Session
from eegcap.link.stream.blocks_to_items import ItemMaker
from eegcap.link.stream.cap_to_bytes import LogReceiver
from eegcap.link.stream.items import Item
from eegcap.link.stream.items_in_order import ItemSorter


class Stream:
    """An asynchronous iterator of items. It ends only when its `with` block does."""

    def __init__(self) -> None:
        self._queue: asyncio.Queue[Item | BaseException] = asyncio.Queue()

    def __aiter__(self) -> "Stream":
        return self

    async def __anext__(self) -> Item:
        item = await self._queue.get()
        if isinstance(item, BaseException):
            self._queue.put_nowait(item)  # for every later call too
            raise item
        return item

    def _end(self, following: asyncio.Task[None]) -> None:
        error = None if following.cancelled() else following.exception()
        self._queue.put_nowait(error or StopAsyncIteration())


@asynccontextmanager
async def open_stream(
    session: Session, start: bool, from_start: bool, ordered: bool, max_wait: float | None
) -> AsyncIterator[Stream]:
    if max_wait is not None:
        require_range("max_wait", max_wait, 0, 1e9, "s")
        if not ordered:
            raise EegcapError("only an ordered stream waits: pass ordered=True with max_wait")
    stream = Stream()
    emit = stream._queue.put_nowait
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
