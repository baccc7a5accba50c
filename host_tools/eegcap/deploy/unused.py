"""Drops the functions of the firmware's copy of the driver that the firmware never reaches."""

import ast


def drop_unused(trees: dict[str, ast.Module], package: str) -> None:
    """Change the modules of `package` in place. Its users are those that import from it."""
    inside = [tree for name, tree in trees.items() if name.startswith(package)]
    owners: list[ast.Module | ast.ClassDef] = [*inside]
    owners += [node for tree in inside for node in tree.body if isinstance(node, ast.ClassDef)]
    parts = [node for owner in owners for node in owner.body if node not in owners]
    unused = [node for node in parts if isinstance(node, ast.FunctionDef) and node.name[:2] != "__"]
    used: list[ast.AST] = [node for node in parts if node not in unused]
    used += [tree for tree in trees.values() if tree not in inside and _imports(tree, package)]
    for user in used:  # which grows
        names = {getattr(node, key, 0) for node in ast.walk(user) for key in ("id", "attr", "name")}
        used += [function for function in unused if function.name in names]
        unused = [function for function in unused if function.name not in names]
    for owner in owners:
        kept = [node for node in owner.body if node not in unused]
        owner.body = kept or [ast.copy_location(ast.Pass(), each) for each in owner.body[:1]]


def _imports(tree: ast.Module, package: str) -> bool:
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    return any((node.module or "").startswith(package) for node in imports)
