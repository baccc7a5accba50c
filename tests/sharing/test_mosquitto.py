"""The MQTT client against the real broker: passwords, TLS, and a broker that stalls."""

import asyncio
import signal
import subprocess
import time

import pytest

from eegcap import EegcapError, bridges, link
from eegcap.link.errors import ConnectionLost
from eegcap.link.transports.broker_url import BrokerUrl
from eegcap.link.transports.mqtt import Broker
from support import need_tool
from support.bridges import connected, until
from support.brokers import free_port, make_certificate, mosquitto


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """As the manual sets one up, with a plain port beside it."""
    folder, plain = tmp_path_factory.mktemp("broker"), free_port()
    login = [need_tool("mosquitto_passwd"), "-b", "-c", folder / "passwords", "ada", "ses/ame"]
    subprocess.run(login, check=True)
    settings = make_certificate(folder)
    settings += [f"password_file {folder}/passwords", f"listener {plain} 127.0.0.1"]
    with mosquitto(folder, *settings) as broker:
        yield {"tls": broker.port, "plain": plain, "closed": free_port(), "folder": folder}


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mqtt://127.0.0.1:{closed}", "no broker answers at 127.0.0.1"),
        ("mqtt://127.0.0.1:{plain}", "wants a user and a password"),
        ("mqtt://ada:wrong@127.0.0.1:{plain}", "refused the user ada"),
        ("mqtt://ada:wrong@127.0.0.1:{tls}", "try mqtts://"),
        ("mqtts://ada:wrong@127.0.0.1:{plain}", "try mqtt://"),
        ("mqtts://ada:wrong@127.0.0.1:{tls}", "not trusted .*self.signed.*ca=FILE"),
        ("mqtts://localhost:{tls}?ca={folder}/broker.crt", "not trusted .*mismatch"),
        ("mqtts://127.0.0.1:{tls}?ca={folder}/passwords", "is no certificate"),
        ("mqtts://127.0.0.1:{tls}?ca={folder}/absent", "is no certificate"),
        ("https://ada:wrong@127.0.0.1:{tls}", "starts with mqtt://"),
    ],
)
def test_each_mistake_gets_one_line(guarded, url, words):
    async def connect():
        async with link.connect(url.format(**guarded)):
            pass

    with pytest.raises(EegcapError, match=words) as raised:
        asyncio.run(connect())
    assert "wrong" not in str(raised.value) and "\n" not in str(raised.value)


def test_a_cap_is_reached_with_tls_and_a_password(guarded, monkeypatch):
    url = "mqtts://ada:ses%2Fame@127.0.0.1:{tls}/ward/7?ca={folder}/broker.crt".format(**guarded)

    async def main():
        async with connected(name="a/+ #") as (_, cap), bridges.serve([cap], mqtt=url) as running:
            [printed] = running.mqtt_urls.values()
            assert "ses" not in printed
            monkeypatch.setenv("EEGCAP_MQTT_PASSWORD", "ses/ame")
            async with link.connect(printed) as far:
                assert ((await far.status()).name, far.address) == ("a/+ #", printed)

    asyncio.run(main())


@pytest.mark.parametrize("stalled", ["broker", "reader"])
def test_queues_are_bounded(tmp_path, stalled):
    async def main():
        sender, reader = (Broker(BrokerUrl.parse(broker.url)) for _ in range(2))
        await sender.open()
        await reader.open()
        await reader.subscribe(["t"])
        if stalled == "broker":
            broker.process.send_signal(signal.SIGSTOP)
        for _ in range(5000):  # the loop doesn't run meanwhile, so the reader takes nothing
            sender.publish("t", bytes(20_000))
            time.sleep(0.001)
            assert max(sender._unsent_bytes, reader._bytes_in) < 1_100_000
            if sender.lost or reader._overrun:
                break
        await until(lambda: (sender if stalled == "broker" else reader).lost)
        with pytest.raises(ConnectionLost):
            await (sender if stalled == "broker" else reader).subscribe(["u"])
        await sender.close()
        await reader.close()

    with mosquitto(tmp_path) as broker:
        asyncio.run(main())
