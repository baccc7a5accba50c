"""Files that gzip compressed, such as .fif.gz and .xdfz."""

import gzip
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegcap.errors import EegcapError
from eegcap.recording import Recording

_PIECE_BYTES = 1 << 20
_SPARE_BYTES = 1 << 28  # of the temporary folder's disk, that unpacking leaves free


def is_gzip(head: bytes) -> bool:
    return head.startswith(b"\x1f\x8b")


def unpacked_head(head: bytes) -> bytes:
    try:
        return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, len(head) + 1024)
    except zlib.error:
        return b""


def read_unpacked(path: Path, read: Callable[[Path], list[Recording]]) -> list[Recording]:
    """Read an unpacked copy, since every seek backwards in the original would start it again."""
    copy, size = _Copy(path), path.stat().st_size
    return [replace(each, load=copy.kept_for(each), size_bytes=size) for each in read(copy.path)]


class _Copy:
    def __init__(self, path: Path) -> None:
        folder = tempfile.mkdtemp(prefix="eegcap-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder, path.stem if path.suffix.lower() == ".gz" else path.name)
        room = shutil.disk_usage(folder).free - _SPARE_BYTES
        try:
            with gzip.open(path) as packed, self.path.open("wb") as file:
                while piece := packed.read(_PIECE_BYTES):
                    if file.write(piece) == _PIECE_BYTES and file.tell() > room:
                        raise EegcapError(
                            f"{path.name} unpacks to more than the temporary folder holds: "
                            "unpack it on a larger disk"
                        )
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise EegcapError(
                f"{path.name} is a damaged gzip file ({error}): copy it again"
            ) from None

    def kept_for(self, recording: Recording) -> Callable[[int, int], Any]:
        """The recording's loader, which now keeps the copy for as long as it lives itself."""
        return lambda start, stop, _copy=self: recording.load(start, stop)  # type: ignore[misc]
