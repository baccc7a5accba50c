"""Sealed messages, watch-only keys, URLs, and the relay's arithmetic."""

import hmac
import json
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from hypothesis import given, settings
from hypothesis import strategies as st

from eegcap import EegcapError
from eegcap.link import keys
from eegcap.link.protocol import recent
from eegcap.link.protocol.guest import RelayClock
from eegcap.link.protocol.sealing import Keyring, Kind
from eegcap.link.transports.broker_url import BrokerUrl

FORMATS = Path(__file__).parents[1] / "formats"
EXAMPLE = json.loads((FORMATS / "relay-v1.json").read_text())
KEYS = {name: bytes.fromhex(key) for name, key in EXAMPLE["keys"].items()}


def test_the_worked_example_follows_the_manual():
    """With none of eegcap's code."""
    for name, key in list(KEYS.items())[1:]:
        source = KEYS["watch" if name in ("id", "down", "ask") else "cap"]
        secret = hmac.digest(b"", source, "sha256")
        assert hmac.digest(secret, f"eegcap {name}\x01".encode(), "sha256")[: len(key)] == key
    for example in EXAMPLE["messages"]:
        sealed = bytes.fromhex(example["sealed"])
        if example["kind"] == 0:
            sealed, vouch = sealed[:-16], sealed[-16:]
            assert hmac.digest(KEYS["vouch"], sealed, "sha256")[:16] == vouch
        key = KEYS[("down", "ask", "order")[example["kind"]]]
        content = AESGCM(key).decrypt(sealed[2:14], sealed[14:], bytes([1, example["kind"]]))
        end = 2 + int.from_bytes(content[:2], "little")
        assert json.loads(content[2:end]) == example["fields"]
        assert content[end:].hex() == example["bytes"]


@pytest.mark.parametrize("example", EXAMPLE["messages"], ids=range(len(EXAMPLE["messages"])))
def test_a_message_opens_only_whole_and_with_its_key(example):
    sealed, owner = bytes.fromhex(example["sealed"]), Keyring.of_cap(KEYS["cap"])
    message = owner.open(sealed)
    assert (message.fields, message.data.hex()) == (example["fields"], example["bytes"])
    assert Keyring(KEYS["watch"]).open(sealed) == (None if message.kind == Kind.ORDER else message)
    assert Keyring.of_cap(KEYS["watch"]).open(sealed) is None
    for at in range(len(sealed)):
        assert owner.open(sealed[:at]) is None
        assert owner.open(sealed[:at] + bytes([sealed[at] ^ 1]) + sealed[at + 1 :]) is None


def test_a_watch_only_key_never_passes_for_the_full_one(tmp_path):
    watch = FORMATS / "watch-key-v1.json"
    assert keys.import_key(watch) == "ada"
    assert (keys.key_names(), keys.load_key("ada")) == ([], None)
    assert keys.load_watch_key("ada") == KEYS["watch"]
    with pytest.raises(EegcapError, match="may only watch"):
        keys.export_key("ada", tmp_path / "full.key")
    keys.save_key("ada", KEYS["cap"])
    keys.import_key(watch, overwrite=True)
    assert (keys.load_key("ada"), keys.watch_key_names()) == (KEYS["cap"], [])
    keys.export_key("ada", tmp_path / "watch.key", watch_only=True)
    assert (tmp_path / "watch.key").read_text() == watch.read_text()
    keys.save_key("ada", keys.new_key())
    with pytest.raises(EegcapError, match="key forget"):
        keys.import_key(watch, overwrite=True)


@pytest.mark.parametrize(
    ("text", "printed", "password"),
    [
        ("mqtt://lab", "mqtt://lab:1883/eegcap", None),
        ("MQTTS://me:p%2Fw@Lab/a/b/", "mqtts://me@lab:8883/a/b", "p/w"),
        ("mqtt://me:p@w@[::1]:5/", "mqtt://me@[::1]:5/eegcap", "p@w"),
        ("mqtts://lab?ca=/a b+c.pem", "mqtts://lab:8883/eegcap?ca=/a%20b%2Bc.pem", None),
    ],
)
def test_a_url_is_printed_without_its_password(text, printed, password):
    url = BrokerUrl.parse(text)
    assert (str(url), url.password) == (printed, password)
    assert str(BrokerUrl.parse(printed)) == printed


@pytest.mark.parametrize(
    "text",
    [
        *("", "lab:1883", "http://me:sesame@lab", "mqtt:/lab", "mqtt://", "mqtt://me:sesame"),
        *("mqtt://lab:0", "mqtt://lab:99999", "mqtt://[::1", "mqtt://a..b", "mqtt://a b"),
        *("mqtt://me:sesame#@lab", "mqtt://me:1/sesame@lab", "mqtt://lab/+", "mqtt://lab/#"),
        *("mqtt://lab/$SYS", "mqtt://lab?ca=x", "mqtts://lab?password=sesame", "mqtt://lab\n"),
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(text):
    with pytest.raises(EegcapError, match="the broker's URL") as raised:
        BrokerUrl.parse(text)
    assert "sesame" not in str(raised.value)


def test_the_relays_clock_is_found_from_the_quickest_answers_and_after_a_jump():
    clock = RelayClock()
    for lead in (5000, -20, 0):
        for sent, (there, back) in enumerate([(0.3, 0.01), (0.012, 0.2), (0.1, 0.1)]):
            clock.add(sent, sent + there + lead, sent + there + back)
        assert clock.lead == pytest.approx(lead and lead + 0.001)


SPANS = st.lists(st.tuples(st.integers(0, 30_000), st.integers(1, 6000)), max_size=8)
LOG = bytes(range(251)) * 150


@settings(max_examples=60)
@given(SPANS, SPANS)
def test_recent_bytes_are_the_right_ones_and_bounded(added, asked):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recent, "_MOST_PAGES", 4)
        kept = recent.RecentBytes()
        for start, length in added:
            kept.add("other", start, bytes(length // 8))
            kept.add(None, start, LOG[start : start + length])
    assert len(kept._pages) <= 4
    for start, length in asked + added[-1:]:
        pieces = {}
        missing = kept.replay(None, [(start, start + length)], pieces.__setitem__)
        assert all(data == LOG[at : at + len(data)] for at, data in pieces.items())
        assert sum(map(len, pieces.values())) + sum(b - a for a, b in missing) == length
    oldest = kept.reach_back(40)
    assert oldest <= 40 and not kept.replay(None, [(oldest * 512, 40 * 512)], lambda *_: None)
