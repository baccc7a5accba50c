"""Compiling every kernel for the wheel: `python -m eegcap.native.bundling FOLDER LINKER`."""

import importlib
import inspect
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from eegcap.native import bundle, compiling
from eegcap.native.kernels import Kernel

KERNELS = {
    "eegcap.log.coding": ("unpack_blocks", "find_notes", "pack_records"),
    "eegcap.log.lanes": ("_unpack",),
    "eegcap.filters.canceller": ("_cancel",),
}
_TRIPLE = "x86_64-unknown-linux-gnu"


def kernels() -> Iterator[Kernel]:
    for module, names in KERNELS.items():
        for name in names:
            yield inspect.unwrap(getattr(importlib.import_module(module), name))


def write_libraries(folder: Path, linker: str) -> None:
    """A build that is not isolated, as in the tests, takes those that are at hand."""
    at_hand = bundle.folder()
    for function in kernels():
        names = {level: bundle.file_name(function, level) for level in bundle.LEVELS}
        if at_hand and all((at_hand / name).exists() for name in names.values()):
            for name in names.values():
                shutil.copy(at_hand / name, folder)
            continue
        compiled = compiling.with_numba(function)
        for level, name in names.items():
            target = compiling.llvm().Target.from_triple(_TRIPLE)
            machine = target.create_target_machine(level, opt=3, reloc="pic", codemodel="small")
            with tempfile.NamedTemporaryFile(suffix=".o") as code:
                Path(code.name).write_bytes(compiling.object_code(compiled, machine))
                options = ["-shared", "-s", "-z", "noexecstack"]
                subprocess.run([linker, *options, "-o", folder / name, code.name], check=True)


if __name__ == "__main__":
    write_libraries(Path(sys.argv[1]), sys.argv[2])
