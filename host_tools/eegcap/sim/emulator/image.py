"""Reads a MicroPython image for the RP2040, as .uf2, .bin or .elf."""

import io
import struct
from dataclasses import dataclass
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.extras import import_extra

FLASH = 0x10000000
FLASH_BYTES = 2 << 20

_LARGEST_FILE = 64 << 20
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_UF2_BLOCK = struct.Struct("<8xIII8xI476s4x")  # flags, address, size, family, data
_UF2_NOT_FOR_FLASH = 1
_RP2040_FAMILY = 0xE48BFF56
_STACK_TOP = struct.pack("<I", 0x20042000)
_VECTORS = 0x100
# The Pico SDK's "binary info", from which picotool also learns where the files are.
_INFO_MARKER = struct.pack("<I", 0x7188EBF2)
_BLOCK_DEVICE = 7


@dataclass(frozen=True)
class Image:
    code: bytes  # from the start of flash
    storage: range  # the file system's place in flash
    functions: dict[str, int]  # addresses by name; only an ELF file has them

    @property
    def has_radio_stand_in(self) -> bool:
        return b"bluetooth.py\0" in self.code

    @property
    def has_radio_driver(self) -> bool:
        return b"[CYW43]" in self.code


def read_image(path: Path) -> Image:
    if not path.is_file():
        raise EegcapError(f"there is no file {path}: name a MicroPython .uf2, .bin or .elf")
    with path.open("rb") as file:
        content = file.read(_LARGEST_FILE)
    functions: dict[str, int] = {}
    try:
        if content.startswith(b"\x7fELF"):
            content, functions = _from_elf(content)
        elif content.startswith(_UF2_MAGIC):
            content = _from_uf2(content)
        if not content.startswith(_STACK_TOP, _VECTORS) or b"MicroPython" not in content:
            raise ValueError
        storage = _find_storage(content)
    except (ValueError, struct.error):
        raise EegcapError(
            f"{path} is no whole MicroPython image for the RP2040: "
            "use the Pico's .uf2 from micropython.org, or your own build's .elf"
        ) from None
    if storage.stop > FLASH_BYTES:
        raise EegcapError(f"{path} needs more flash than a Pico's 2 MB: use an image for the Pico")
    return Image(content[: storage.start], storage, functions)


def _laid_out(pieces: list[tuple[int, bytes]]) -> bytes:
    flash = bytearray()
    for address, data in pieces:
        if 0 <= (start := address - FLASH) <= FLASH_BYTES - len(data):
            flash += b"\xff" * (start - len(flash))
            flash[start : start + len(data)] = data
    return bytes(flash)


def _from_uf2(content: bytes) -> bytes:
    blocks = list(_UF2_BLOCK.iter_unpack(content))
    if len(blocks) < struct.unpack_from("<I", content, 24)[0]:
        raise ValueError
    return _laid_out(
        [
            (address, data[:size])
            for flags, address, size, family, data in blocks
            if family == _RP2040_FAMILY and not flags & _UF2_NOT_FOR_FLASH
        ]
    )


def _from_elf(content: bytes) -> tuple[bytes, dict[str, int]]:
    elffile = import_extra("elftools.elf.elffile", "emulate")
    try:
        elf = elffile.ELFFile(io.BytesIO(content))
        pieces = [(each["p_paddr"], each.data()) for each in elf.iter_segments("PT_LOAD")]
        table = elf.get_section_by_name(".symtab")
        names = table.stringtable.data() if table else b""
        # Entry by entry, pyelftools takes over a second for these.
        entries = struct.iter_unpack("<II4xB3x", table.data() if table else b"")
    except elffile.ELFError as error:
        raise ValueError from error
    functions = {
        names[name : names.index(0, name)].decode(errors="replace"): address & ~1
        for name, address, info in entries
        if info & 15 == 2  # STT_FUNC
    }
    return _laid_out(pieces), functions


def _find_storage(code: bytes) -> range:
    marker = code.index(_INFO_MARKER, _VECTORS, 2 * _VECTORS)
    first, end = struct.unpack_from("<II", code, marker + 4)
    for (entry,) in struct.iter_unpack("<I", code[max(0, first - FLASH) : max(0, end - FLASH)]):
        if 0 <= entry - FLASH < len(code):
            kind, address, size = struct.unpack_from("<H6xII", code, entry - FLASH)
            # A build may keep a ROM file system as well, which is the smaller.
            if kind == _BLOCK_DEVICE and size >= 256 << 10 and address - FLASH > _VECTORS:
                return range(address - FLASH, address - FLASH + size)
    raise ValueError
