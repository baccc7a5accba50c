"""Debian's mosquitto, started for one test, and a stand-in for it that keeps modelled time."""

import asyncio
import socket
import subprocess
import time
from contextlib import contextmanager

from paho.mqtt.client import topic_matches_sub

from eegcap.link.errors import ConnectionLost
from support import need_tool


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def make_certificate(folder):
    """Writes broker.crt for 127.0.0.1, and returns the settings that use it."""
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=lab "
        "-addext subjectAltName=IP:127.0.0.1 -keyout broker.key -out broker.crt"
    )
    command = [need_tool("openssl"), *request.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return [f"certfile {folder}/broker.crt", f"keyfile {folder}/broker.key"]


class Mosquitto:
    """It listens on loopback, or on `host` in a namespace that the `prefix` command enters."""

    def __init__(self, folder, *settings, host="127.0.0.1", prefix=()):
        self.port = free_port()
        self.url = f"mqtt://{host}:{self.port}"
        self._log, config = folder / "mosquitto.log", folder / "mosquitto.conf"
        # As root it would otherwise become a user who can't read the folder.
        lines = [
            "user root",
            "set_tcp_nodelay true",
            f"listener {self.port} {host}",
        ]
        config.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"])]) + "\n")
        self._command = [*prefix, need_tool("mosquitto"), "-c", config]

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        while " running" not in self._log.read_text():
            assert self.process.poll() is None, self._log.read_text()
            time.sleep(0.02)

    def stop(self):
        self.process.kill()
        self.process.wait()


@contextmanager
def mosquitto(folder, *settings, **options):
    broker = Mosquitto(folder, *settings, **options)
    broker.start()
    try:
        yield broker
    finally:
        broker.stop()


class ModelBroker:
    """Takes the place of `transports.mqtt.Broker`, whose thread modelled time wouldn't wait for."""

    url = "mqtt://broker.invalid"

    def __init__(self, delay=0.02):
        self.delay = delay
        self.up = True
        self.clients = []
        self.seen = []  # every topic and payload

    def __call__(self, url):
        return _ModelClient(self)

    def stop(self):
        self.up = False
        for client in list(self.clients):
            client.drop()

    def deliver(self, topic, payload):
        for client in list(self.clients):
            if any(topic_matches_sub(each, topic) for each in client.topics):
                client.on_message(topic, payload)


class _ModelClient:
    def __init__(self, broker):
        self._broker = broker
        self.lost = False
        self.topics = []
        self.on_message = self.on_lost = lambda *_: None

    async def open(self):
        await asyncio.sleep(2 * self._broker.delay)
        if not self._broker.up:
            raise ConnectionLost("no broker answers")
        self._broker.clients.append(self)

    async def subscribe(self, topics):
        self.topics += topics

    def publish(self, topic, payload):
        if not self.lost:
            self._broker.seen.append((topic, payload))
            # Timers that are due at one moment run in any order.
            delay = self._broker.delay + len(self._broker.seen) * 1e-8
            asyncio.get_running_loop().call_later(delay, self._broker.deliver, topic, payload)

    def drop(self):
        if self in self._broker.clients:
            self._broker.clients.remove(self)
            self.lost = True
            self.on_lost()

    async def close(self):
        self.on_lost = lambda: None
        self.drop()
