"""The caps' keys: one private file a cap, in the user's config folder."""

import json
import os
import secrets
from pathlib import Path
from urllib.parse import quote, unquote

import platformdirs

from eegcap.errors import EegcapError
from eegcap.output import atomic_output
from eegcap_fw.protocol import KEY_BYTES

__all__ = ["export_key", "forget_key", "import_key", "key_names"]

_FORMAT = "eegcap key"
_VERSION = 1
_SUFFIX = ".key"
_MAX_FILE_BYTES = 4096
_MAX_NAME_BYTES = 64


def config_folder() -> Path:
    """`$EEGCAP_CONFIG`, or the system's usual place. It may not exist yet."""
    return Path(os.environ.get("EEGCAP_CONFIG") or platformdirs.user_config_dir("eegcap", False))


def new_key() -> bytes:
    return secrets.token_bytes(KEY_BYTES)


def key_names() -> list[str]:
    """The caps whose keys this user holds."""
    return sorted(unquote(file.stem) for file in (config_folder() / "keys").glob(f"*{_SUFFIX}"))


def load_key(name: str) -> bytes | None:
    path = _stored_path(name)
    return _read(path)[1] if path.exists() else None


def save_key(name: str, key: bytes) -> None:
    """Store a cap's key, in place of any that it had."""
    if len(key) != KEY_BYTES:
        raise EegcapError(f"a key has {KEY_BYTES} bytes, not {len(key)}: make one with new_key()")
    path = _stored_path(name)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    _write(path, name, key, overwrite=True)


def forget_key(name: str) -> None:
    """Remove a cap's key, if there is one."""
    _stored_path(name).unlink(missing_ok=True)


def export_key(name: str, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a cap's key to a file, for `import_key` on another computer."""
    key = load_key(name)
    if key is None:
        raise EegcapError(f"there is no key for {name}: `eegcap key list` shows the known caps")
    _write(Path(path), name, key, overwrite)


def import_key(path: str | os.PathLike[str], *, overwrite: bool = False) -> str:
    """Store the key in an exported file, and return its cap's name."""
    name, key = _read(Path(path))
    if not overwrite and load_key(name) not in (None, key):
        raise EegcapError(
            f"{name} already has a different key here: pass --overwrite to replace it"
        )
    save_key(name, key)
    return name


def _stored_path(name: str) -> Path:
    # A name comes over the air, so it must not be able to choose the folder.
    encoded = name.encode(errors="replace")
    if not 0 < len(encoded) <= _MAX_NAME_BYTES:
        raise EegcapError(f"a cap's name has 1 to {_MAX_NAME_BYTES} bytes: check the name")
    return config_folder() / "keys" / (quote(encoded, safe="").replace(".", "%2E") + _SUFFIX)


def _write(path: Path, name: str, key: bytes, overwrite: bool) -> None:
    document = {"format": _FORMAT, "version": _VERSION, "name": name, "key": key.hex()}
    with atomic_output(path, overwrite) as scratch:
        descriptor = os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(json.dumps(document) + "\n")
            file.flush()
            os.fsync(descriptor)


def _read(path: Path) -> tuple[str, bytes]:
    with path.open("rb") as file:
        content = file.read(_MAX_FILE_BYTES)
    try:
        document = json.loads(content)
        if document["format"] == _FORMAT and document["version"] > _VERSION:
            raise EegcapError(f"{path} was written by a newer eegcap: upgrade this one")
        name, key = document["name"], bytes.fromhex(document["key"])
        if document["format"] == _FORMAT and isinstance(name, str) and len(key) == KEY_BYTES:
            return name, key
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise EegcapError(
        f"{path} is damaged or is no eegcap key: make a new copy with `eegcap key export`, "
        "or run `eegcap deploy` with the cap on USB"
    )
