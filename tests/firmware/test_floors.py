"""Pages are named in strings, which the import linter can't follow. These keep to its floors."""

import ast
import configparser
from pathlib import Path

import pytest

from eegcap.boards import FIRMWARE_PACKAGE

_CONTRACTS = configparser.ConfigParser()
_CONTRACTS.read(Path(__file__).parents[2] / ".importlinter")
_LAYERS = _CONTRACTS["importlinter:contract:floors"]["layers"].strip().splitlines()
DEPTHS = {name.strip(): depth for depth, line in enumerate(_LAYERS) for name in line.split("|")}
APART = {
    name.partition(".")[2] for name in _CONTRACTS["importlinter:contract:drains"]["modules"].split()
}
SOURCES = {
    ".".join(path.relative_to(FIRMWARE_PACKAGE).with_suffix("").parts): path.read_text("utf-8")
    for path in FIRMWARE_PACKAGE.rglob("*.py")
}


def pages_named(source):
    """Each is written out in its call, or in a table of the same module."""
    tree = ast.parse(source)
    tables = {
        ast.unparse(node.targets[0]): node.value.values
        for node in tree.body
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Dict)
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and node.args:
            called = ast.unparse(node.func)
            if called.endswith(("heap.load", "_load")) or called == "load":
                table = ast.unparse(node.args[0]).partition("[")[0]
                for page in tables.get(table, node.args[:1]):
                    yield page.value if isinstance(page, ast.Constant) else ast.unparse(page)


def faults(module, source):
    floor = module.partition(".")[0]
    for page in pages_named(source):
        other = page.partition(".")[0]
        if page not in SOURCES:
            yield f"{module} loads {page}, which names no page"
        elif other != floor and (DEPTHS[other] <= DEPTHS[floor] or {floor, other} <= APART):
            yield f"{module} loads {page}, which is not below it"


def test_a_page_is_loaded_only_from_its_own_floor_or_above():
    assert "control.running" in pages_named(SOURCES["cap"])
    assert "radio.session" in pages_named(SOURCES["radio.link"])
    assert [each for module, source in SOURCES.items() for each in faults(module, source)] == []


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("log.recorder", "self.heap.load('control.status').status()"),
        ("radio.link", "heap.load('card.upkeep', 500)"),
        ("radio.link", "heap.load('sd_card.errors')"),
        ("card.card", "PAGES = {'ls': 'control.files'}; self._load(PAGES[op])"),
        ("cap", "heap.load('control.misspelt')"),
        ("cap", "heap.load(anything)"),
    ],
)
def test_a_wrong_load_would_be_seen(module, source):
    assert len(list(faults(module, source))) == 1
