"""Spares a bundle the look-ups that fail, each of which scans a whole table.

On 32-bit ARM, `len(x)` takes 2,600 instructions, most of them to learn that the module has no
`len`. A method call takes 1,900, and the same function called by a global name 730.
"""

import ast

_OFTEN_CALLED = ("len", "min", "max", "range")
# As globals these mean nothing, and as names they cost no heap. No traceback shows them.
_IN_EVERY_IMAGE = (
    "append clear copy endswith extend find from_bytes get insert isalpha isdigit islower isspace "
    "isupper items join keys lower lstrip pop popitem readinto readline remove replace "
    "reverse rfind rindex rsplit rstrip setdefault sort split startswith strip to_bytes "
    "upper args decode difference discard intersection isdisjoint issubset issuperset union "
    "partition rpartition splitlines center flush getvalue seek tell readlines"
)


def call_directly(tree: ast.Module) -> None:
    """Change a bundle in place. A name like its file's, as in `self._writer`, is of its class.

    No subclass may replace a method that its base calls.
    """
    classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    methods = [
        (owner, node.name)
        for owner in classes
        for node in owner.body
        if isinstance(node, ast.FunctionDef) and not node.decorator_list and node.name[:2] != "__"
    ]
    by_file = {(owner.label, name): owner for owner, name in methods}  # type: ignore[attr-defined]
    for owner in classes:  # or like the class's own
        by_file |= {(owner.name.lower(), name): each for each, name in methods if each is owner}
    called: dict[str, str] = {}  # each method's global name
    free_names = iter(_IN_EVERY_IMAGE.split())
    for caller in classes:
        bases = [ast.unparse(base) for base in caller.bases]
        family = [caller, *(each for each in classes if each.name in bases)]
        for node in ast.walk(caller):
            match node:
                case ast.Call(ast.Attribute(receiver, name)):
                    label = getattr(receiver, "id", None) or getattr(receiver, "attr", "")
                    callee = by_file.get((label.lstrip("_"), name))
                    if label == "self":
                        callee = next((each for each in family if (each, name) in methods), None)
                    if callee:
                        method = f"{callee.name}.{name}"
                        if method not in called:
                            called[method] = next(free_names, f"_{callee.name}_{name}")
                        node.func = ast.Name(called[method], ast.Load())
                        node.args.insert(0, receiver)
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    lines = [f"{name} = {method}" for method, name in called.items()]
    lines += [f"{name} = {name}" for name in _OFTEN_CALLED if name in used]
    for statement in ast.parse("\n".join(lines)).body:
        statement.label = ""  # type: ignore[attr-defined]
        tree.body.append(statement)
