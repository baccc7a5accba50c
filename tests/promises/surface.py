"""All that a program can name in the eegcap that is imported, and how two such lists differ."""

import dataclasses
import enum
import importlib
import inspect
import pkgutil
from pathlib import Path

import typer

import eegcap
from eegcap.cli import app

DRIVER = {
    "ads1299": None,
    "ads1299.cascade": ["Cascade"],
    "ads1299.busio_adapter": ["from_busio"],
}
# Only `connect`, `stream` and `serve` can make these, since their arguments are not public.
HANDED_OUT = ("Cap", "Stream", "UsbCap", "ServedCap", "Viewer")
SPECIAL = ("__enter__", "__aenter__", "__iter__", "__aiter__", "__call__", "__len__", "__getitem__")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
REQUIRED, OPAQUE = "<required>", "<object>"


def describe(modules=None):
    """By dotted name or command. `modules` spares a search of the whole package."""
    found = dict(_commands("eegcap", typer.main.get_command(app)))
    for name in modules or [*_public_modules(), *DRIVER]:
        module = importlib.import_module(name)
        found[name] = {"is": "module"}
        for each in DRIVER.get(name) or module.__all__:
            found |= _members(f"{name}.{each}", getattr(module, each))
    return found


def breaks(released, now):
    """Each way in which a program that is written against `released` could now fail."""
    for name, old in released.items():
        if not (new := now.get(name)):
            yield f"{name} is gone"
        elif old["is"] != new["is"]:
            yield f"{name} was {old['is']}, and is {new['is']}"
        else:
            if lost := set(old.get("bases", ())) - set(new.get("bases", ())):
                yield f"{name} is no longer a {lost}"
            yield from (f"{name}: {each}" for each in _parameter_breaks(old, new))


def _parameter_breaks(old, new):
    old, new = ({name: rest for name, *rest in each.get("takes", ())} for each in (old, new))
    ordered = [[n for n, (kind, *_) in each.items() if kind in POSITIONAL] for each in (old, new)]
    if ordered[1][: len(ordered[0])] != ordered[0]:
        yield f"it took {ordered[0]} in order, and takes {ordered[1]}"
    for name, (kind, default) in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        new_kind, new_default = new[name]
        if kind != new_kind and (kind, new_kind) != ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"):
            yield f"{name} was {kind}, and is {new_kind}"
        if default not in (REQUIRED, new_default):
            yield f"the default of {name} was {default}, and is {new_default}"
    yield from (f"{n} is new and required" for n in new if n not in old and new[n][1] == REQUIRED)


def _public_modules():
    yield "eegcap"
    for each in pkgutil.walk_packages(eegcap.__path__, "eegcap."):
        if "\n__all__ = " in Path(each.module_finder.find_spec(each.name).origin).read_text(
            "utf-8"
        ):
            yield each.name


def _members(name, value):
    if not inspect.isclass(value):
        return {name: _thing(value)}
    found = {name: {"is": "a class", "bases": [each.__name__ for each in value.__mro__[1:-1]]}}
    # Which of our own classes it is built from is no promise, unless one catches them.
    if not issubclass(value, BaseException | tuple):
        found[name]["bases"] = []
    if not issubclass(value, BaseException | enum.Enum) and value.__name__ not in HANDED_OUT:
        found[name]["takes"] = _parameters(value)
    ours = [each for each in value.__mro__ if each.__module__.startswith(("eegcap", "ads1299"))]
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    members = {field.name: None for field in fields}
    for each in reversed(ours):
        members |= {key: getattr(value, key, None) for key in vars(each)}
    public = (key for key in members if not key.startswith("_") or key in SPECIAL)
    return found | {f"{name}.{key}": _thing(members[key]) for key in public}


def _thing(value):
    if not inspect.isroutine(value):
        return {"is": "a value"}
    kind = "awaited" if inspect.iscoroutinefunction(value) else "called"
    return {"is": kind, "takes": _parameters(value)}


def _parameters(function):
    def default(each):
        if each.kind.name.startswith("VAR_"):
            return OPAQUE
        return REQUIRED if each.default is each.empty else _literal(each.default)

    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # one of Python's own
        return []
    return [
        [each.kind.name if each.kind.name.startswith("VAR_") else each.name, each.kind.name]
        + [default(each)]
        for each in parameters
    ]


def _literal(value):
    return repr(value) if isinstance(value, str | int | float | tuple | None) else OPAQUE


def _commands(name, command):
    takes, places = [], 0
    for each in command.params:
        default = REQUIRED if each.required else _literal(each.default)
        if each.param_type_name == "argument":
            places += 1
            takes.append([f"argument {places}", "POSITIONAL_ONLY", default])
        else:
            kind = "a switch" if each.is_flag else "given a value"
            takes += [[flag, kind, default] for flag in each.opts + each.secondary_opts]
    yield name, {"is": "a command", "takes": takes}
    for word, each in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", each)
