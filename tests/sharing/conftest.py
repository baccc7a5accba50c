import pytest

from eegcap.link.transports import mqtt
from support.brokers import ModelBroker
from support.lsl import local_lsl  # noqa: F401


@pytest.fixture
def model_broker(monkeypatch):
    broker = ModelBroker()
    monkeypatch.setattr(mqtt, "Broker", broker)
    return broker
