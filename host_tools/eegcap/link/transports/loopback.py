"""Whole messages over TCP on this computer, between a relay and its guests."""

import asyncio
from collections.abc import Callable
from typing import Any

from eegcap.link.errors import ConnectionLost
from eegcap.link.transports.interface import Inlet

LOOPBACK = "127.0.0.1"

_LONGEST_MESSAGE = 1 << 16
_MOST_QUEUED_BYTES = 1 << 18


class MessageSocket(asyncio.Protocol):
    """Each message follows its u32 length. A far end that stops reading is hung up on."""

    def __init__(self, on_message: Callable[[bytes], None], on_lost: Callable[[], None]) -> None:
        self._on_message = on_message
        self._on_lost = on_lost
        self._socket: Any = None
        self._unread = bytearray()

    def send(self, message: bytes) -> None:
        if not self._socket or self._socket.is_closing():
            return
        self._socket.write(len(message).to_bytes(4, "little") + message)
        if self._socket.get_write_buffer_size() > _MOST_QUEUED_BYTES:
            self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = transport

    def connection_lost(self, exc: Exception | None) -> None:
        self._socket = None
        self._on_lost()

    def data_received(self, data: bytes) -> None:
        self._unread += data
        while len(self._unread) >= 4 and not self._socket.is_closing():
            end = 4 + int.from_bytes(self._unread[:4], "little")
            if end > _LONGEST_MESSAGE:
                self.close()
            if end > len(self._unread) or end > _LONGEST_MESSAGE:
                return
            message = bytes(self._unread[4:end])
            del self._unread[:end]
            self._on_message(message)


class LoopbackTransport:
    largest_write = _LONGEST_MESSAGE - 4

    def __init__(self, address: str, port: int) -> None:
        self.address = address  # the cap's
        self._port = port
        self._socket: MessageSocket | None = None

    async def open(self, on_packet: Callable[[bytes], None], on_lost: Callable[[], None]) -> None:
        socket = self._socket = MessageSocket(on_packet, on_lost)
        try:
            await asyncio.get_running_loop().create_connection(lambda: socket, LOOPBACK, self._port)
        except OSError as error:
            raise ConnectionLost(
                f"the program that holds {self.address} can't be reached: end it, and try again"
            ) from error

    async def write(self, inlet: Inlet, data: bytes, confirmed: bool = False) -> None:
        assert self._socket
        self._socket.send(data)

    async def close(self) -> None:
        if self._socket:
            self._socket.close()
