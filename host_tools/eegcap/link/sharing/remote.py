"""The route to a cap that another computer shares through a broker."""

import asyncio
import random
from contextlib import suppress
from dataclasses import replace
from urllib.parse import unquote

from eegcap.link import keys
from eegcap.link.errors import ConnectionLost, LinkError, RefusedError
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.guest import GuestConnection, new_guest_name
from eegcap.link.protocol.sealing import BEAT_SECONDS, VERSION, Keyring
from eegcap.link.transports import mqtt
from eegcap.link.transports.broker_url import BrokerUrl

_SILENCE_SECONDS = 5
_REJOIN_SECONDS = 10
_RETRY_SECONDS = (0.25, 1.5)
_LISTEN_SECONDS = 1.5 * BEAT_SECONDS  # in which every relay is heard
_MOST_HEARD = 20_000
_MOST_LISTED = 5
_KEY_REMEDY = "run `eegcap key export` on the computer beside it, and `eegcap key import` here"

_Heard = set[tuple[str, bytes]]  # each cap's path, and what it says on `here`


class RemoteRoute:
    def __init__(self, url: str, key: bytes | None) -> None:
        self._url = BrokerUrl.parse(url)
        self._key = key
        self._keyring: Keyring | None = None  # once the URL has been narrowed to one cap

    async def first(self, timeout: float) -> Connection:
        try:
            return await self._connect(timeout)
        except ConnectionLost as error:
            raise LinkError(str(error)) from error

    async def again(self) -> Connection:
        try:
            return await self._connect(_REJOIN_SECONDS)
        except ConnectionLost:
            await asyncio.sleep(random.uniform(*_RETRY_SECONDS))
            raise

    def close(self) -> None:
        """It holds nothing between connections."""

    async def _connect(self, timeout: float) -> Connection:
        closing: mqtt.Broker | GuestConnection
        closing = broker = mqtt.Broker(self._url)
        try:
            await broker.open()
            if not self._keyring:
                path, self._keyring = self._choose(await self._listen(broker, timeout))
                self._url = replace(self._url, path=path)
                # On a new connection, which isn't sent every other cap's `here`.
                await broker.close()
                return await self._connect(timeout)
            guest = new_guest_name()
            transport = mqtt.MqttTransport(broker, self._url, guest)
            closing = connection = GuestConnection(
                transport, guest, self._keyring, _SILENCE_SECONDS
            )
            await connection.open(timeout)
            return connection
        except BaseException as error:
            await closing.close()
            if isinstance(error, TimeoutError):
                raise ConnectionLost(
                    f"{self._url} doesn't answer: check that `eegcap stream --mqtt` still runs, "
                    f"and that the broker lets this user write to {self._url.path}/up"
                ) from None
            raise

    async def _listen(self, broker: mqtt.Broker, timeout: float) -> _Heard:
        """The URL's path is a prefix, or ends in one cap's name."""
        heard: _Heard = set()
        anything, certain = asyncio.Event(), asyncio.Event()
        own, held = self._url.path, {*keys.key_names(), *keys.watch_key_names()}
        named = _name(own) if _name(own) in held else None

        def on_here(topic: str, payload: bytes) -> None:
            path = topic.removesuffix("/here")
            if len(heard) < _MOST_HEARD and len(payload) < 64 and named in (None, _name(path)):
                heard.add((path, payload))
                anything.set()
                alone = named or path == own or (held == {_name(path)} and not self._key)
                if alone and self._fitting_keyring(path, payload):
                    certain.set()

        broker.on_message = on_here
        await broker.subscribe([f"{own}/here", f"{own}/+/here"])
        with suppress(TimeoutError):
            await asyncio.wait_for(anything.wait(), max(timeout, _LISTEN_SECONDS))
            await asyncio.wait_for(certain.wait(), _LISTEN_SECONDS)
        return heard

    def _choose(self, heard: _Heard) -> tuple[str, Keyring]:
        ours = {path: ring for path, here in heard if (ring := self._fitting_keyring(path, here))}
        if len(ours) == 1:
            return next(iter(ours.items()))
        if ours:
            raise LinkError(
                f"{len(ours)} of your caps are at {self._url} ({_listed(list(ours))}): "
                "end the URL's path with /NAME"
            )
        if not heard:
            raise LinkError(
                f"no cap is shared at {self._url}: check the URL's path, and that "
                "`eegcap stream --mqtt` runs beside the cap"
            )
        if all(here[:1] > bytes([VERSION]) for _, here in heard):
            raise LinkError(f"a newer eegcap shares the cap at {self._url}: upgrade this one")
        if wrong := [path for path, _ in heard if self._keyring_of(path)]:
            raise RefusedError(f"{_listed(wrong)} has a different key: {_KEY_REMEDY}", "denied")
        names = _listed([path for path, _ in heard])
        raise RefusedError(f"this computer has no key for {names}: {_KEY_REMEDY}", "denied")

    def _fitting_keyring(self, path: str, here: bytes) -> Keyring | None:
        keyring = self._keyring_of(path)
        return keyring if keyring and keyring.here == here else None

    def _keyring_of(self, path: str) -> Keyring | None:
        name = _name(path)
        if self._key:
            return Keyring.of_cap(self._key)
        if name in keys.key_names() and (key := keys.load_key(name)):
            return Keyring.of_cap(key)
        if name in keys.watch_key_names() and (key := keys.load_watch_key(name)):
            return Keyring(key)
        return None


def _name(path: str) -> str:
    return unquote(path.rpartition("/")[2])


def _listed(paths: list[str]) -> str:
    names = sorted({_name(path)[:32] for path in paths})
    return ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
