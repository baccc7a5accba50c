"""Python loops as machine code that loads at once.

numba compiles them, but starting numba takes over a second and 100 MB, even with its own cache:
more than unpacking three hours of samples. So it runs once, in a process of its own. Its output is
kept in the user's cache folder, and loads with llvmlite alone in a tenth of the time.
"""

import ctypes
import functools
import hashlib
import importlib
import inspect
import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import DTypeLike, NDArray

Kernel = Callable[..., int]
Buffer = Any  # an array as a kernel sees it
Kinds = Sequence[str]  # of the arguments: "int64", "float64", or a buffer's type and a star

_ENTRY = "entry"
_SCALARS: dict[str, Any] = {"int64": ctypes.c_int64, "float64": ctypes.c_double}
_C_LIBRARY = {"memcpy", "memmove", "memset"}
_DIGEST_BYTES = 32
_LINE_BYTES = 64
_LOCK = threading.Lock()  # for loading: the code itself runs without it, and without the GIL


def native(function: Kernel) -> Kernel:
    """A module's `function`, compiled at its first call. It may call other plain functions.

    It takes numbers, and contiguous arrays that don't overlap, and returns an integer. It sees each
    array as a flat buffer with no length or negative indices, and can't allocate or raise.
    """
    loaded: dict[Kinds, Any] = {}

    @functools.wraps(function)
    def call(*values: Any) -> int:
        kinds = tuple(map(_kind, values))
        with _LOCK:
            if kinds not in loaded:
                loaded[kinds] = _load(function, kinds)
        return loaded[kinds](*(v.ctypes.data if isinstance(v, np.ndarray) else v for v in values))

    return call


def aligned_zeros(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Starting on a cache line, so that no vector of them straddles two."""
    size = count * np.dtype(dtype).itemsize
    spare = np.zeros(size + _LINE_BYTES, np.uint8)
    return spare[-spare.ctypes.data % _LINE_BYTES :][:size].view(dtype)


def _kind(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return "float64" if isinstance(value, float) else "int64"
    if not value.flags.c_contiguous:
        raise ValueError("compiled code takes only contiguous arrays")
    return _pointer_to(value.dtype)


@functools.cache
def _pointer_to(dtype: np.dtype[Any]) -> str:
    return f"{dtype.name}*"


def _load(function: Kernel, kinds: Kinds) -> Any:
    llvm, machine, details = _machine()
    path = _cache_path(function, [kinds, details])
    if code := _read(path) or _build_apart(function, kinds, path):
        owner = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        owner.add_object_file(llvm.ObjectFileRef.from_data(code))
        owner.finalize_object()
        address = owner.get_function_address(_ENTRY)
    else:  # slower, but it needs nothing that numba doesn't promise
        owner = _compile(function, kinds)
        address = owner.address
    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *(_SCALARS.get(k, ctypes.c_void_p) for k in kinds))
    entry = prototype(address)
    entry.owner = owner  # type: ignore[attr-defined]  # the code lives as long as its owner
    return entry


def _machine() -> tuple[Any, Any, list[Any]]:
    """llvmlite, its code generator for this processor, and what tells that from another."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), ""
    with suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu, features, opt=3, jit=True)
    return llvm, machine, [target.triple, cpu, features, llvm.llvm_version_info]


def _cache_path(function: Kernel, details: list[Any]) -> Path:
    """Named by all that the code depends on: its source, the constants in it, and the machine."""
    functions = _called_by(function)
    sources = [
        Path(f).read_bytes() for f in (__file__, *sorted({*map(inspect.getfile, functions)}))
    ]
    named = [each.__globals__.get(name) for each in functions for name in each.__code__.co_names]
    constants = [each for each in named if isinstance(each, int | float)]
    digest = hashlib.sha256(repr([sources, constants, details]).encode()).hexdigest()
    return platformdirs.user_cache_path("eegcap") / f"{function.__name__}-{digest[:32]}.bin"


def _helpers(function: Kernel) -> dict[str, Kernel]:
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {name: each for name, each in named.items() if isinstance(each, FunctionType)}


def _called_by(function: Kernel) -> list[Kernel]:
    """Itself included."""
    found = [function]
    for each in found:
        found += [helper for helper in _helpers(each).values() if helper not in found]
    return found


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        return _checked(path.read_bytes())
    return None


def _checked(data: bytes) -> bytes | None:
    code = data[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == data[:_DIGEST_BYTES] else None


def _build_apart(function: Kernel, kinds: Kinds, path: Path) -> bytes | None:
    """With numba's own optimiser off, since it unrolls the loops that are to become vectors."""
    command = [sys.executable, "-P", "-m", __name__, function.__module__, function.__name__, *kinds]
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


def _compile(function: Kernel, kinds: Kinds) -> Any:
    import numba

    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
    # Each gets a copy of its module's names, so that the functions themselves stay plain Python.
    scopes = {each: dict(each.__globals__) for each in _called_by(function)}
    copies = {each: FunctionType(each.__code__, scope) for each, scope in scopes.items()}
    inlined = {each: numba.njit(copy, forceinline=True, **options) for each, copy in copies.items()}
    for each, scope in scopes.items():
        scope.update({name: inlined[helper] for name, helper in _helpers(each).items()})
    types = [getattr(numba, kind.rstrip("*")) for kind in kinds]
    types = [numba.types.CPointer(t) if "*" in k else t for t, k in zip(types, kinds, strict=True)]
    return numba.cfunc(numba.int64(*types), **options)(copies[function])


def _build(function: Kernel, kinds: Kinds) -> bytes:
    """Object code that needs nothing of numba's."""
    compiled, (llvm, machine, _) = _compile(function, kinds), _machine()
    # Told that the buffers don't overlap, LLVM can use vectors and keep values in registers.
    name = re.escape(compiled.native_name.removeprefix("cfunc."))
    module = llvm.parse_assembly(
        re.sub(
            rf"(?m)^define .*{name}.*",
            lambda heading: re.sub(r"\bptr\b(?! noalias)", "ptr noalias", heading[0]),
            compiled.inspect_llvm(),
        )
    )
    for each in (*module.functions, *module.global_variables):
        if each.name == compiled.native_name:
            each.name = _ENTRY
        elif not each.is_declaration:
            each.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.slp_vectorization, tuning.loop_interleaving = True, False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    for each in (*module.functions, *module.global_variables):
        if each.is_declaration and not (each.name in _C_LIBRARY or each.name.startswith("llvm.")):
            raise SystemExit(f"{function.__name__} needs {each.name}")
    return machine.emit_object(module)


if __name__ == "__main__":
    _module, _name, *_kinds = sys.argv[1:]
    _code = _build(inspect.unwrap(getattr(importlib.import_module(_module), _name)), _kinds)
    sys.stdout.buffer.write(hashlib.sha256(_code).digest() + _code)
