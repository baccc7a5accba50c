"""The board's own flash: a folder, with the time and the heap that using it takes on a board.

All of this is C there, so no scheduled callback runs until it is over.
"""

import builtins
import io
import sys

import vfs

from .namespace import Extended, Namespace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

# Estimates: bytes in a read, its time, and the reads that find a name in a folder. littlefs goes
# through a folder's whole log, which is half full on average. The Feather has FAT.
_READS = {"esp32": (128, 50_000, 16), "rp2": (128, 25_000, 16), "nordic": (512, 100_000, 2)}
_READ_BYTE_INSTRUCTIONS = 12
_ERASE_NS = 45_000_000
_BLOCK_BYTES = 4096
_BLOCKS = 512
_FOLDERS = 12  # which mounting reads, as the firmware has them
_MOUNT_BYTES = 700

# Fitted to the firmware's modules as `deploy` compiles them, loaded on 32-bit ARM. Each is so much
# a module, and so much for 100 characters of source, spaces aside.
_CODE_BYTES = (110, 81)
_NAME_BYTES = (0, 12)  # which are never freed
_GARBAGE_BYTES = (190, 22)
_LOAD_INSTRUCTIONS = (50_000, 19_000)
_BODY_INSTRUCTIONS = (10_000, 3000)
_VIPER_BYTES = (120, 40)
_LABEL_CHARACTERS = 30  # that name a function of a bundle after its file, and leave nothing
_CONSTRUCTOR_BYTES = 50  # it is only bytecode
_MACHINE_CODE_BYTES = (0, 150)
_CHARACTERS_IN_100_COMPILED_BYTES = {False: 115, True: 41}  # by whether it has viper


_importing: "list[list[str]]" = []  # for each import under way, the files that it has opened


def _module_name(path: str) -> str:
    parts = path.strip("/").rsplit(".", 1)[0].split("/")
    return ".".join([part for part in parts[parts[0] == "lib" :] if part != "__init__"])


def _characters(source: bytes) -> int:
    labels = _LABEL_CHARACTERS * source.count(b"del ")
    return max(0, len(source) - source.count(b" ") - source.count(b"\n") - labels)


def _scaled(figures: "tuple[int, int]", characters: int) -> int:
    return figures[0] + figures[1] * characters // 100


def _constructors(module: str, source: bytes) -> "dict[str, int]":
    """What each class's `__init__` takes, since a program can free that by deleting it."""
    sizes = {}
    for body in source.split(b"\nclass ")[1:]:
        name = body[: body.find(b":")].split(b"(")[0].decode()
        for method in body.split(b"\n    def ")[1:]:
            if method.startswith(b"__init__"):
                sizes[module + "." + name] = _characters(method) * _CONSTRUCTOR_BYTES // 100
    return sizes


class Partition:
    """The block device under the file system. Only its time is modelled."""

    def __init__(self, world: "World") -> None:
        self.reads = 0
        self._cpu = world.cpu
        self._read_ns = _READS[world.board.PORT][1]

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self.reads += 1
        self._cpu.hold(self._read_ns)

    def writeblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        raise OSError("only files are modelled, not their blocks")

    def ioctl(self, operation: int, argument: int) -> int:
        return {4: _BLOCKS, 5: _BLOCK_BYTES}.get(operation, 0)


class Flash:
    def __init__(self, world: "World", device: "Any") -> None:
        self._world = world
        self._folder = world.config["flash"]
        self._files = vfs.VfsPosix(self._folder)
        self._computer = vfs.VfsPosix()
        self._device = device
        size, self._read_ns, self._reads_a_folder = _READS[world.board.PORT]
        self._buffer = bytearray(size)

    def __getattr__(self, name: str) -> object:
        return getattr(self._files, name)

    def ilistdir(self, folder: str) -> object:
        """With sizes, which a board's file systems give and VfsPosix doesn't."""
        self._find(folder + "/")
        inside = folder.rstrip("/") + "/" if folder else ""
        entries = self._files.ilistdir(folder)
        return iter([entry[:3] + (self._files.stat(inside + entry[0])[6],) for entry in entries])

    def rename(self, old: str, new: str) -> None:
        """Up to MicroPython 1.28, a VfsPosix with a root mixes up two absolute paths."""
        self._find(old)
        old, new = (self._folder + path if path[:1] == "/" else path for path in (old, new))
        self._computer.rename(old, new)

    def stat(self, path: str) -> "Any":
        self._find(path)
        return self._files.stat(path)

    def open(self, path: str, mode: str) -> "Any":
        """The time of reading all of it, or of erasing a block for it, is charged here."""
        self._find(path)
        file = self._files.open(path, mode)
        with self._world.heap:
            if "r" not in mode:
                self._world.cpu.stall(_ERASE_NS)
            elif _importing and path.endswith((".py", ".mpy")):
                content = file.read()
                self._load(path.lstrip("/"), content)
                file.seek(0)
                if path.endswith(".mpy") and self._world.board.PORT == "nordic":
                    file.close()  # CircuitPython takes only its own first byte
                    file = io.BytesIO((b"M" if content[:1] == b"C" else b"?") + content[1:])
                _importing[-1].append(path)
            else:
                self._read(self._files.stat(path)[6] // len(self._buffer) + 1)
        return file

    def _find(self, path: str) -> None:
        with self._world.heap:
            self.read_folders(path.lstrip("/").count("/") + 1)

    def read_folders(self, count: int) -> None:
        self._read(self._reads_a_folder * count)

    def _read(self, reads: int, instructions: int = 0) -> None:
        cpu, device = self._world.cpu, self._device
        each_ns = cpu.ns(_READ_BYTE_INSTRUCTIONS * len(self._buffer) + instructions // reads)
        is_listening = self._world.wiring.on_edge or self._world.parts.lines
        if isinstance(device, Partition) or not is_listening:  # nothing to let in
            cpu.hold(reads * (self._read_ns + each_ns))
            return
        for _ in range(reads):
            device.readblocks(0, self._buffer, 0)
            cpu.hold(each_ns)

    def _load(self, path: str, content: bytes) -> None:
        cpu, heap = self._world.cpu, self._world.heap
        if path.endswith(".mpy"):
            is_viper = content[2:3] >= b"\x04"  # the header names an architecture
            size = len(content) * _CHARACTERS_IN_100_COMPILED_BYTES[is_viper] // 100
        else:
            is_viper, size = b"@micropython.viper" in content, _characters(content)
            if not is_viper:
                heap.code_bytes.update(_constructors(_module_name(path), content))
        code = _scaled(_VIPER_BYTES if is_viper else _CODE_BYTES, size)
        if is_viper and not heap.shares_pool:  # an ESP32 keeps it outside the heap
            code += _scaled(_MACHINE_CODE_BYTES, size)
        if path not in heap.code_bytes:
            heap.reserved += _scaled(_NAME_BYTES, size)
        heap.allocate(code + _scaled(_GARBAGE_BYTES, size))
        heap.code_bytes[path] = code
        stored = size * 100 // _CHARACTERS_IN_100_COMPILED_BYTES[is_viper]
        self._read(stored // len(self._buffer) + 1, _scaled(_LOAD_INSTRUCTIONS, size))
        cpu.hold(cpu.ns(_scaled(_BODY_INSTRUCTIONS, size)))


class _Importer:
    """The interpreter compiles what a board would only load, so its garbage doesn't count."""

    def __init__(self, world: "World") -> None:
        self._heap = world.heap
        self._collects = world.board.PORT == "nordic"  # after each module
        self._import = builtins.__import__

    def run(
        self, name: str, scope: "Any" = None, _: "Any" = None, names: "Any" = None, level: int = 0
    ) -> "Any":
        with self._heap:
            _importing.append([])
            try:
                return self._import(name, scope, None, names, level)
            finally:
                for path in _importing.pop():
                    if module := sys.modules.get(_module_name(path)):
                        self._heap.unplaced.watch_classes(module)
                        if self._collects:
                            self._heap.collect()


def mount(world: "World") -> "dict[str, Any]":
    """Put the flash at /, and give the modules through which a program can reach it."""
    partition = Partition(world)
    vfs.umount("/")
    vfs.mount(Flash(world, partition), "/")
    builtins.__import__ = _Importer(world).run  # type: ignore[assignment]

    def littlefs(device: "Any", **options: "Any") -> "Any":
        with world.heap:
            reads = partition.reads
            device.readblocks(0, bytearray(32), 0)
            if partition.reads == reads:
                return vfs.VfsLfs2(device, **options)
            world.heap.allocate(_MOUNT_BYTES)
            again = Flash(world, device)
            again.read_folders(_FOLDERS)
            return again

    if world.board.PORT != "esp32":
        return {}
    return {"flashbdev": Namespace(bdev=partition), "vfs": Extended(vfs, VfsLfs2=littlefs)}
