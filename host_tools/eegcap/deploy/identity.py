"""A cap's name and key, on the board and in the user's key store."""

import hashlib
import json
import re
import secrets
from collections.abc import Callable
from contextlib import suppress

from eegcap.deploy.flash import Flash
from eegcap.deploy.keeping import set_aside
from eegcap.errors import EegcapError
from eegcap.link import keys
from eegcap_fw.protocol import KEY_BYTES

IDENTITY = "identity.json"


def check_name(name: str) -> None:
    """A name has to fit a scan response, and is typed after --cap."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,23}", name):
        raise EegcapError(
            f"a cap can't be called {name!r}: use up to 24 letters, digits, dots and hyphens"
        )


def install_identity(
    flash: Flash, unique_id: bytes, name: str | None, new_key: bool, note: Callable[[str], None]
) -> str:
    """Keep what the board has, make what it lacks, and return its name."""
    old_name, old_key = _read(flash, note)
    # Named after the chip, an erased board finds its old key here again.
    suffix = hashlib.sha256(unique_id or secrets.token_bytes()).hexdigest()[:6]
    name = name or old_name or f"eegcap-{suffix}"
    stored = None
    with suppress(EegcapError):  # a damaged key file, which this replaces
        stored = keys.load_key(name)
    if old_key and name != old_name and stored not in (None, old_key):
        raise EegcapError(
            f"another cap is called {name}: choose another name, or run `eegcap key forget {name}`"
        )
    key = keys.new_key() if new_key else old_key or stored or keys.new_key()
    if stored not in (None, key) and not new_key:
        note(f"This computer had another key for {name}, and now has the board's.")
    # Here first, so that the board never has a key that nobody holds.
    keys.save_key(name, key)
    if (name, key) != (old_name, old_key):
        flash.write(IDENTITY, json.dumps({"name": name, "key": key.hex()}).encode())
        if _read(flash, note) != (name, key):
            raise EegcapError(f"{IDENTITY} did not arrive intact: run this again")
    return name


def _read(flash: Flash, note: Callable[[str], None]) -> tuple[str | None, bytes | None]:
    if flash.digests(IDENTITY):
        with suppress(ValueError, KeyError, TypeError):
            identity = json.loads(flash.read(IDENTITY))
            name, key = identity["name"], bytes.fromhex(identity["key"])
            if name and isinstance(name, str) and len(key) == KEY_BYTES:
                return name, key
        note(f"The board's {IDENTITY} is damaged, so it gets a new one.")
        set_aside(flash, IDENTITY, note)  # it may be another program's
    return None, None
