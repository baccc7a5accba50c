"""Connecting to several caps."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from eegcap import link
from eegcap.errors import EegcapError
from eegcap.link.transports.broker_url import BrokerUrl, names_broker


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
            cap = await stack.enter_async_context(link.connect(wanted, **options))
            if any(each.address == cap.address for each in connected):  # spelled another way
                raise _named_twice(cap.name)
            connected.append(cap)
        yield connected


def _named_twice(cap: str | None) -> EegcapError:
    if cap and names_broker(cap):
        cap = str(BrokerUrl.parse(cap))  # without its password
    return EegcapError(f"the cap {cap} is given twice: give each cap once")
