"""Connecting to several caps."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from eegcap import link
from eegcap.errors import EegcapError


@asynccontextmanager
async def connect(caps: Sequence[str | None], **options: Any) -> AsyncIterator[list[link.Cap]]:
    """Connect to all the caps, or to none. Options as `link.connect`, but `precise` by default."""
    options.setdefault("precise", True)
    if isinstance(caps, str) or not caps:
        raise EegcapError("pass a list of caps, by name or address")
    spellings = [(each or "").casefold() for each in caps]
    for wanted, spelling in zip(caps, spellings, strict=True):
        if spellings.count(spelling) > 1:
            raise _named_twice(wanted)
    async with AsyncExitStack() as stack:
        connected: list[link.Cap] = []
        # One after another: BlueZ refuses to connect while it scans or makes another connection.
        for wanted, spelling in zip(caps, spellings, strict=True):
            for cap in connected:
                if spelling in (cap.name.casefold(), cap.address.casefold()):
                    raise _named_twice(cap.name)
            connected.append(await stack.enter_async_context(link.connect(wanted, **options)))
        yield connected


def _named_twice(cap: str | None) -> EegcapError:
    return EegcapError(f"the cap {cap} is given twice: give each cap once")
