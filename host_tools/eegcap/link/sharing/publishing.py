"""Sharing a cap through an MQTT broker, across the outages of both."""

import asyncio
import random
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from eegcap.link.errors import ConnectionLost, LinkError
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.sealing import BEAT_SECONDS, Keyring
from eegcap.link.sharing.hub import Hub
from eegcap.link.sharing.relay import Relay
from eegcap.link.transports import mqtt
from eegcap.link.transports.broker_url import BrokerUrl

_RETRY_SECONDS = (0.5, 2)  # at random, so that a broker that restarts isn't met by all at once


@asynccontextmanager
async def publish(
    hub: Hub, cap_key: bytes, url: BrokerUrl, notify: Callable[[str], None]
) -> AsyncIterator[asyncio.Task[None]]:
    """`url` is the cap's own. Yields a task that only ends if the link to the cap does for good."""
    publisher = _Publisher(hub, Keyring.of_cap(cap_key), url, notify)
    try:
        try:
            await publisher.connect()
        except ConnectionLost as error:
            raise LinkError(str(error)) from error
        task = asyncio.create_task(publisher.run())
        try:
            yield task
        finally:
            task.cancel()
            await asyncio.wait([task])
    finally:
        await publisher.close()


class _Publisher:
    def __init__(
        self, hub: Hub, keyring: Keyring, url: BrokerUrl, notify: Callable[[str], None]
    ) -> None:
        self._hub, self._keyring, self._url, self._notify = hub, keyring, url, notify
        self._broker: mqtt.Broker | None = None
        self._relay = self._new_relay(None)

    async def connect(self) -> None:
        await self.close()
        self._broker = mqtt.Broker(self._url)
        self._broker.on_message = lambda topic, payload: self._take(payload)
        await self._broker.open()
        await self._broker.subscribe([f"{self._url.path}/up"])

    async def close(self) -> None:
        if self._broker:
            await self._broker.close()

    async def run(self) -> None:
        while True:
            await self._while_broker_lasts()
            self._notify("The broker is lost. Guests will fetch what they miss when it is back.")
            await self._reconnect()
            self._notify("The broker is back.")

    async def _while_broker_lasts(self) -> None:
        assert self._broker
        relaying = asyncio.create_task(self._hub.session.retry(self._run_relay, for_ever=True))
        self._broker.on_lost = relaying.cancel
        try:
            while not (self._broker.lost or relaying.done()):
                self._publish("here", self._keyring.here)
                await asyncio.wait([relaying], timeout=BEAT_SECONDS)
        finally:
            relaying.cancel()
            await asyncio.wait([relaying])
        if not relaying.cancelled():
            relaying.result()

    async def _reconnect(self) -> None:
        told = ""
        while True:
            await asyncio.sleep(random.uniform(*_RETRY_SECONDS))
            try:
                return await self.connect()
            except ConnectionLost as error:
                if str(error) != told:
                    self._notify(f"warning: {(told := str(error))}")

    async def _run_relay(self, connection: Connection) -> None:
        self._relay = self._new_relay(connection)
        try:
            await self._relay.run()
        finally:
            self._relay = self._new_relay(None)

    def _new_relay(self, connection: Connection | None) -> Relay:
        def to_all(message: bytes) -> None:
            self._publish("all", message)

        return Relay(self._hub, connection, self._keyring, to_all, nearby=False)

    def _take(self, message: bytes) -> None:
        self._relay.take(message, lambda guest, answer: self._publish(f"to/{guest}", answer))

    def _publish(self, topic: str, message: bytes) -> None:
        assert self._broker
        self._broker.publish(f"{self._url.path}/{topic}", message)
