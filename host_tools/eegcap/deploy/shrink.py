"""The firmware's source with less in it for a board's heap to hold, and each line in its place.

A board keeps every name that it has ever loaded, and looks up another module's constant each time.
So types and docstrings go, constants are written out, modules are bundled, and internal names are
shortened. A traceback still gives the file and the line of the plain source.

The driver's names are public, so the firmware gets a copy of its own, which is shrunk with it.
"""

import ast
import functools
import re
from collections.abc import Iterator
from pathlib import Path

from eegcap import boards
from eegcap.deploy.bundles import bundle, label_functions
from eegcap.deploy.direct_calls import call_directly
from eegcap.deploy.flat_pages import flatten
from eegcap.deploy.short_names import declared_names, shorten
from eegcap.deploy.unused import drop_unused

_FIRMWARE, _DRIVER = "eegcap_fw", "ads1299"
_ALL_CONSTANTS = [
    f"{_FIRMWARE}.{module}"
    for module in ("log_format", "protocol", "sd_card.faults", "control.settings_names")
]
_REGISTER_MAP = f"{_FIRMWARE}.{_DRIVER}.register_map"  # it has functions too
_INTERNED_LENGTH = 10
_HAVE_INTERRUPTS = ("esp32", "rp2")

Constants = dict[str, dict[str, ast.expr]]  # by module, then by name


@functools.cache
def shrunk_sources(port: str | None) -> dict[str, str]:
    """The driver's and the firmware's modules, by their path below the board's lib folder.

    With no port, each module and each name stays as it is.
    """
    paths: dict[str, Path] = {}
    driver = _parse(boards.DRIVER_PACKAGE, Path(_DRIVER), paths)
    trees = _parse(boards.FIRMWARE_PACKAGE, Path(_FIRMWARE), paths)
    trees |= _parse(boards.DRIVER_PACKAGE, Path(_FIRMWARE, _DRIVER), paths)
    trees[f"{_FIRMWARE}.{_DRIVER}"].body.clear()  # it would load every module
    declared, in_driver = declared_names(trees), declared_names(driver)
    for tree in (driver | trees).values():
        _Untyped().visit(tree)
    constants = {name: _take_constants(name, tree) for name, tree in trees.items()}
    for name, tree in trees.items():
        _Inliner(name, ".".join(paths[name].parts[:-1]), constants).visit(tree)
        declared[name] = declared[name] - set(constants[name])
    drop_unused(trees, f"{_FIRMWARE}.{_DRIVER}")
    if port in _HAVE_INTERRUPTS:
        for name, tree in trees.items():
            if _DRIVER not in name:
                _Unpolled().visit(tree)
    if port:
        members = bundle(trees, port)
        call_directly(trees[f"{_FIRMWARE}.core"])
        shorten(driver, in_driver, {})
        shorten(trees, declared, members)
        bundled = {name for each in members.values() for name in each}
        pages = [name for name in trees if name.count(".") > 1 and name not in bundled]
        moved = flatten(trees, pages)
        for name in trees.keys() - members.keys():
            _Uninterned().visit(trees[name])
        for name in members:
            label_functions(trees[name])
        paths |= {name: Path(*name.split(".")).with_suffix(".py") for name in (*members, *moved)}
    return {
        paths[name].as_posix(): _on_its_lines(tree)
        for name, tree in (driver | trees).items()
        if tree.body or paths[name].stem != "__init__"  # a bare folder is a package, for less
    }


def _parse(package: Path, place: Path, paths: dict[str, Path]) -> dict[str, ast.Module]:
    """A package's modules, named as if it lay at `place`. Adds to `paths`."""
    trees = {}
    for file in sorted(package.rglob("*.py")):
        path = place / file.relative_to(package)
        name = _module_name(path)
        paths[name], trees[name] = path, ast.parse(file.read_bytes(), str(path))
    return trees


def _module_name(path: Path) -> str:
    return ".".join(path.with_suffix("").parts).removesuffix(".__init__")


class _Pruner(ast.NodeTransformer):
    """Leaves no block empty."""

    def generic_visit(self, node: ast.AST) -> ast.AST:
        body = getattr(node, "body", None)
        first = body[0] if isinstance(body, list) and body else None
        super().generic_visit(node)
        if first and not body and not isinstance(node, ast.Module):
            node.body.append(ast.copy_location(ast.Pass(), first))  # type: ignore[attr-defined]
        return node


class _Untyped(_Pruner):
    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if getattr(node.test, "id", "") == "TYPE_CHECKING" else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        return None if getattr(node.targets[0], "id", "") == "TYPE_CHECKING" else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and ast.copy_location(ast.Assign([node.target], node.value), node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if not any("viper" in ast.unparse(each) for each in node.decorator_list):
            node.returns = None
            for argument in ast.iter_child_nodes(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        return self.generic_visit(node)


class _Unpolled(_Pruner):
    """Where DRDY is an interrupt, `poll` does nothing, but the call takes time and heap."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if re.fullmatch(r"([\w.]+\.)?_?poll(_now)?\(\)", ast.unparse(node)) else node

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if ast.unparse(node.test) == "self._poll" else node


def _take_constants(module: str, tree: ast.Module) -> dict[str, ast.expr]:
    """Remove and return each `const()`, and each literal of the modules that hold little else."""
    found: dict[str, ast.expr] = {}
    values: dict[str, object] = {"const": lambda value: value}
    for statement in list(tree.body):
        match statement:
            case ast.Assign([ast.Name(name)], value) if getattr(
                getattr(value, "func", None), "id", ""
            ) == "const" or module in (*_ALL_CONSTANTS, _REGISTER_MAP):
                values[name] = eval(compile(ast.Expression(value), module, "eval"), values)
                found[name] = ast.parse(repr(values[name]), mode="eval").body
                tree.body.remove(statement)
    if module in _ALL_CONSTANTS:
        tree.body.clear()
    return found


class _Inliner(_Pruner):
    def __init__(self, module: str, package: str, constants: Constants) -> None:
        self._package, self._constants = package, constants
        self._names = dict(constants[module])
        self._modules: Constants = {}

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        base = self._package.split(".")
        base = base[: len(base) + 1 - node.level] if node.level else []
        source = ".".join(base + ([node.module] if node.module else []))
        if source.partition(".")[0] == _DRIVER:
            source = f"{_FIRMWARE}.{source}"
        for alias in list(node.names):
            local, module = alias.asname or alias.name, f"{source}.{alias.name}"
            if module in self._constants:
                self._modules[local] = self._constants[module]
            elif alias.name in self._constants.get(source, ()):
                self._names[local] = self._constants[source][alias.name]
            if local in self._names or module in (*_ALL_CONSTANTS, "micropython.const"):
                node.names.remove(alias)
        node.module, node.level = source, 0
        return node if node.names else None

    def visit_Try(self, node: ast.Try) -> ast.AST | None:
        """A module that CPython imports too has a stand-in for `const`."""
        is_stand_in = ast.unparse(node.body[0]) == "from micropython import const"
        return None if is_stand_in else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self._names.get(node.id, node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        constants = self._modules.get(getattr(node.value, "id", ""), {})
        return constants.get(node.attr) or self.generic_visit(node)


class _Uninterned(ast.NodeTransformer):
    """A short string would stay in the heap for good, as a name does. One in a tuple does not."""

    def visit_Tuple(self, node: ast.Tuple) -> ast.AST:
        return node

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        text = node.value
        if isinstance(text, str) and 0 < len(text) <= _INTERNED_LENGTH and not text.isidentifier():
            return ast.parse(f"({text!r},)[0]", mode="eval").body
        return node


def _on_its_lines(tree: ast.Module) -> str:
    """Each statement on the line where it began."""
    text = ast.unparse(tree).split("\n")
    wanted = {}
    for old, new in zip(_statements(tree), _statements(ast.parse("\n".join(text))), strict=True):
        wanted[new.lineno] = old.lineno
        match new:
            case ast.Assign([ast.Tuple()], ast.Tuple(col_offset=start)):
                # In brackets, MicroPython would allocate the tuple.
                raw = text[new.lineno - 1].encode()
                text[new.lineno - 1] = (raw[:start] + raw[start + 1 : -1]).decode()
    lines: list[str] = []
    waiting: list[str] = []  # a decorator or an `else:`, which stays just above its statement
    for number, line in enumerate(text, 1):
        waiting += [line] if line else []
        if number in wanted:
            if wanted[number] == len(lines) and line.lstrip().startswith("del "):
                lines[-1] += ";" + waiting.pop().lstrip()  # as `label_functions` adds it
            lines += [""] * (wanted[number] - len(lines) - len(waiting)) + waiting
            waiting = []
    return "\n".join(lines) + "\n"


def _statements(node: ast.AST) -> Iterator[ast.stmt]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt):
            yield child
        if isinstance(child, ast.stmt | ast.ExceptHandler):
            yield from _statements(child)
