"""The link that gives a phone a cap's key."""

from urllib.parse import quote, urlencode, urlsplit

from eegcap.errors import EegcapError
from eegcap.link import keys

_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def enrolment_link(url: str, name: str | None = None) -> str:
    """`url` is where the page is hosted. `name` is optional if this user holds one cap's key.

    The key goes in the fragment, which a browser sends to no server.
    """
    page = _check_url(url)
    name = name or _only_name()
    key = keys.load_key(name)
    if key is None and name in keys.watch_key_names():
        raise EegcapError(
            f"the key for {name} here may only watch, and a phone needs the full one: run this "
            "on the computer that installed the cap"
        )
    if key is None:
        raise EegcapError(f"there is no key for {name}: `eegcap key list` shows the known caps")
    return f"{page}#{urlencode({'cap': name, 'key': key.hex()}, quote_via=quote)}"


def _check_url(url: str) -> str:
    try:
        parts = urlsplit(url.strip())
        local = parts.scheme == "http" and parts.hostname in _LOOPBACK
        usable = bool(parts.hostname) and parts.port != 0 and (local or parts.scheme == "https")
    except ValueError:
        usable = False
    if not usable:
        raise EegcapError(
            f"browsers would give a page at {url!r} no Bluetooth: host it at an https:// address, "
            "and give that in full"
        )
    return parts._replace(path=quote(parts.path, safe="/%:@+,=") or "/", fragment="").geturl()


def _only_name() -> str:
    names = keys.key_names() or keys.watch_key_names()
    if not names:
        raise EegcapError(
            "there are no keys here: `eegcap deploy` makes one, and `eegcap key import` adds one"
        )
    if len(names) > 1:
        raise EegcapError(f"you hold the keys of {', '.join(names)}: name one with --cap")
    return names[0]
