"""Joins the modules that always stay in the heap into three, since each costs 300 bytes by itself.

In a traceback through a bundle, the function's name is that of its source file. Until `line_tables`
has renumbered it, only the last three digits of the line number are the line in that file.
"""

import ast
from collections.abc import Iterator
from copy import deepcopy

from eegcap.deploy.short_names import rename

PACKAGE = "eegcap_fw"
LINES_EACH = 1000
_CORE = (
    "cap control.operator heap card.card radio.link sd_card log.buffer log.writer log.recorder "
    "capture.chips capture.sample_clock"
)

Trees = dict[str, ast.Module]


def bundle(trees: Trees, port: str) -> dict[str, list[str]]:
    """Change the modules in place, and give each bundle's members. All imports are absolute.

    A member's own module still gives its names, but the firmware no longer imports it.
    """
    words = ("bytecode", "stored", "ring_dma") if port == "nordic" else ("viper",)
    roots = {
        "port": [f"{PACKAGE}.ports.{port}"],  # first, so that Bluetooth can have its memory
        "kernels": [name for name in trees if any(word in name for word in words)],
        "core": [f"{PACKAGE}.{name}" for name in _CORE.split()],
    }
    homes: dict[str, str] = {}
    for name, modules in roots.items():
        for module in modules:
            _gather(module, f"{PACKAGE}.{name}", trees, homes)
    for name, tree in trees.items():
        if name.startswith(PACKAGE):
            _Redirect(homes, homes.get(name)).visit(tree)
    members: dict[str, list[str]] = {}
    for module, home in homes.items():
        members.setdefault(home, []).append(module)
    for home, modules in members.items():
        trees[home] = _join(home, modules, trees)
    return members


def _gather(module: str, home: str, trees: Trees, homes: dict[str, str]) -> None:
    """Add what a module always imports, and then the module."""
    if module in homes or module not in trees or module == PACKAGE or PACKAGE not in module:
        return
    for node in trees[module].body:
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                _gather(inner if inner in trees else node.module or "", home, trees, homes)
    homes[module] = home


class _Redirect(ast.NodeTransformer):
    def __init__(self, homes: dict[str, str], own: str | None) -> None:
        self._homes, self._own = homes, own

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | list[ast.stmt]:
        parts = []
        for alias in node.names:
            local = alias.asname or alias.name
            if home := self._homes.get(f"{node.module}.{alias.name}"):
                parts.append(f"import {home} as {local}")
            elif (home := self._homes.get(node.module or "")) and home == self._own:
                parts += [f"{local} = {alias.name}"] if alias.asname else []
            elif not any(f"{node.module}.{each.name}" in self._homes for each in node.names):
                return ast.copy_location(ast.ImportFrom(home or node.module, node.names, 0), node)
            else:
                parts.append(f"from {home or node.module} import {ast.unparse(alias)}")
        return [_at(part, node.lineno) for part in parts or ["pass"]]


def _at(source: str, line: int) -> ast.stmt:
    return ast.increment_lineno(ast.parse(source).body[0], line - 1)


def _join(home: str, modules: list[str], trees: Trees) -> ast.Module:
    body: list[ast.stmt] = []
    taken: set[str] = set()
    for number, module in enumerate(modules, 1):
        tree = trees[module]
        label = module.rpartition(".")[2]
        names = set(top_level_names(tree))
        if public := sorted(name for name in names & taken if not name.startswith("_")):
            raise ValueError(f"{module} defines {public[0]}, and so does another in {home}")
        own = {name: f"{name}_{number}" for name in names & taken}
        for node in ast.walk(tree):
            rename(node, own, ("id", "name"))
        taken |= names
        body += ast.increment_lineno(deepcopy(tree), number * LINES_EACH).body
        public = sorted(name for name in names if not name.startswith("_"))
        trees[module] = ast.parse(f"from {home} import {', '.join(public)}" if public else "")
        for node in body:
            if not hasattr(node, "label"):
                node.label = label  # type: ignore[attr-defined]
    return ast.Module(body, [])


def top_level_names(tree: ast.Module) -> Iterator[str]:
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign):
            yield from (each.id for each in ast.walk(node.targets[0]) if isinstance(each, ast.Name))


def label_functions(tree: ast.Module) -> None:
    """Name each function of a bundle after its file, and bind it to its own name. Call it last."""
    body = []
    for node in tree.body:
        label = node.label  # type: ignore[attr-defined]
        if isinstance(node, ast.ClassDef):
            node.body = [part for member in node.body for part in _labelled(member, label)]
        body += _labelled(node, label)
    tree.body = body


def _labelled(node: ast.stmt, label: str) -> list[ast.stmt]:
    if not isinstance(node, ast.FunctionDef) or node.decorator_list or node.name[:2] == "__":
        return [node]
    name, node.name = node.name, label
    line = (node.end_lineno or node.lineno) + 1
    return [node, _at(f"{name} = {label}", line), _at(f"del {label}", line)]
