"""The keys and sealed messages of a relay and its guests, with no input or output."""

import hmac
import json
import secrets
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from eegcap.link.keys import derive_key
from eegcap.link.protocol import wire

VERSION = 1
LONGEST_FETCH_BYTES = 16_384
BEAT_SECONDS = 1
FRESH_SECONDS = 30  # for which a command stays valid, and a silent guest is remembered

_NONCE_BYTES = 12
_VOUCH_BYTES = 16
_ID_BYTES = 8


class Kind(IntEnum):
    DOWN = 0  # from the relay
    ASK = 1  # from a guest that may only watch
    ORDER = 2  # from a guest that may do all


@dataclass(frozen=True, slots=True)
class Message:
    kind: Kind
    fields: dict[str, Any]
    data: bytes


class Keyring:
    def __init__(self, watch_key: bytes, cap_key: bytes | None = None) -> None:
        self.here = bytes([VERSION]) + derive_key(watch_key, "id", _ID_BYTES)
        self.guest_kind = Kind.ORDER if cap_key else Kind.ASK
        self._vouch_key = derive_key(cap_key, "vouch") if cap_key else None
        self._ciphers: dict[int, AESGCM] = {
            Kind.DOWN: AESGCM(derive_key(watch_key, "down")),
            Kind.ASK: AESGCM(derive_key(watch_key, "ask")),
        }
        if cap_key:
            self._ciphers[Kind.ORDER] = AESGCM(derive_key(cap_key, "order"))

    @classmethod
    def of_cap(cls, key: bytes) -> Self:
        return cls(derive_key(key, "watch"), key)

    def seal(self, kind: Kind, fields: dict[str, Any], data: bytes = b"") -> bytes:
        text = wire.encode_json(fields)
        head, nonce = bytes([VERSION, kind]), secrets.token_bytes(_NONCE_BYTES)
        content = len(text).to_bytes(2, "little") + text + data
        sealed = head + nonce + self._ciphers[kind].encrypt(nonce, content, head)
        return sealed + self._vouch(sealed) if kind == Kind.DOWN else sealed

    def open(self, sealed: bytes) -> Message | None:
        """None for all that was not sealed with these keys."""
        head, nonce = sealed[:2], sealed[2 : 2 + _NONCE_BYTES]
        if len(nonce) < _NONCE_BYTES or head[0] != VERSION or head[1] not in self._ciphers:
            return None
        if head[1] == Kind.DOWN:
            sealed, vouch = sealed[:-_VOUCH_BYTES], sealed[-_VOUCH_BYTES:]
            if self._vouch_key and not hmac.compare_digest(vouch, self._vouch(sealed)):
                return None
        try:
            content = self._ciphers[head[1]].decrypt(nonce, sealed[2 + _NONCE_BYTES :], head)
            end = 2 + int.from_bytes(content[:2], "little")
            fields = json.loads(content[2:end])
        except (InvalidTag, ValueError, RecursionError):
            return None
        return Message(Kind(head[1]), fields, content[end:]) if isinstance(fields, dict) else None

    def _vouch(self, sealed: bytes) -> bytes:
        assert self._vouch_key, "only the holder of the cap's key can be its relay"
        return wire.digest(self._vouch_key, sealed)[:_VOUCH_BYTES]
