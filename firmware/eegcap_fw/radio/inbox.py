"""What the central has written. The radio's handler raises the counts, and nobody lowers them."""

from ..protocol import FIRST, LAST, MAX_COMMAND_BYTES, RESYNC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Inbox:
    def __init__(self, ticks_us: "Callable[[], int]") -> None:
        self._ticks_us = ticks_us
        self.credits = self.pings = self.resyncs = self.writes = 0  # each wraps at 256
        self.ping_ticks = self.garbage = 0
        self.hung_up = False
        self.command: bytes | None = None
        self.joined: bytes | None = None

    def add_credit(self) -> None:
        self.credits = self.credits + 1 & 0xFF
        self.writes = self.writes + 1 & 0xFF

    def add_ping(self) -> None:
        self.ping_ticks = self._ticks_us()
        self.pings = self.pings + 1 & 0xFF
        self.writes = self.writes + 1 & 0xFF

    def add_piece(self, piece: "bytes | bytearray") -> None:
        if not piece:
            return
        flags = piece[0]
        self.writes = self.writes + 1 & 0xFF
        self.garbage += 96 + 2 * len(piece)
        if flags == RESYNC:
            self.resyncs = self.resyncs + 1 & 0xFF
            return
        joined: Any = bytearray() if flags & FIRST else self.joined
        self.joined = None  # and so it stays if memory runs out: the host sends it again
        if joined is None:
            return
        if len(joined) <= MAX_COMMAND_BYTES:  # enough is kept to show that it is too long
            joined.extend(memoryview(piece)[1:])
        if flags & LAST:
            self.command = bytes(joined)
        else:
            self.joined = joined
