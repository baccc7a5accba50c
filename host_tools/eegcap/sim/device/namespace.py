"""What stands in for a module."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Namespace:
    def __init__(self, **members: "Any") -> None:
        for name, member in members.items():
            setattr(self, name, member)
