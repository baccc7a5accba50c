"""Putting files into a card image, to set the scene for a virtual cap."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from eegcap.cards.directory import DELETED, Entry, build_slots
from eegcap.cards.layout import FIRST_CLUSTER, find_layout, open_image, read_at
from eegcap.cards.volume import MAX_FOLDER_BYTES, Volume
from eegcap.errors import EegcapError

_MAX_FILE_BYTES = 2**32 - 1
_FILLER_BYTES = 2**31
_FILLER_SLOTS = 1


def put_file(image: str | Path, name: str, data: bytes) -> None:
    """Store a file in an image's top folder, in place of any of the same name."""
    with _editing(Path(image)) as editor:
        editor.add(name, len(data), data)


def remove_file(image: str | Path, name: str) -> None:
    with _editing(Path(image)) as editor:
        editor.remove(name)


def fill_image(image: str | Path, *, leave: int = 0) -> None:
    """Take up all but `leave` bytes, in whole clusters, with files FILL0001.BIN and on."""
    with _editing(Path(image)) as editor:
        cluster_bytes = editor.layout.cluster_bytes
        spared = -(-max(leave, 0) // cluster_bytes)
        names = {entry.name.upper() for entry in editor.entries()}
        number = 0
        while len(editor.free_clusters()) > spared:
            number += 1
            if (name := f"FILL{number:04}.BIN") not in names:
                editor.find_room(_FILLER_SLOTS)  # first, since the folder may take a cluster
                spare = max(0, len(editor.free_clusters()) - spared) * cluster_bytes
                editor.add(name, min(spare, _FILLER_BYTES), b"")


@contextmanager
def _editing(path: Path) -> Iterator["_Editor"]:
    if path.exists() and not path.is_file():
        raise EegcapError(f"{path} is not an image file: mount a real card to change it")
    with open_image(path, "r+b") as image:
        editor = _Editor(Volume(image, find_layout(image, path)), path)
        yield editor


class _Editor:
    def __init__(self, volume: Volume, path: Path) -> None:
        self.layout = layout = volume.layout
        self.entries = volume.entries
        self._volume = volume
        self._path = path
        if volume.image.seek(0, 2) < layout.cluster_at(FIRST_CLUSTER + layout.clusters):
            raise EegcapError(f"{path} is cut short: copy the whole card again")
        width = layout.fat_bits // 8
        table = read_at(volume.image, layout.fat_at, (FIRST_CLUSTER + layout.clusters) * width)
        self._fat = np.frombuffer(table, f"<u{width}").copy()
        self._end_mark = 0xFFFF if width == 2 else 0x0FFFFFFF

    def free_clusters(self) -> np.ndarray:
        return np.flatnonzero(self._fat[FIRST_CLUSTER:] == 0) + FIRST_CLUSTER

    def remove(self, name: str) -> None:
        for entry in list(self.entries()):
            if entry.name.upper() == name.upper():
                self._remove(entry)

    def add(self, name: str, size: int, data: bytes) -> None:
        """Add a file that starts with `data`. The file it replaces goes last."""
        entries = list(self.entries())
        same = [entry for entry in entries if entry.name.casefold() == name.casefold()]
        if size > _MAX_FILE_BYTES or any(entry.is_folder for entry in same):
            raise EegcapError(f"{name} is a folder or over 4 GiB: choose another file")
        taken = {entry.short_name for entry in entries if entry not in same}
        places = self.find_room(len(build_slots(name, 0, size, taken)))
        step = self.layout.cluster_bytes
        clusters = self._allocate(-(-size // step))
        for cluster, at in zip(clusters, range(0, len(data), step), strict=False):
            self._write(self.layout.cluster_at(int(cluster)), data[at : at + step])
        slots = build_slots(name, int(clusters[0]) if size else 0, size, taken)
        for place, slot in zip(places, slots, strict=True):
            self._write(place, slot)
        for entry in same:
            self._remove(entry)

    def find_room(self, count: int) -> list[int]:
        """The places of `count` free slots in a row, in a top folder that grows if it must."""
        while True:
            places: list[int] = []
            for place, slot in self._volume.slots():
                places = [*places, place] if slot[0] in (0, DELETED) else []
                if len(places) == count:
                    return places
            chain = list(self._volume.chain(self.layout.root_cluster))
            if not chain or len(chain) * self.layout.cluster_bytes >= MAX_FOLDER_BYTES:
                raise EegcapError(f"the top folder of {self._path} is full: use a new image")
            added = self._allocate(1)
            self._write(self.layout.cluster_at(int(added[0])), bytes(self.layout.cluster_bytes))
            self._link(np.array(chain[-1:]), added)

    def _allocate(self, count: int) -> np.ndarray:
        clusters = self.free_clusters()[:count]
        if len(clusters) < count:
            raise EegcapError(f"{self._path} is full: use a new or larger image")
        if count:
            self._link(clusters, np.append(clusters[1:], self._end_mark))
        return clusters

    def _remove(self, entry: Entry) -> None:
        for place in entry.places:
            self._write(place, bytes((DELETED,)))
        if chain := list(self._volume.chain(entry.cluster)):
            self._link(np.array(chain), np.zeros(len(chain)))

    def _link(self, clusters: np.ndarray, links: np.ndarray) -> None:
        layout = self.layout
        self._fat[clusters] = links
        first, last = int(clusters.min()), int(clusters.max())
        for copy in range(layout.fat_count):
            at = layout.fat_at + copy * layout.fat_bytes + first * self._fat.itemsize
            self._write(at, self._fat[first : last + 1].tobytes())
        if layout.info_at is not None:
            self._write(layout.info_at + 488, struct.pack("<I", len(self.free_clusters())))

    def _write(self, at: int, data: bytes) -> None:
        self._volume.image.seek(at)
        self._volume.image.write(data)
