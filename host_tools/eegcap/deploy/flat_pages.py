"""Moves the pages into the firmware's top folder.

A board keeps each module's name and path for good, and finds a package anew with each of its pages.
"""

import ast
from collections import Counter

from eegcap.deploy.bundles import PACKAGE, Trees


def flatten(trees: Trees, pages: list[str]) -> list[str]:
    """Change the modules in place, and give the pages' new names. All imports are absolute."""
    uses = Counter(_last(name) for name in [*pages, *filter(_is_on_top, trees)])
    moved = {
        page: f"{PACKAGE}.{_last(page) if uses[_last(page)] == 1 else _joined(page)}"
        for page in pages
    }
    # As `Heap.load` is given them, and as a port is.
    words = moved | {old.partition(".")[2]: _last(new) for old, new in moved.items()}
    for node in (node for tree in trees.values() for node in ast.walk(tree)):
        match node:
            case ast.Constant(str(text)):
                node.value = " ".join(words.get(word, word) for word in text.split(" "))
            case ast.ImportFrom(str(module), [alias]) if f"{module}.{alias.name}" in moved:
                page = moved[f"{module}.{alias.name}"]
                node.module, node.names = (
                    PACKAGE,
                    [ast.alias(_last(page), alias.asname or alias.name)],
                )
            case ast.ImportFrom(str(module)):
                node.module = moved.get(module, module)
    for old, new in moved.items():
        trees[new] = trees.pop(old)
    return list(moved.values())


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _joined(name: str) -> str:
    return name.partition(".")[2].replace(".", "_")


def _is_on_top(name: str) -> bool:
    return name.count(".") == 1
