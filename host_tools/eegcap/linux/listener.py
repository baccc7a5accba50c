"""A TCP socket in place of the radio: one host at a time, framed as docs/protocol.md says."""

import socket
from typing import Any

from eegcap.errors import EegcapError
from eegcap_fw import protocol

_COMMAND, _CREDIT, _PING = 2, 3, 4
_CONFIRMED = 0x80
_LONGEST_WRITE = 1 + protocol.MAX_PACKET_BYTES
_MOST_UNSENT_BYTES = 1 << 16


def listen(address: str) -> socket.socket:
    host, _, port = address.rpartition(":")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        server = socket.create_server((host.strip("[]"), int(port)), family=family)
    except OSError as error:
        raise EegcapError(
            f"the cap can't listen at {address} ({error.strerror}): stop the program that does, "
            "or change LISTEN in the board file"
        ) from None
    server.setblocking(False)
    return server


class SocketRadio:
    mtu = protocol.MAX_PACKET_BYTES + 3
    most_packets = 64
    queues_in_heap = False
    stranger_seconds = protocol.STRANGER_SECONDS

    def __init__(self, server: socket.socket, inbox: Any) -> None:
        self._server, self._inbox = server, inbox
        self._host: socket.socket | None = None
        self._inviting = False
        self._unread, self._unsent = bytearray(), bytearray()

    @property
    def connected(self) -> bool:
        return self._host is not None

    def sockets(self) -> list[socket.socket]:
        """Those to wake for. While nobody is invited, a caller waits in the kernel's queue."""
        return [self._host, self._server] if self._host else [self._server] * self._inviting

    def advertise(self) -> None:
        self._inviting = True

    def serve(self, readable: list[Any]) -> None:
        if self._host in readable:
            self._read()
        if self._server in readable and (self._host or self._inviting):
            self._accept()
        self._flush()

    def _accept(self) -> None:
        try:
            host, _ = self._server.accept()
        except OSError:  # it has gone again
            return
        if self._host:
            host.close()
            return
        host.setblocking(False)
        host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._host, self._inviting = host, False

    def _read(self) -> None:
        assert self._host
        try:
            data = self._host.recv(512)  # no more than can be handled between two frames
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.disconnect()
        self._unread += data
        while len(self._unread) >= 4:
            size = int.from_bytes(self._unread[:4], "little")
            if not 0 < size <= _LONGEST_WRITE or len(self._unsent) > _MOST_UNSENT_BYTES:
                self.disconnect()
            if len(self._unread) < 4 + size:
                return
            self._deliver(self._unread[4], self._unread[5 : 4 + size])
            del self._unread[: 4 + size]

    def _deliver(self, flags: int, data: bytearray) -> None:
        inlet = flags & ~_CONFIRMED
        if inlet == _COMMAND:
            self._inbox.add_piece(data)
        elif inlet == _CREDIT:
            self._inbox.add_credit()
        elif inlet == _PING:
            self._inbox.add_ping()
        if flags & _CONFIRMED:
            self._unsent += bytes(4)

    def notify(self, packet: memoryview) -> bool:
        self._flush()
        if self._unsent or not self._host:
            return False
        self._unsent += len(packet).to_bytes(4, "little") + packet
        self._flush()
        return True

    def _flush(self) -> None:
        if self._host and self._unsent:
            try:
                del self._unsent[: self._host.send(self._unsent)]
            except BlockingIOError:
                pass
            except OSError:
                self.disconnect()

    def disconnect(self) -> None:
        if self._host:
            self._host.close()
            self._host, self._inbox.hung_up = None, True
        self._unread.clear()
        self._unsent.clear()

    def close(self) -> None:
        self.disconnect()
        self._inviting = False
