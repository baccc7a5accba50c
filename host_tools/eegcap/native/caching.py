"""Compiling a kernel for this processor at its first call.

numba runs once, in a process of its own. Its output is kept in the user's cache folder, and loads
with llvmlite alone in a tenth of the time.
"""

import hashlib
import importlib
import inspect
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from eegcap.native import compiling
from eegcap.native.kernels import ENTRY, Kernel, code_name

_DIGEST_BYTES = 32


def load(function: Kernel) -> tuple[int, object]:
    """The code's address and its owner."""
    llvm, (machine, details) = compiling.llvm(), _machine()
    path = platformdirs.user_cache_path("eegcap") / f"{code_name(function, details)}.bin"
    if code := _read(path) or _build_apart(function, path):
        owner = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        owner.add_object_file(llvm.ObjectFileRef.from_data(code))
        owner.finalize_object()
        return owner.get_function_address(ENTRY), owner
    owner = compiling.with_numba(function)  # slower, but it needs only what numba promises
    return owner.address, owner


def _machine() -> tuple[Any, list[Any]]:
    """The code generator for this processor, and what tells that from another."""
    llvm = compiling.llvm()
    cpu, features = llvm.get_host_cpu_name(), ""
    with suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu, features, opt=3, jit=True)
    return machine, [target.triple, cpu, features, llvm.llvm_version_info]


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        return _checked(path.read_bytes())
    return None


def _checked(data: bytes) -> bytes | None:
    code = data[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == data[:_DIGEST_BYTES] else None


def _build_apart(function: Kernel, path: Path) -> bytes | None:
    """With numba's own optimiser off, since it unrolls the loops that are to become vectors."""
    command = [sys.executable, "-P", "-m", __name__, function.__module__, function.__name__]
    environment = {**os.environ, "NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(sys.path)}
    code = None
    with suppress(OSError):  # with no folder to write to, each run builds afresh
        data = subprocess.run(command, env=environment, capture_output=True).stdout
        if code := _checked(data):
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch = path.with_suffix(f".{os.getpid()}")
            scratch.write_bytes(data)
            scratch.replace(path)
    return code


if __name__ == "__main__":
    _module, _name = sys.argv[1:]
    _function = inspect.unwrap(getattr(importlib.import_module(_module), _name))
    _code = compiling.object_code(compiling.with_numba(_function), _machine()[0])
    sys.stdout.buffer.write(hashlib.sha256(_code).digest() + _code)
