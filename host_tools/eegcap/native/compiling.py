"""From a kernel's source to object code."""

import re
from types import FunctionType
from typing import Any

from eegcap.extras import import_extra
from eegcap.native.kernels import ENTRY, Kernel, called_by, helpers, kinds_of

_C_LIBRARY = {"memcpy", "memmove", "memset"}


def llvm() -> Any:
    binding = import_extra("llvmlite.binding", "compile")
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


def with_numba(function: Kernel) -> Any:
    numba = import_extra("numba", "compile")
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
    # Each gets a copy of its module's names, so that the functions themselves stay plain Python.
    scopes = {each: dict(each.__globals__) for each in called_by(function)}
    copies = {each: FunctionType(each.__code__, scope) for each, scope in scopes.items()}
    inlined = {each: numba.njit(copy, forceinline=True, **options) for each, copy in copies.items()}
    for each, scope in scopes.items():
        scope.update({name: inlined[helper] for name, helper in helpers(each).items()})
    kinds = kinds_of(function)
    types = [getattr(numba, kind.rstrip("*")) for kind in kinds]
    types = [numba.types.CPointer(t) if "*" in k else t for t, k in zip(types, kinds, strict=True)]
    return numba.cfunc(numba.int64(*types), **options)(copies[function])


def object_code(compiled: Any, machine: Any) -> bytes:
    """What `with_numba` gave, as code for `machine` that needs nothing of numba's."""
    binding = llvm()
    # Told that the buffers don't overlap, LLVM can use vectors and keep values in registers.
    name = re.escape(compiled.native_name.removeprefix("cfunc."))
    module = binding.parse_assembly(
        re.sub(
            rf"(?m)^define .*{name}.*",
            lambda heading: re.sub(r"\bptr\b(?! noalias)", "ptr noalias", heading[0]),
            compiled.inspect_llvm(),
        )
    )
    for each in (*module.functions, *module.global_variables):
        if each.name == compiled.native_name:
            each.name = ENTRY
        elif not each.is_declaration:
            each.linkage = "internal"
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.slp_vectorization, tuning.loop_interleaving = True, False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    for each in (*module.functions, *module.global_variables):
        if each.is_declaration and not (each.name in _C_LIBRARY or each.name.startswith("llvm.")):
            raise SystemExit(f"{compiled.native_name} needs {each.name}")
    return machine.emit_object(module)
