"""Reading the files in a card image or on a card's device, without mounting it."""

import io
import os
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO, Self

from eegcap.cards.layout import find_layout, open_image
from eegcap.cards.volume import Volume
from eegcap.errors import EegcapError

_MAX_DEPTH = 32


@dataclass(frozen=True)
class CardFile:
    path: str  # from the top folder, such as "CAP00001.EEG" or "old/notes.txt"
    size: int  # as the folder states it
    modified: datetime | None
    _cluster: int = field(repr=False)

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class CardImage:
    """A FAT32 or FAT16 image or device, with or without a partition table. It is only read."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        with open_image(self.path) as image:
            self._layout = find_layout(image, self.path)
            self._size = image.seek(0, os.SEEK_END)
        if self._size and self._size <= self._layout.data_at:
            raise EegcapError(f"{self.path} ends before its first file: copy the whole card again")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Nothing stays open but the files that `open` gave, and each has its own handle."""

    def files(self) -> list[CardFile]:
        """Every file in every folder, sorted by path."""
        found = []
        with open_image(self.path) as image:
            volume = Volume(image, self._layout)
            folders: deque[tuple[str, int | None]] = deque([("", None)])
            visited = {self._layout.root_cluster}
            while folders:
                prefix, folder = folders.popleft()
                for entry in volume.entries(folder):
                    path = prefix + entry.name.replace("/", "_")
                    if not entry.is_folder:
                        found.append(CardFile(path, entry.size, entry.modified, entry.cluster))
                    elif entry.cluster not in visited and path.count("/") < _MAX_DEPTH:
                        visited.add(entry.cluster)
                        folders.append((path + "/", entry.cluster))
        return sorted(found, key=lambda file: file.path)

    def open(self, file: CardFile | str) -> BinaryIO:
        """A seekable file. If its chain is broken or the image cut, it ends short of `size`."""
        if isinstance(file, str):
            file = self._find(file)
        image = open_image(self.path)
        runs = []
        for at, length in Volume(image, self._layout).extents(file._cluster, file.size):
            # Some systems give a device's size as 0.
            present = min(length, max(0, self._size - at)) if self._size else length
            runs.append((at, present))
            if present < length:
                break
        return io.BufferedReader(_Extents(image, runs, file.path))

    def _find(self, path: str) -> CardFile:
        for file in self.files():
            if file.path.casefold() == path.strip("/").casefold():
                return file
        raise EegcapError(f"{self.path} holds no file {path}: check the name")


class _Extents(io.RawIOBase):
    """Runs of an image, end to end."""

    def __init__(self, image: BinaryIO, runs: list[tuple[int, int]], name: str) -> None:
        self.name = name
        self._image = image
        self._runs = runs
        self._starts = [0, *accumulate(length for _, length in runs)]
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._starts[-1])[whence]
        if position < 0:
            raise ValueError("negative seek position")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._starts[-1]:
            return 0
        index = bisect_right(self._starts, self._position) - 1
        at, length = self._runs[index]
        offset = self._position - self._starts[index]
        self._image.seek(at + offset)
        data = self._image.read(min(len(buffer), length - offset))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._image.close()
        super().close()
