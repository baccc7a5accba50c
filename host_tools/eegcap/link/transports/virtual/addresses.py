"""sim:// addresses, and the list of those that this user is serving."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.link.keys import config_folder

LOOPBACK = "127.0.0.1"


def format_address(port: int) -> str:
    return f"sim://{LOOPBACK}:{port}"


def parse_address(address: str) -> int:
    """The port. A virtual cap is never anywhere but on this computer."""
    match = re.fullmatch(r"sim://(?:127\.0\.0\.1|localhost):([0-9]{1,5})/?", address)
    if not match or not 0 < int(match[1]) < 65536:
        raise EegcapError(
            f"{address} is not a virtual cap's address: "
            "use the sim://127.0.0.1:PORT that `eegcap sim serve` prints"
        )
    return int(match[1])


def _folder() -> Path:
    return config_folder() / "virtual-caps"


@contextmanager
def listed_as_running(port: int) -> Iterator[None]:
    """Hold a lock on a file named after the port. The lock ends even if we are killed."""
    if sys.platform == "win32":
        raise NotImplementedError
    import fcntl

    _folder().mkdir(parents=True, exist_ok=True)
    path = _folder() / str(port)
    with path.open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def running_addresses() -> list[str]:
    """The virtual caps that are in reach: those now served under this user's config folder."""
    files = sorted(_folder().glob("[0-9]*"))
    return [format_address(int(f.name)) for f in files if f.name.isdigit() and _is_locked(f)]


def _is_locked(path: Path) -> bool:
    if sys.platform == "win32":  # which has no virtual caps
        return False
    import fcntl

    try:
        with path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
