"""The manual's links lead somewhere, and it stays short."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_has_a_target(page):
    broken = []
    for link in re.findall(r"\]\((?!https://)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_readme_leads_to_every_page():
    linked = {ROOT / name for name in re.findall(r"\]\((docs/[\w-]+\.md)", prose(PAGES[0]))}
    assert linked == set(PAGES[1:])


def test_the_code_names_only_pages_that_exist():
    folders = ("host_tools", "firmware", "lib", "boards")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = {name for path in files for name in re.findall(rb"docs/[\w-]+\.md", path.read_bytes())}
    assert named and {ROOT / name.decode() for name in named} <= set(PAGES)


def test_the_manual_stays_short():
    """Words as `wc -w` counts them. Offset what you add by tightening."""
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) <= 29_000
