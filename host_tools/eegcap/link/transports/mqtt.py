"""One connection to an MQTT broker, through paho, with a bound on the queue in each direction."""

import asyncio
import secrets
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any

from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.link.errors import ConnectionLost
from eegcap.link.transports.broker_url import PASSWORD_VARIABLE, BrokerUrl
from eegcap.link.transports.interface import Inlet

_KEEPALIVE_SECONDS = 15
_OPEN_SECONDS = 10
_FLUSH_SECONDS = 1
_LONGEST_MESSAGE = 1 << 16
_MOST_QUEUED_BYTES = 1 << 20
_MESSAGE_COST = 200  # bytes, beside its payload
_BAD_LOGIN = (134, 135)  # MQTT's reason codes: bad user name or password, not authorised


def import_paho() -> ModuleType:
    return import_extra("paho.mqtt.client", "mqtt")


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()  # paho leaves it open
            raise


def tls_context(url: BrokerUrl) -> ssl.SSLContext | None:
    if not url.tls:
        return None
    try:
        if url.ca_file == "":
            raise FileNotFoundError
        context = ssl.create_default_context(cafile=url.ca_file)
        context.sslsocket_class = _TlsSocket
        return context
    except (OSError, ValueError) as error:
        raise EegcapError(
            f"ca={url.ca_file} is no certificate that can be read: name the PEM file of the "
            "authority that signed the broker's"
        ) from error


class Broker:
    """It opens once. paho runs in a thread, since Windows's event loop can't watch its socket."""

    def __init__(self, url: BrokerUrl) -> None:
        self.on_message: Callable[[str, bytes], None] = lambda topic, payload: None
        self.on_lost: Callable[[], object] = lambda: None
        self.lost = False
        self._url = url
        self._loop = asyncio.get_running_loop()
        self._acknowledged: asyncio.Future[Any] = self._loop.create_future()
        self._unsent: deque[tuple[Any, int]] = deque()
        self._unsent_bytes = 0
        self._bytes_in = self._bytes_taken = 0  # each is written by one thread
        self._overrun = False
        self._ended = threading.Event()
        paho = import_paho()
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2,
            f"eegcap{secrets.token_hex(8)}",
            reconnect_on_failure=False,
        )
        if context := tls_context(url):
            client.tls_set_context(context)
        if url.user:
            client.username_pw_set(url.user, url.password)
        client.on_connect = lambda _, __, flags, code, ___: self._post(self._acknowledge, code)
        client.on_subscribe = lambda _, __, mid, codes, ___: self._post(self._acknowledge, codes)
        client.on_disconnect = lambda *_: self._post(self._drop)
        client.on_message = self._receive

    async def open(self) -> None:
        threading.Thread(target=self._serve, name="eegcap mqtt", daemon=True).start()
        code, url = await self._acknowledgement(), self._url
        if code.value in _BAD_LOGIN and url.user:
            raise ConnectionLost(
                f"the broker at {url.place} refused the user {url.user}: check the name, and the "
                f"password in the URL or in ${PASSWORD_VARIABLE}"
            )
        if code.value in _BAD_LOGIN:
            raise ConnectionLost(
                f"the broker at {url.place} wants a user and a password: put USER:PASSWORD@ "
                "before its host"
            )
        if code.is_failure:
            raise ConnectionLost(f"the broker at {url.place} refused us ({code}): see its log")

    async def subscribe(self, topics: Sequence[str]) -> None:
        """It is enough that the broker allows one of them."""
        self._acknowledged = self._loop.create_future()
        self._client.subscribe([(topic, 0) for topic in topics])
        if all(code.is_failure for code in await self._acknowledgement()):
            raise ConnectionLost(
                f"the broker at {self._url.place} doesn't let us read {topics[0]}: check the "
                "URL's path against the broker's access rules"
            )

    def publish(self, topic: str, payload: bytes) -> None:
        """A broker that can't keep up is hung up on. Guests fetch what they then lack."""
        if self.lost:
            return
        with suppress(RuntimeError):  # how paho tells of a message that a disconnection took
            while self._unsent and self._unsent[0][0].is_published():
                self._unsent_bytes -= self._unsent.popleft()[1]
        size = len(payload) + _MESSAGE_COST
        self._unsent.append((self._client.publish(topic, payload), size))
        self._unsent_bytes += size
        if self._unsent_bytes > _MOST_QUEUED_BYTES:
            self._drop()

    async def close(self) -> None:
        self.on_lost = lambda: None
        if self._client.is_connected() and not self.lost:
            self._client.disconnect()  # it queues behind the last messages
            deadline = self._loop.time() + _FLUSH_SECONDS
            try:
                while not self.lost and self._loop.time() < deadline:
                    await asyncio.sleep(0.01)
            finally:
                self._drop()
        self._drop()

    def _serve(self) -> None:
        client = self._client
        client.connect_timeout = _OPEN_SECONDS
        try:
            client.connect(self._url.host, self._url.port, _KEEPALIVE_SECONDS)
        except OSError as error:
            self._post(self._acknowledge, self._explain(error))
        if connected := client.socket():
            with connected, suppress(OSError):
                # A message goes at once, and needn't wait for the last one's acknowledgement.
                connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.loop_start()
                self._ended.wait()
                # paho would wait for its queue to empty, which a frozen broker never allows.
                with suppress(OSError):
                    socket.socket.shutdown(connected, socket.SHUT_RDWR)
                with suppress(AttributeError):  # its thread may end under this call
                    client.loop_stop()
        # They refer to us, and paho closes its own sockets only when it is freed.
        client.on_connect = client.on_subscribe = client.on_disconnect = client.on_message = None

    def _explain(self, error: Exception | None) -> ConnectionLost:
        url = self._url
        if isinstance(error, ssl.SSLCertVerificationError):
            return ConnectionLost(
                f"the certificate of {url.place} is not trusted ({error.verify_message}): use the "
                "host name that it was made for, and name its authority with ?ca=FILE"
            )
        if isinstance(error, socket.gaierror):
            return ConnectionLost(f"the host {url.host} is not known: check the broker's URL")
        if error is None or isinstance(error, ssl.SSLError | ConnectionResetError):
            ours, other = ("MQTT over TLS", "mqtt") if url.tls else ("plain MQTT", "mqtts")
            return ConnectionLost(
                f"{url.place} doesn't answer in {ours}: check the port, or try {other}://"
            )
        cause = getattr(error, "strerror", None) or "timed out"
        return ConnectionLost(
            f"no broker answers at {url.place} ({cause}): check the URL, and that the broker runs"
        )

    async def _acknowledgement(self) -> Any:
        await asyncio.wait([self._acknowledged], timeout=0 if self.lost else _OPEN_SECONDS + 1)
        outcome = self._acknowledged.result() if self._acknowledged.done() else self._explain(None)
        if isinstance(outcome, ConnectionLost):
            raise outcome
        return outcome

    def _acknowledge(self, outcome: Any) -> None:
        if not self._acknowledged.done():
            self._acknowledged.set_result(outcome)

    def _post(self, function: Callable[..., None], *arguments: Any) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(function, *arguments)

    def _receive(self, _: Any, __: Any, message: Any) -> None:
        if len(message.payload) > _LONGEST_MESSAGE or self._overrun:
            return
        self._bytes_in += len(message.payload) + _MESSAGE_COST
        if self._bytes_in - self._bytes_taken > _MOST_QUEUED_BYTES:
            self._overrun = True
            self._post(self._drop)
        else:
            self._post(self._take, message)

    def _take(self, message: Any) -> None:
        self._bytes_taken += len(message.payload) + _MESSAGE_COST
        if not self.lost:
            self.on_message(message.topic, message.payload)

    def _drop(self) -> None:
        if not self.lost:
            self.lost = True
            self._ended.set()
            self._acknowledge(self._explain(None))
            self.on_lost()


class MqttTransport:
    """A guest's topics, on a broker that is open. It closes the broker."""

    largest_write = _LONGEST_MESSAGE

    def __init__(self, broker: Broker, url: BrokerUrl, guest: str) -> None:
        self.address = str(url)
        self._broker = broker
        self._topics = [f"{url.path}/all", f"{url.path}/to/{guest}"]
        self._up = f"{url.path}/up"

    async def open(self, on_packet: Callable[[bytes], None], on_lost: Callable[[], None]) -> None:
        self._broker.on_message = lambda topic, payload: on_packet(payload)
        self._broker.on_lost = on_lost
        await self._broker.subscribe(self._topics)

    async def write(self, inlet: Inlet, data: bytes, confirmed: bool = False) -> None:
        self._broker.publish(self._up, data)

    async def close(self) -> None:
        await self._broker.close()
