"""Replaces the firmware's internal names with a few short ones, which all its files share.

A board keeps each name that it has ever loaded, at about 20 bytes. Two names can share a short one
unless one file defines both, since then no object or module has both. So an attribute must be
declared in the file of its class, and one that is reached by a string must be spelt in a string.
"""

import ast
import builtins
import hashlib
import io
import itertools
import json
import string
from collections import defaultdict
from collections.abc import Iterable, Iterator

_OF_THE_RUNTIME = (builtins, json, int, str, bytearray, list, dict, set, io.BytesIO, OSError)
_HASHER = hashlib.sha256()
_REACHED_FROM_OUTSIDE = (
    "make_cap VERSION Cap run configure frontend listing Refused "  # at the REPL
    "SDCard CardError sectors retries worst_stall_ms readblocks writeblocks ioctl "
    "readfrom_mem_into "  # the runtime's, which an extra imitates
    "ADS1299 Cascade channels reset standby read_registers write_register write_registers "
    "init write_readinto "  # a port's stand-in for the runtime's bus has them too
    "NAME "  # a board file has one too
    "Packer pack update_crc "  # the kernels, whose time is counted
)
_OURS = ("self", "port", "radio", "inbox", "MachinePort")
# Users call their functions with keywords.
_PUBLIC_MODULES = ("eegcap_fw", "eegcap_fw.control.repl")


def declared_names(trees: dict[str, ast.Module]) -> dict[str, set[str]]:
    """What each file and its base classes' files declare. Call it while the types are there."""
    declared = {}
    for module, tree in trees.items():
        declared[module] = {name for owner in _owners(tree) for name in _members(owner)}
        for node in ast.walk(tree):
            match node:
                case ast.Attribute(ast.Name("self"), name, ast.Store()):
                    declared[module].add(name)
    classes = {node: module for module in trees for node in _owners(trees[module])[1:]}
    for node in (node for tree in trees.values() for node in ast.walk(tree)):
        match node:  # `port.period = 1` declares it for every class that may be a port
            case ast.Attribute(owner, name, ast.Store()):
                kind = _last_name(owner)
                for each, module in classes.items():
                    if each.name.lower().endswith(kind):  # type: ignore[union-attr]
                        declared[module].add(name)
    homes = {node.name: module for node, module in classes.items()}  # type: ignore[union-attr]
    for _ in range(2):  # a base may have a base
        for node, module in classes.items():
            for base in node.bases:  # type: ignore[union-attr]
                declared[module] |= declared[homes.get(ast.unparse(base), module)]
    return declared


def _members(owner: ast.Module | ast.ClassDef) -> Iterator[str]:
    for statement in owner.body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            yield statement.name
        else:
            yield from _stored(ast.walk(statement))


def shorten(
    trees: dict[str, ast.Module], declared: dict[str, set[str]], members: dict[str, list[str]]
) -> None:
    """Change the modules in place. The driver's public names stay."""
    nodes = {module: list(ast.walk(tree)) for module, tree in trees.items()}
    everywhere = [node for each in nodes.values() for node in each]
    keywords = {node.arg for node in everywhere if isinstance(node, ast.keyword) and node.arg}
    spelt = {str(node.value) for node in everywhere if isinstance(node, ast.Constant)}
    kept = keywords | spelt | set(_REACHED_FROM_OUTSIDE.split())
    kept |= {name for each in (*_OF_THE_RUNTIME, _HASHER) for name in dir(each)}
    kept |= {node.name or "" for node in everywhere if isinstance(node, ast.ExceptHandler)}
    for module, tree in trees.items():
        parts = members.get(module, [module])
        in_driver = module.startswith("ads1299")
        _shorten_locals(tree, keywords | spelt, public=in_driver or module in _PUBLIC_MODULES)
        kept.update(module.split("."))
        kept.update(node.arg for node in nodes[module] if isinstance(node, ast.arg))
        if in_driver:
            kept.update(name for name in _names(nodes[module]) if not name.startswith("_"))
        elif any(".ports" in part for part in parts):
            kept.update(_maybe_the_runtimes(nodes[module]))
    neighbours: dict[str, set[str]] = defaultdict(set)
    module_globals = [
        {*_members(tree), *(n.asname or n.name for n in nodes[module] if isinstance(n, ast.alias))}
        for module, tree in trees.items()
    ]
    for names in (*declared.values(), *module_globals):
        for name in names:
            neighbours[name] |= names
    renamed = set().union(*declared.values(), *map(_members, trees.values())) - kept
    short: dict[str, str] = {}
    for name in sorted(name for name in renamed if not name.startswith("__")):
        taken = {short.get(other) for other in neighbours[name]}
        short[name] = next(new for new in _short_names(string.ascii_lowercase) if new not in taken)
    for node in everywhere:
        rename(node, short, ("id", "attr", "name", "asname"))


def _owners(tree: ast.Module) -> list[ast.Module | ast.ClassDef]:
    return [tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))]


def _stored(nodes: Iterable[ast.AST]) -> list[str]:
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]


def _names(nodes: Iterable[ast.AST]) -> Iterator[str]:
    return (getattr(n, field, None) or "" for n in nodes for field in ("id", "attr", "name"))


def _maybe_the_runtimes(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """What a port imports from outside, or reaches on an object that is not plainly ours."""
    for node in nodes:
        match node:
            case ast.Attribute(owner, name) if not name.startswith("_"):
                if _last_name(owner) not in _OURS:
                    yield name
            case ast.ImportFrom(str(module), aliases) if not module.startswith("eegcap_fw"):
                yield from (alias.name for alias in aliases)


def _last_name(node: ast.expr) -> str:
    return ast.unparse(node).rpartition(".")[2].lstrip("_")


def _short_names(letters: str) -> Iterator[str]:
    for length in itertools.count(1):
        yield from ("_" + "".join(each) for each in itertools.product(letters, repeat=length))


def _shorten_locals(tree: ast.Module, keywords: set[str], public: bool) -> None:
    for owner, function in ((each, node) for each in _owners(tree) for node in each.body):
        if not isinstance(function, ast.FunctionDef):
            continue
        nodes = [node for part in function.body for node in ast.walk(part)]
        signature = [
            node for node in ast.iter_child_nodes(function.args) if isinstance(node, ast.arg)
        ]
        arguments = [argument.arg for argument in signature]
        kept = {"self", "_"} | keywords & set(arguments)
        kept |= {name for n in nodes if isinstance(n, ast.Global) for name in n.names}
        kept |= {n.asname or n.name for n in nodes if isinstance(n, ast.alias)}
        kept |= {n.name or "" for n in nodes if isinstance(n, ast.ExceptHandler | ast.FunctionDef)}
        if (public or getattr(owner, "name", "") == "SDCard") and (
            function.name.startswith("__") or not function.name.startswith("_")
        ):
            kept |= set(arguments)
        names = dict.fromkeys(name for name in arguments + _stored(nodes) if name not in kept)
        short = dict(zip(names, _short_names(string.ascii_uppercase), strict=False))
        for node in [*signature, *nodes]:
            rename(node, short, ("id", "arg") if not isinstance(node, ast.keyword) else ())


def rename(node: ast.AST, short: dict[str, str], fields: tuple[str, ...]) -> None:
    for field in fields:
        if getattr(node, field, None) in short:
            setattr(node, field, short[getattr(node, field)])
    if isinstance(node, ast.Global):
        node.names = [short.get(name, name) for name in node.names]
