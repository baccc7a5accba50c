"""What the protocol needs of a transport."""

from collections.abc import Callable
from enum import Enum
from typing import Protocol


class Inlet(Enum):
    """Where a write goes. These are the characteristics of docs/protocol.md."""

    COMMAND = 2
    CREDIT = 3
    PING = 4


class Transport(Protocol):
    """One connection, which carries whole packets in order and may lose some. It opens once.

    A fault that another try may mend is a `ConnectionLost`, whatever library lies below.
    """

    address: str

    @property
    def largest_write(self) -> int:
        """In bytes, once it is open."""

    async def open(self, on_packet: Callable[[bytes], None], on_lost: Callable[[], None]) -> None:
        """`on_lost` is called if the connection ends after this has returned."""

    async def write(self, inlet: Inlet, data: bytes, confirmed: bool = False) -> None:
        """A confirmed write returns only after all packets that were sent before it arrived."""

    async def close(self) -> None:
        """Safe at any time, and never fails."""
