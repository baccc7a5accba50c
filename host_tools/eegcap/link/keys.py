"""The caps' keys: one private file a cap, in the user's config folder."""

import json
import os
import secrets
from collections.abc import Collection
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import platformdirs

from eegcap.errors import EegcapError
from eegcap.output import atomic_output
from eegcap_fw.protocol import KEY_BYTES

__all__ = ["export_key", "forget_key", "import_key", "key_names"]

_FULL = "eegcap key"
_WATCH = "eegcap watch key"
_VERSION = 1
_SUFFIXES = {_FULL: ".key", _WATCH: ".watch"}
_MAX_FILE_BYTES = 4096
_MAX_NAME_BYTES = 64


def config_folder() -> Path:
    """`$EEGCAP_CONFIG`, or the system's usual place. It may not exist yet."""
    return Path(os.environ.get("EEGCAP_CONFIG") or platformdirs.user_config_dir("eegcap", False))


def new_key() -> bytes:
    return secrets.token_bytes(KEY_BYTES)


def derive_key(source: bytes, name: str, size: int = KEY_BYTES) -> bytes:
    """One of the keys of a relay, in docs/protocol.md."""
    from cryptography.hazmat.primitives.hashes import SHA256
    from cryptography.hazmat.primitives.kdf.hkdf import HKDF

    return HKDF(SHA256(), size, None, f"eegcap {name}".encode()).derive(source)


def key_names() -> list[str]:
    """The caps whose full keys this user holds."""
    return _names(_FULL)


def watch_key_names() -> list[str]:
    return _names(_WATCH)


def load_key(name: str) -> bytes | None:
    return _load(name, _FULL)


def load_watch_key(name: str) -> bytes | None:
    key = load_key(name)
    return derive_key(key, "watch") if key else _load(name, _WATCH)


def save_key(name: str, key: bytes) -> None:
    """Store a cap's key, in place of any that it had."""
    if len(key) != KEY_BYTES:
        raise EegcapError(f"a key has {KEY_BYTES} bytes, not {len(key)}: make one with new_key()")
    _store(name, key, _FULL)
    _stored_path(name, _WATCH).unlink(missing_ok=True)


def forget_key(name: str) -> None:
    """Remove a cap's key, if there is one."""
    for form in _SUFFIXES:
        _stored_path(name, form).unlink(missing_ok=True)


def export_key(
    name: str, path: str | os.PathLike[str], *, overwrite: bool = False, watch_only: bool = False
) -> None:
    """Write a cap's key to a file, for `import_key` on another computer.

    A `watch_only` key reads all through a broker, and can change nothing.
    """
    key = load_watch_key(name) if watch_only else load_key(name)
    if key is None and name in watch_key_names():
        raise EegcapError(f"the key for {name} here may only watch: pass --watch-only")
    if key is None:
        raise EegcapError(f"there is no key for {name}: `eegcap key list` shows the known caps")
    _write(Path(path), name, key, _WATCH if watch_only else _FULL, overwrite)


def import_key(path: str | os.PathLike[str], *, overwrite: bool = False) -> str:
    """Store the key in an exported file, and return its cap's name."""
    name, key, form = _read(Path(path))
    if form == _WATCH and load_key(name):  # which a lesser key never replaces
        if load_watch_key(name) != key:
            raise EegcapError(
                f"{name} has a different, full key here: run `eegcap key forget` on it first"
            )
        return name
    if not overwrite and _load(name, form) not in (None, key):
        raise EegcapError(
            f"{name} already has a different key here: pass --overwrite to replace it"
        )
    if form == _FULL:
        save_key(name, key)
    else:
        _store(name, key, form)
    return name


def write_private(
    path: Path, document: dict[str, Any], overwrite: bool, sync: bool = False
) -> None:
    """Write JSON that only this user can read."""
    with atomic_output(path, overwrite, private=True) as scratch:
        descriptor = os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(json.dumps(document) + "\n")
            file.flush()
            if sync:
                os.fsync(descriptor)


def _names(form: str) -> list[str]:
    files = (config_folder() / "keys").glob(f"*{_SUFFIXES[form]}")
    return sorted(unquote(file.stem) for file in files)


def _load(name: str, form: str) -> bytes | None:
    path = _stored_path(name, form)
    return _read(path, [form])[1] if path.exists() else None


def _store(name: str, key: bytes, form: str) -> None:
    path = _stored_path(name, form)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    _write(path, name, key, form, overwrite=True)


def _stored_path(name: str, form: str) -> Path:
    # A name comes over the air, so it must not be able to choose the folder.
    encoded = name.encode(errors="replace")
    if not 0 < len(encoded) <= _MAX_NAME_BYTES:
        raise EegcapError(f"a cap's name has 1 to {_MAX_NAME_BYTES} bytes: check the name")
    return (
        config_folder() / "keys" / (quote(encoded, safe="").replace(".", "%2E") + _SUFFIXES[form])
    )


def _write(path: Path, name: str, key: bytes, form: str, overwrite: bool) -> None:
    document = {"format": form, "version": _VERSION, "name": name, "key": key.hex()}
    write_private(path, document, overwrite, sync=True)


def _read(path: Path, forms: Collection[str] = (_FULL, _WATCH)) -> tuple[str, bytes, str]:
    with path.open("rb") as file:
        content = file.read(_MAX_FILE_BYTES)
    try:
        document = json.loads(content)
        if document["format"] in forms and document["version"] > _VERSION:
            raise EegcapError(f"{path} was written by a newer eegcap: upgrade this one")
        name, key = document["name"], bytes.fromhex(document["key"])
        if document["format"] in forms and isinstance(name, str) and len(key) == KEY_BYTES:
            return name, key, document["format"]
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise EegcapError(
        f"{path} is damaged or is no eegcap key: make a new copy with `eegcap key export`, "
        "or run `eegcap deploy` with the cap on USB"
    )
