"""mqtt:// and mqtts:// URLs. No message and no printed form holds the password."""

import os
import re
from dataclasses import dataclass, field, replace
from typing import Self
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from eegcap.errors import EegcapError

PASSWORD_VARIABLE = "EEGCAP_MQTT_PASSWORD"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/PREFIX][?ca=FILE]"
_DEFAULT_PREFIX = "eegcap"
_LONGEST_URL = 4096


def names_broker(address: str | None) -> bool:
    return bool(re.match(r"mqtts?:/", address or "", re.IGNORECASE))


def topic_level(name: str) -> str:
    return quote(name, safe="")


@dataclass(frozen=True, kw_only=True)
class BrokerUrl:
    tls: bool
    host: str
    port: int
    path: str  # the start of each topic
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        def wrong(cause: str) -> EegcapError:
            return EegcapError(f"the broker's URL {cause}: write it as {_FORM}")

        if not text.isprintable() or len(text) > _LONGEST_URL:
            raise wrong("is too long, or has a character that can't be printed")
        if not re.match(r"mqtts?://", text, re.IGNORECASE):
            raise wrong("doesn't start with mqtt:// or mqtts://")
        if re.search(r"://[^/?#]*[/?#].*@", text) or "#" in text:
            raise EegcapError(
                "the broker's URL has a stray /, ?, # or @: in a password, write them as %2F, %3F, "
                f"%23 and %40, or give it in ${PASSWORD_VARIABLE}"
            )
        try:
            parts = urlsplit(text)
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
        except ValueError:
            raise wrong("has a bad host or port") from None
        if not host or " " in host or port == 0:
            raise wrong("has a bad host or port")
        path = parts.path.strip("/") or _DEFAULT_PREFIX
        if "+" in path or path.startswith("$"):
            raise wrong("has a + or $ in its path, which MQTT keeps for itself")
        options = dict(parse_qsl(parts.query.replace("+", "%2B"), keep_blank_values=True))
        if options.keys() - {"ca"}:
            raise wrong("has an option other than ca")
        if options and parts.scheme != "mqtts":
            raise wrong("names a certificate, which only mqtts:// uses")
        password = unquote(parts.password or "") or os.environ.get(PASSWORD_VARIABLE)
        return cls(
            tls=parts.scheme == "mqtts",
            host=host,
            port=port or _PORTS[parts.scheme],
            path=path,
            user=unquote(parts.username or "") or None,
            password=password or None,
            ca_file=os.path.expanduser(options["ca"]) if options else None,
        )

    @property
    def place(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def of_cap(self, name: str) -> Self:
        return replace(self, path=f"{self.path}/{topic_level(name)}")

    def __str__(self) -> str:
        user = f"{quote(self.user, safe='')}@" if self.user else ""
        query = f"?ca={quote(self.ca_file)}" if self.ca_file else ""
        return f"{'mqtts' if self.tls else 'mqtt'}://{user}{self.place}/{self.path}{query}"
