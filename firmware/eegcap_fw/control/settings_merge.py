"""A page: applying changes to what a user has chosen."""

from .settings_names import PER_CHANNEL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Settings = dict[str, Any]


def merge(
    chosen: "Settings", changes: "Settings", channels: int, resolve: "Callable[[Settings], Any]"
) -> "Settings":
    """None undoes a choice, and `gain.3` is one channel's."""
    _check_depth(changes)
    merged = dict(chosen)
    for key in sorted(changes):  # `gain` comes before `gain.3`
        value: Any = changes[key]
        name, _, part = key.partition(".")
        if name == "registers" and part:
            registers = merged.get(name, {})
            if not isinstance(registers, dict):
                raise ValueError("registers can't be %r: give a dict" % (registers,))
            value, change = dict(registers), value
            value[part.upper()] = change
            value = {key: each for key, each in value.items() if each is not None}
        elif part:
            names = PER_CHANNEL.split()
            if name not in names or not part.isdigit() or not 1 <= int(part) <= channels:
                raise ValueError(
                    "no setting %r: add .1 to .%d to one of %s" % (key, channels, ", ".join(names))
                )
            at, change = int(part) - 1, value
            if change is None:
                change = _spread(resolve({})[0][name], channels)[at]
            value = merged.get(name)
            if name == "names" or not isinstance(value, list) or len(value) != channels:
                value = resolve({} if value is None else {name: value})[0][name]
            value = _spread(value, channels)
            value[at] = change
        if value is None:
            merged.pop(name, None)
        else:
            merged[name] = value
    return merged


def _spread(value: "Any", channels: int) -> "list[Any]":
    return list(value) if isinstance(value, (list, tuple)) else [value] * channels


def _check_depth(changes: "Settings") -> None:
    """Printing a value takes C stack for each level."""
    level: list[Any] = [changes]
    for _ in range(6):
        level = [
            inner
            for outer in level
            for inner in (outer.values() if isinstance(outer, dict) else outer)
            if isinstance(inner, (dict, list, tuple))
        ]
    if level:
        raise ValueError("a setting is nested too deeply: give a value, or a list of them")
