"""The errors that a user can mend."""

import importlib
from types import ModuleType


class EegcapError(Exception):
    """A mistake or fault that the user can mend. The message is one line: cause, then remedy."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise EegcapError(
            f"this needs {module}, which is not installed: "
            f'in the eegcap folder, run pip install ".[{extra}]"'
        ) from error


def require_range(what: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Refuse a number outside its limits, or NaN."""
    if not low <= value <= high:
        limits = f"{low:.8g} to {high:.8g} {unit}".rstrip()
        raise EegcapError(f"{what} can't be {value:.8g}: choose from {limits}")
