"""A cap that is a Linux computer, over TCP."""

import asyncio
from collections import deque
from collections.abc import Callable
from urllib.parse import urlsplit

from eegcap.errors import EegcapError
from eegcap.link.errors import ConnectionLost, NobodyThere
from eegcap.link.transports.interface import Inlet
from eegcap.link.transports.loopback import MessageSocket
from eegcap_fw import protocol

_USUAL_PORT = 7299
_CONFIRMED = 0x80
_CONFIRM_SECONDS = 10


def names_one(address: str) -> bool:
    return address.lower().startswith("tcp://")


def full_address(address: str) -> str:
    host, port = _parse(address)
    return f"tcp://{f'[{host}]' if ':' in host else host}:{port}"


def _parse(address: str) -> tuple[str, int]:
    try:
        url = urlsplit(address)
        if url.hostname and url.hostname.encode("idna") and not url.path.strip("/"):
            return url.hostname, url.port or _USUAL_PORT
    except ValueError:
        pass
    raise EegcapError(f"can't read the address {address!r}: write tcp://HOST or tcp://HOST:PORT")


def not_answering(address: str) -> str:
    return (
        f"no cap answers at {address}: start it with `systemctl`, see that its board file's "
        "LISTEN lets this computer in, and close any other computer's connection to it"
    )


class TcpTransport:
    largest_write = protocol.MAX_PACKET_BYTES

    def __init__(self, address: str) -> None:
        self.address = address
        self._socket: MessageSocket | None = None
        self._unconfirmed: deque[asyncio.Future[bool]] = deque()
        self._lost = False

    async def open(self, on_packet: Callable[[bytes], None], on_lost: Callable[[], None]) -> None:
        opened = False

        def on_message(message: bytes) -> None:
            if message:
                on_packet(message)
            elif self._unconfirmed:
                self._unconfirmed.popleft().set_result(True)

        def on_end() -> None:
            self._lost = True
            while self._unconfirmed:
                self._unconfirmed.popleft().set_result(False)
            if opened:
                on_lost()

        socket = self._socket = MessageSocket(on_message, on_end)
        try:
            await asyncio.get_running_loop().create_connection(
                lambda: socket, *_parse(self.address)
            )
        except OSError as error:
            raise NobodyThere(not_answering(self.address)) from error
        try:  # a cap that has a host hangs up on the next
            await self.write(Inlet.COMMAND, bytes([protocol.RESYNC]), confirmed=True)
        except ConnectionLost as error:
            raise ConnectionLost(not_answering(self.address)) from error
        opened = True

    async def write(self, inlet: Inlet, data: bytes, confirmed: bool = False) -> None:
        assert self._socket
        self._socket.send(bytes([inlet.value | _CONFIRMED * confirmed]) + data)
        arrived = not self._lost
        if confirmed and arrived:
            self._unconfirmed.append(answer := asyncio.get_running_loop().create_future())
            await asyncio.wait([answer], timeout=_CONFIRM_SECONDS)
            arrived = answer.done() and answer.result()
        if not arrived:
            raise ConnectionLost("the connection to the cap was lost")

    async def close(self) -> None:
        if self._socket:
            self._socket.close()
