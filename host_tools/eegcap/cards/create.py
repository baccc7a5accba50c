"""Blank card images. They are sparse, so only what gets written takes room or time."""

import struct
from pathlib import Path
from typing import BinaryIO, Literal

from eegcap.cards.layout import (
    BACKUP_BOOT_SECTOR,
    BOOT_SIGNATURE,
    EXFAT_NAME,
    FIRST_CLUSTER,
    MIN_FAT32_CLUSTERS,
    SECTOR_BYTES,
)
from eegcap.errors import EegcapError
from eegcap.output import atomic_output

DEFAULT_SIZE = 4 << 30
MIN_SIZE = 34 << 20
MAX_SIZE = 512 << 30

_SIZE_STEP = 512 << 10  # in which a card states its capacity
_PARTITION_SECTOR = 8192  # where cards from the shop have theirs
_RESERVED_SECTORS = 32
_FAT_COUNT = 2
_SERIAL_NUMBER = 0xEE6CA900


def create_image(
    path: str | Path,
    *,
    size: int = DEFAULT_SIZE,
    partitioned: bool = False,
    file_system: Literal["fat32", "exfat"] = "fat32",
    overwrite: bool = False,
) -> None:
    """Make an empty image of `size` bytes, with 32 kB clusters if it is big enough for them.

    An "exfat" image has only that format's boot sector: it stands for a card that a cap refuses.
    """
    start = _PARTITION_SECTOR if partitioned else 0
    least = MIN_SIZE + start * SECTOR_BYTES
    if not least <= size <= MAX_SIZE:
        raise EegcapError(
            f"a card image can't be {size} bytes: choose {least >> 20} MiB to {MAX_SIZE >> 30} GiB"
        )
    if file_system not in ("fat32", "exfat"):
        raise EegcapError(f"{file_system!r} is no file system for a card: choose fat32 or exfat")
    size -= size % _SIZE_STEP
    sectors = size // SECTOR_BYTES - start
    is_fat32 = file_system == "fat32"
    with atomic_output(Path(path), overwrite) as scratch, scratch.open("wb") as image:
        image.truncate(size)
        if partitioned:
            no_geometry = b"\xfe\xff\xff"
            kind = 0x0C if is_fat32 else 0x07
            entry = struct.pack("<x3sB3sII", no_geometry, kind, no_geometry, start, sectors)
            _put(image, 0, _signed(bytes(446) + entry))
        content = _fat32(start, sectors) if is_fat32 else _exfat(start, sectors)
        for sector, data in content.items():
            _put(image, start + sector, data)


def _put(image: BinaryIO, sector: int, data: bytes) -> None:
    image.seek(sector * SECTOR_BYTES)
    image.write(data)


def _signed(data: bytes) -> bytes:
    return data.ljust(SECTOR_BYTES - 2, b"\0") + BOOT_SIGNATURE


def _fat32(start: int, sectors: int) -> dict[int, bytes]:
    """The sectors of an empty volume that are not zero."""
    for cluster_sectors in (64, 32, 16, 8, 4, 2, 1):
        fat_sectors = -(-(sectors // cluster_sectors + FIRST_CLUSTER) * 4 // SECTOR_BYTES)
        reserved = _RESERVED_SECTORS
        reserved += -(reserved + _FAT_COUNT * fat_sectors) % cluster_sectors
        clusters = (sectors - reserved - _FAT_COUNT * fat_sectors) // cluster_sectors
        if clusters > MIN_FAT32_CLUSTERS + 16:  # systems differ on where FAT16 ends
            break
    boot = _signed(
        b"\xeb\x58\x90EEGCAP  "
        + struct.pack("<HBHB4xB2x", SECTOR_BYTES, cluster_sectors, reserved, _FAT_COUNT, 0xF8)
        + struct.pack("<HHII", 32, 64, start, sectors)  # a geometry, which only old tools use
        + struct.pack("<I4xIHH12x", fat_sectors, FIRST_CLUSTER, 1, BACKUP_BOOT_SECTOR)
        + struct.pack("<BxBI11s8s", 0x80, 0x29, _SERIAL_NUMBER, b"NO NAME    ", b"FAT32   ")
    )
    info = _signed(b"RRaA" + bytes(480) + b"rrAa" + struct.pack("<II", clusters - 1, FIRST_CLUSTER))
    fat = struct.pack("<III", 0x0FFFFFF8, 0x0FFFFFFF, 0x0FFFFFFF)  # the last is the top folder
    return {
        0: boot + info,
        BACKUP_BOOT_SECTOR: boot + info,
        reserved: fat,
        reserved + fat_sectors: fat,
    }


def _exfat(start: int, sectors: int) -> dict[int, bytes]:
    return {
        0: _signed(b"\xeb\x76\x90" + EXFAT_NAME + bytes(53) + struct.pack("<QQ", start, sectors))
    }
