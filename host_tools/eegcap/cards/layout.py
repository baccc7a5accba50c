"""Where the parts of a FAT volume lie in an image, from its boot sector."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from eegcap.errors import EegcapError

SECTOR_BYTES = 512
ENTRY_BYTES = 32
FIRST_CLUSTER = 2
MIN_FAT16_CLUSTERS = 4085
MIN_FAT32_CLUSTERS = 65525
BACKUP_BOOT_SECTOR = 6
BOOT_SIGNATURE = b"\x55\xaa"
EXFAT_NAME = b"EXFAT   "

_GPT_PARTITION = 0xEE
_GPT_ENTRIES_TRIED = 8


@dataclass(frozen=True)
class Layout:
    """Places are in bytes from the start of the image."""

    start: int
    fat_bits: int
    fat_at: int
    fat_bytes: int
    fat_count: int
    root_at: int  # FAT16's top folder, which runs up to data_at
    root_cluster: int  # FAT32's top folder
    data_at: int
    cluster_bytes: int
    clusters: int
    info_at: int | None  # FAT32's note of the free space

    def cluster_at(self, cluster: int) -> int:
        return self.data_at + (cluster - FIRST_CLUSTER) * self.cluster_bytes

    def has_cluster(self, cluster: int) -> bool:
        return FIRST_CLUSTER <= cluster < FIRST_CLUSTER + self.clusters

    def ends_chain(self, link: int) -> bool:
        return link >= (0xFFF8 if self.fat_bits == 16 else 0x0FFFFFF8)


def open_image(path: Path, mode: str = "rb") -> BinaryIO:
    if path.is_dir():
        raise EegcapError(f"{path} is a folder: name a card image or the card's device")
    if path.exists() and not (path.is_file() or path.is_block_device() or path.is_char_device()):
        raise EegcapError(f"{path} is a pipe or socket: save the image to a file first")
    try:
        return open(path, mode)  # type: ignore[return-value]
    except OSError as error:
        raise EegcapError(
            f"can't open {path} ({error.strerror}): check its name and your rights to it"
        ) from error


def read_at(image: BinaryIO, at: int, size: int) -> bytes:
    image.seek(at)
    return image.read(size)


def is_card_image(path: str | Path) -> bool:
    """Whether a file or device holds a FAT or exFAT volume, going by its content."""
    try:
        with open_image(Path(path)) as image:
            return any(
                _is_exfat(image, start) or _layout_at(image, start) for start in _starts(image)
            )
    except (EegcapError, OSError):
        return False


def find_layout(image: BinaryIO, path: Path) -> Layout:
    """The first FAT16 or FAT32 volume in an image."""
    starts = _starts(image)
    layouts = [layout for start in starts if (layout := _layout_at(image, start))]
    for layout in layouts:
        if layout.fat_bits != 12:
            return layout
    if layouts or any(_is_exfat(image, start) for start in starts):
        raise EegcapError(
            f"{path} is formatted as {'FAT12' if layouts else 'exFAT'}, not FAT32: "
            "mount it and name its folder, or format the card as FAT32"
        )
    raise EegcapError(
        f"{path} holds no FAT32 or FAT16 file system: if it is a damaged card, try eegcap recover"
    )


def _starts(image: BinaryIO) -> list[int]:
    """Where a volume may start: at 0, or where the partition table says."""
    first = read_at(image, 0, SECTOR_BYTES)
    sectors = [0]
    if first[510:] == BOOT_SIGNATURE:
        for flag, kind, sector in struct.iter_unpack("<B3xB3xI4x", first[446:510]):
            if kind == _GPT_PARTITION:
                table = read_at(image, 2 * SECTOR_BYTES, 128 * _GPT_ENTRIES_TRIED)
                table = table[: len(table) // 128 * 128]
                sectors += [each for (each,) in struct.iter_unpack("<32xI92x", table) if each]
            elif kind and flag in (0, 0x80):
                sectors.append(sector)
    return [sector * SECTOR_BYTES for sector in sectors]


def _is_exfat(image: BinaryIO, start: int) -> bool:
    return read_at(image, start + 3, len(EXFAT_NAME)) == EXFAT_NAME


def _layout_at(image: BinaryIO, start: int) -> Layout | None:
    if _is_exfat(image, start):
        return None
    if layout := _parse(read_at(image, start, SECTOR_BYTES), start):
        return layout
    backup = read_at(image, start + BACKUP_BOOT_SECTOR * SECTOR_BYTES, SECTOR_BYTES)
    return _parse(backup, start) if backup[82:87] == b"FAT32" else None


def _parse(boot: bytes, start: int) -> Layout | None:
    if boot[510:] != BOOT_SIGNATURE or boot[0] not in (0xEB, 0xE9):
        return None
    sector_bytes, cluster_sectors, reserved, fat_count, root_entries, total16, fat16_sectors = (
        struct.unpack_from("<HBHBHHxH", boot, 11)
    )
    total32, fat32_sectors, root_cluster, info_sector = struct.unpack_from("<II4xIH", boot, 32)
    if sector_bytes not in (512, 1024, 2048, 4096) or cluster_sectors.bit_count() != 1:
        return None
    fat_bytes = (fat16_sectors or fat32_sectors) * sector_bytes
    fat_at = start + reserved * sector_bytes
    root_at = fat_at + fat_count * fat_bytes
    data_at = root_at + -(-root_entries * ENTRY_BYTES // sector_bytes) * sector_bytes
    cluster_bytes = cluster_sectors * sector_bytes
    clusters = (start + (total16 or total32) * sector_bytes - data_at) // cluster_bytes
    fat_bits = 32 if not fat16_sectors else 16 if clusters >= MIN_FAT16_CLUSTERS else 12
    clusters = min(clusters, fat_bytes * 8 // fat_bits - FIRST_CLUSTER)
    if not reserved or fat_count not in (1, 2) or clusters < 1:
        return None
    has_info = fat_bits == 32 and 0 < info_sector < reserved
    return Layout(
        start=start,
        fat_bits=fat_bits,
        fat_at=fat_at,
        fat_bytes=fat_bytes,
        fat_count=fat_count,
        root_at=root_at,
        root_cluster=root_cluster if fat_bits == 32 else 0,
        data_at=data_at,
        cluster_bytes=cluster_bytes,
        clusters=clusters,
        info_at=start + info_sector * sector_bytes if has_info else None,
    )
