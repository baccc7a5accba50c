"""Boards that show up as USB drives: CircuitPython, and UF2 bootloaders."""

import os
import string
import sys
from contextlib import suppress
from pathlib import Path

_MOUNT_PATTERNS = ("Volumes/*", "media/*", "media/*/*", "run/media/*/*", "mnt/*")


def mounted_drives() -> list[Path]:
    if os.name == "nt":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[2:]]
    found = (path for pattern in _MOUNT_PATTERNS for path in Path("/").glob(pattern))
    return sorted(path for path in found if os.path.ismount(path))


def read_label_file(drive: Path, name: str) -> str:
    """The text of the file by which such a drive is known, or "" if it has none."""
    with suppress(OSError), (drive / name).open(errors="replace") as file:
        return file.read(4096)
    return ""


def write_through(path: Path, content: bytes) -> None:
    """A board is unplugged without warning, so nothing may wait in the system's cache."""
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
        if sys.platform == "linux":  # so that verifying reads the board, not the cache
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
