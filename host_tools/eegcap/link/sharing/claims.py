"""Which program holds each cap: a private file a cap, in the user's config folder.

A cap takes one connection, but that can't settle it: a system's Bluetooth service lets two programs
use the same one, and each would break the other's session.
"""

import json
import os
import secrets
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from filelock import FileLock, Timeout

from eegcap.link.keys import config_folder, write_private
from eegcap_fw.protocol import SILENCE_SECONDS

RENEW_SECONDS = 2
# By then the cap has hung up on a program that is frozen, as by Ctrl-Z.
_LAPSE_SECONDS = SILENCE_SECONDS + 5


@dataclass(frozen=True, kw_only=True)
class Claim:
    address: str
    name: str  # empty until it is known
    holder: str  # names a lock, which ends with the program however that does
    program: str
    process: int
    port: int = 0  # of its relay, while it has a connection
    secret: str = ""
    key_id: str = ""


def _folder() -> Path:
    return config_folder() / "shared-caps"


def _path(address: str) -> Path:
    return _folder() / f"{quote(address.casefold(), safe='')}.json"


def _lock(folder: Path, name: str) -> FileLock:
    return FileLock(folder / f"{name}.lock", blocking=False, thread_local=False)


def _read(path: Path) -> Claim | None:
    try:
        document = json.loads(path.read_bytes())
        claim = Claim(**{name: document[name] for name in Claim.__annotations__})
        bytes.fromhex(claim.holder + claim.secret)
    except (OSError, ValueError, TypeError, KeyError):
        return None
    return claim


def _in_force(path: Path) -> Claim | None:
    claim = _read(path)
    try:
        if claim and time.time() - path.stat().st_mtime < _LAPSE_SECONDS:
            with _lock(path.parent, claim.holder):
                pass
    except Timeout:
        return claim
    except OSError:
        pass
    return None


def claim_on(address: str) -> Claim | None:
    return _in_force(_path(address))


def all_claims() -> list[Claim]:
    return [claim for path in sorted(_folder().glob("*.json")) if (claim := _in_force(path))]


class Holding:
    """This program's claim."""

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self._path = _path(claim.address)
        self._alive = _lock(self._path.parent, claim.holder)

    @classmethod
    def take(cls, address: str, name: str, program: str) -> Self | None:
        """None if another program has the cap, or is taking one at this moment."""
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        holder = secrets.token_hex(8)
        holding = cls(
            Claim(address=address, name=name, holder=holder, program=program, process=os.getpid())
        )
        try:
            with _lock(_folder(), "taking"):
                if claim_on(address):
                    return None
                _sweep()
                holding._alive.acquire()
                write_private(holding._path, asdict(holding._claim), overwrite=True)
        except Timeout:
            return None
        return holding

    def renew(self) -> bool:
        """False once the claim has lapsed and another program has taken the cap."""
        claim = _read(self._path)
        with suppress(OSError):
            if claim is None:  # someone has tidied the folder
                self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                self._alive.release()
                self._alive.acquire()
                write_private(self._path, asdict(self._claim), overwrite=True)
            elif claim.holder != self._claim.holder:
                return False
            elif claim != self._claim:
                write_private(self._path, asdict(self._claim), overwrite=True)
            else:
                os.utime(self._path)
        return True

    def announce(self, **changes: Any) -> None:
        """If the file can't be written now, as on Windows while it is read, `renew` does it."""
        self._claim = replace(self._claim, **changes)
        self.renew()

    def release(self) -> None:
        with suppress(OSError):
            if (claim := _read(self._path)) and claim.holder == self._claim.holder:
                self._path.unlink()
        self._alive.release()
        with suppress(OSError):
            Path(self._alive.lock_file).unlink()


def _sweep() -> None:
    """Remove what killed programs have left."""
    for path in _folder().glob("?" * 16 + ".lock"):
        with suppress(OSError):  # a Timeout is one too
            with _lock(path.parent, path.stem):
                pass
            path.unlink()
    for path in _folder().glob("*.json"):
        claim = _read(path)
        if claim and not (path.parent / f"{claim.holder}.lock").exists():
            with suppress(OSError):
                path.unlink()
