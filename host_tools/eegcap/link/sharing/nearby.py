"""Sharing a cap with the same user's other programs on this computer."""

import asyncio
import secrets

from eegcap.link.errors import ConnectionLost
from eegcap.link.protocol import wire
from eegcap.link.protocol.direct import DirectConnection, different_key
from eegcap.link.protocol.guest import GuestConnection, new_guest_name
from eegcap.link.protocol.sealing import FRESH_SECONDS, Keyring
from eegcap.link.sharing.claims import Claim, Holding
from eegcap.link.sharing.commands import Command
from eegcap.link.sharing.hub import Hub
from eegcap.link.sharing.relay import Relay
from eegcap.link.transports.loopback import LOOPBACK, LoopbackTransport, MessageSocket

_JOIN_SECONDS = 3
_STRANGER_SECONDS = 10
_MOST_STRANGERS = 32


def _keyring(cap_key: bytes, secret: str) -> Keyring:
    """Any user can reach the port, and may own the cap too. Only this one can read the secret."""
    return Keyring.of_cap(wire.digest(cap_key, bytes.fromhex(secret)))


async def join(claim: Claim, cap_key: bytes) -> GuestConnection:
    keyring = _keyring(cap_key, claim.secret)
    if keyring.here.hex() != claim.key_id:
        raise different_key(claim.name)
    transport = LoopbackTransport(claim.address, claim.port)
    # A program that ends closes its port, so a silence is only a pause, which the cap allows too.
    connection = GuestConnection(transport, new_guest_name(), keyring, FRESH_SECONDS)
    try:
        await connection.open(_JOIN_SECONDS)
    except BaseException as error:
        await connection.close()
        if isinstance(error, TimeoutError):
            raise ConnectionLost(
                f"{claim.program} (process {claim.process}) holds {claim.name} and doesn't "
                "answer: resume it or end it"
            ) from None
        raise
    return connection


async def serve(hub: Hub, connection: DirectConnection, holding: Holding) -> None:
    """For as long as the connection lasts."""
    secret = secrets.token_hex(32)
    keyring = _keyring(connection.key, secret)
    door = _Door(hub, connection, keyring)
    try:
        server = await asyncio.get_running_loop().create_server(door.let_in, LOOPBACK, 0)
    except OSError:  # no loopback, as in some sandboxes: this program still has its cap
        return
    try:
        port = server.sockets[0].getsockname()[1]
        holding.announce(name=connection.name, port=port, secret=secret, key_id=keyring.here.hex())
        await door.relay.run()
    finally:
        holding.announce(port=0)
        server.close()
        door.close()


class _Door:
    def __init__(self, hub: Hub, connection: DirectConnection, keyring: Keyring) -> None:
        self.relay = Relay(hub, connection, keyring, self._to_all, nearby=True)
        self._timers: dict[MessageSocket, asyncio.TimerHandle] = {}  # each hangs up on a silence
        self._guests: dict[MessageSocket, Command] = {}  # each one's `join`

    def let_in(self) -> MessageSocket:
        socket: MessageSocket = MessageSocket(
            lambda message: self._on_message(socket, message), lambda: self._on_lost(socket)
        )
        strangers = [each for each in self._timers if each not in self._guests]
        for each in strangers[:-_MOST_STRANGERS]:
            each.close()
        self._allow_silence(socket, _STRANGER_SECONDS)
        return socket

    def close(self) -> None:
        for socket in self._timers:
            socket.close()

    def _allow_silence(self, socket: MessageSocket, seconds: float) -> None:
        if socket in self._timers:
            self._timers[socket].cancel()
        self._timers[socket] = asyncio.get_running_loop().call_later(seconds, socket.close)

    def _to_all(self, message: bytes) -> None:
        for socket in self._guests:
            socket.send(message)

    def _on_message(self, socket: MessageSocket, message: bytes) -> None:
        if command := self.relay.take(message, lambda guest, answer: socket.send(answer)):
            self._guests.setdefault(socket, command)
            self._allow_silence(socket, FRESH_SECONDS)
        else:
            socket.close()

    def _on_lost(self, socket: MessageSocket) -> None:
        self._timers.pop(socket).cancel()
        if joined := self._guests.pop(socket, None):
            self.relay.forget(joined.guest, joined.kind)
