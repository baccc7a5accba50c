"""A FAT volume's cluster chains and folders, read without trusting them."""

from collections.abc import Iterator
from typing import BinaryIO

from eegcap.cards.directory import Entry, parse_entries
from eegcap.cards.layout import ENTRY_BYTES, SECTOR_BYTES, Layout, read_at

MAX_FOLDER_BYTES = 65536 * ENTRY_BYTES


class Volume:
    def __init__(self, image: BinaryIO, layout: Layout) -> None:
        self.image = image
        self.layout = layout

    def link(self, cluster: int) -> int:
        """What follows a cluster. Where the first FAT makes no sense, the second may."""
        layout = self.layout
        width = layout.fat_bits // 8
        for copy in range(layout.fat_count):
            raw = read_at(
                self.image, layout.fat_at + copy * layout.fat_bytes + cluster * width, width
            )
            link = int.from_bytes(raw, "little") & 0x0FFFFFFF
            if layout.has_cluster(link) or layout.ends_chain(link):
                return link
        return 0

    def chain(self, cluster: int) -> Iterator[int]:
        """Clusters in order, up to the chain's end, a broken link or a loop."""
        seen: dict[int, int] = {}  # bit sets, so that the longest file needs little memory
        while self.layout.has_cluster(cluster):
            page, bit = cluster >> 10, 1 << (cluster & 1023)
            if seen.get(page, 0) & bit:
                return
            seen[page] = seen.get(page, 0) | bit
            yield cluster
            cluster = self.link(cluster)

    def extents(self, cluster: int, size: int) -> list[tuple[int, int]]:
        """The place and length of each unbroken run of a chain's first `size` bytes."""
        runs: list[tuple[int, int]] = []
        for each in self.chain(cluster):
            if size <= 0:
                break
            at, length = self.layout.cluster_at(each), min(size, self.layout.cluster_bytes)
            size -= length
            if runs and sum(runs[-1]) == at:
                runs[-1] = (runs[-1][0], runs[-1][1] + length)
            else:
                runs.append((at, length))
        return runs

    def slots(self, folder: int | None = None) -> Iterator[tuple[int, bytes]]:
        """The place and bytes of each slot of the folder at a cluster, or of the top one."""
        layout = self.layout
        if folder is None and layout.fat_bits == 16:
            runs = [(layout.root_at, layout.data_at - layout.root_at)]
        else:
            runs = self.extents(layout.root_cluster if folder is None else folder, MAX_FOLDER_BYTES)
        for start, length in runs:
            for at in range(start, start + length, SECTOR_BYTES):
                sector = read_at(self.image, at, SECTOR_BYTES)
                if len(sector) < SECTOR_BYTES:
                    return
                for offset in range(0, SECTOR_BYTES, ENTRY_BYTES):
                    yield at + offset, sector[offset : offset + ENTRY_BYTES]

    def entries(self, folder: int | None = None) -> Iterator[Entry]:
        return parse_entries(self.slots(folder), self.layout.fat_bits)
