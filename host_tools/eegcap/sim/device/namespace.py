"""What stands in for a module."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Namespace:
    def __init__(self, **members: "Any") -> None:
        for name, member in members.items():
            setattr(self, name, member)


class Extended:
    """A built-in module can't be changed, so this stands in front of it."""

    def __init__(self, original: "Any", **members: "Any") -> None:
        self._original = original
        for name, member in members.items():
            setattr(self, name, member)

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._original, name)
