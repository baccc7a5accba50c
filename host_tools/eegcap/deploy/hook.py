"""A maker's hook as a board gets it: with a look at the clock wherever it could run on and on."""

import ast

from eegcap import boards
from eegcap.errors import EegcapError

PATH = "lib/cap_hook.py"

_PRELUDE = "import cap_pacer as __time__; __pace__ = __time__.__pace__"
_TIME = ("time", "utime")
_LOOPS_IN_C = ("all", "any", "list", "max", "min", "set", "sorted", "sum", "tuple")


def hook_sources(board: str) -> dict[str, str]:
    """By its path on the board. Empty if the board names none."""
    name = boards.load_board(board).HOOK
    if name is None:
        return {}
    file = boards.board_file(board).with_name(f"{name}.py")
    try:
        tree = ast.parse(file.read_bytes(), file.name)
        compile(tree, file.name, "exec")
    except OSError as error:
        cause = error.strerror
        raise EegcapError(f"can't read {file} ({cause}): put the HOOK beside its board") from None
    except (SyntaxError, ValueError) as error:
        raise EegcapError(f"{file} is not Python ({error}): mend it") from None
    names = {getattr(node, "name", None) or getattr(node, "id", None) for node in ast.walk(tree)}
    if "on_sample" not in names:
        raise EegcapError(f"{file} has no on_sample: add `def on_sample(index, codes, mark):`")
    try:
        paced = ast.fix_missing_locations(_Paced().visit(tree))
    except ValueError as error:
        raise EegcapError(f"{file}: {error}") from None
    return {PATH: f"{_PRELUDE}\n{ast.unparse(paced)}\n"}


def _pace() -> ast.expr:
    """It gives True, or raises."""
    return ast.Call(ast.Name("__pace__"), [], [])


class _Paced(ast.NodeTransformer):
    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        match node:
            case ast.FunctionDef() | ast.For() | ast.While():
                node.body.insert(0, ast.Expr(_pace()))
            case ast.Lambda():
                node.body = ast.BoolOp(ast.And(), [_pace(), node.body])
            case ast.comprehension():
                node.ifs.insert(0, _pace())
            case ast.Call(ast.Name(name), [ast.Call(ast.Name("range")) as numbers, *_]) if (
                name in _LOOPS_IN_C
            ):
                loop = ast.comprehension(ast.Name("_"), numbers, [_pace()], 0)
                node.args[0] = ast.GeneratorExp(ast.Name("_"), [loop])
            case ast.AsyncFunctionDef():
                raise ValueError(f"nothing would await {node.name}: take out `async`")
        return node

    def visit_Import(self, node: ast.Import) -> list[ast.stmt]:
        return [
            ast.parse(f"{each.asname or each.name} = __time__").body[0]
            if each.name in _TIME
            else ast.Import([each])
            for each in node.names
        ]

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        if node.module not in _TIME:
            return [node]
        if node.names[0].name == "*":
            raise ValueError("a hook can't import * from time: name what it needs")
        lines = [f"{each.asname or each.name} = __time__.{each.name}" for each in node.names]
        return ast.parse("\n".join(lines)).body
