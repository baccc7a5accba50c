"""Python loops as machine code that loads at once.

numba compiles them. But with its LLVM it is 208 MB, and takes a second and 100 MB to start. So on
x86-64 Linux it runs while the package is built (`bundling`), and is not installed. Elsewhere, and
for a loop that has been edited since, it runs at the first call (`caching`).
"""

import ctypes
import functools
import threading
from typing import Annotated, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from eegcap.native import bundle
from eegcap.native.kernels import Kernel, kinds_of

Buffer = Any  # an array as a kernel's helper sees it
Uint8s = Annotated[Any, "uint8*"]
Uint32s = Annotated[Any, "uint32*"]
Int32s = Annotated[Any, "int32*"]
Int64s = Annotated[Any, "int64*"]
Float64s = Annotated[Any, "float64*"]

_SCALARS: dict[str, Any] = {"int64": ctypes.c_int64, "float64": ctypes.c_double}
_LINE_BYTES = 64
_LOCK = threading.Lock()  # for loading: the code itself runs without it, and without the GIL


def native(function: Kernel) -> Kernel:
    """A module's `function` as machine code. It may call other plain functions.

    It takes numbers, and contiguous arrays that don't overlap, as its annotations say, and returns
    an integer. It sees each array as a flat buffer with no length or negative indices, and can't
    allocate or raise.
    """
    kinds, loaded = kinds_of(function), functools.cache(_load)

    @functools.wraps(function)
    def call(*values: Any) -> int:
        if (given := tuple(map(_kind, values))) != kinds:
            raise TypeError(f"{function.__name__} takes {kinds}, not {given}")
        with _LOCK:
            entry = loaded(function)
        return entry(*(v.ctypes.data if isinstance(v, np.ndarray) else v for v in values))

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


def _load(function: Kernel) -> Any:
    if not (found := bundle.load(function)):
        from eegcap.native import caching

        found = caching.load(function)
    address, owner = found
    types = (_SCALARS.get(kind, ctypes.c_void_p) for kind in kinds_of(function))
    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *types)
    entry = prototype(address)
    entry.owner = owner  # type: ignore[attr-defined]  # the code lives as long as its owner
    return entry
