"""Channel names that a format can hold."""

from collections.abc import Sequence


def unique(names: Sequence[str], width: int | None = None) -> list[str]:
    """Cut names to a width, and number those that would then repeat."""
    taken: dict[str, None] = {}
    for index, name in enumerate(names, 1):
        label, copy = name[:width].strip() or f"CH{index}", 1
        while label in taken:
            copy += 1
            label = name[: width and width - len(f"-{copy}")].strip() + f"-{copy}"
        taken[label] = None
    return list(taken)


def renamed(before: Sequence[str], after: Sequence[str]) -> list[str]:
    """A note for the user, if any name had to change."""
    changes = [f"{old} as {new}" for old, new in zip(before, after, strict=True) if old != new]
    return [f"The format limits channel names, so it has {', '.join(changes)}."] if changes else []
