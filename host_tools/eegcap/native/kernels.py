"""What a kernel's source says of it: its arguments, its helpers and a name for its code."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from types import FunctionType

Kernel = Callable[..., int]

ENTRY = "entry"  # the symbol that the machine code exports

_SCALARS = {int: "int64", float: "float64"}


def kinds_of(function: Kernel) -> tuple[str, ...]:
    """For each argument: "int64", "float64", or a buffer's type and a star."""
    hints = [each.annotation for each in inspect.signature(function).parameters.values()]
    return tuple(_SCALARS.get(each) or each.__metadata__[0] for each in hints)


def code_name(function: Kernel, *details: object) -> str:
    """It changes with all that the code depends on: its source, its constants and `details`."""
    functions = called_by(function)
    own = sorted({Path(inspect.getfile(each)) for each in functions})
    files = [Path(__file__).with_name("compiling.py"), *own]
    named = [each.__globals__.get(name) for each in functions for name in each.__code__.co_names]
    constants = [each for each in named if isinstance(each, int | float)]
    facts = [[each.read_bytes() for each in files], constants, kinds_of(function), details]
    return f"{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}"


def helpers(function: Kernel) -> dict[str, Kernel]:
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {name: each for name, each in named.items() if isinstance(each, FunctionType)}


def called_by(function: Kernel) -> list[Kernel]:
    """Itself included."""
    found = [function]
    for each in found:
        found += [helper for helper in helpers(each).values() if helper not in found]
    return found
