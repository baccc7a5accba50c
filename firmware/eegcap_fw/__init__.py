"""The cap's firmware. docs/architecture.md describes its floors."""

import sys

VERSION = "0.2.0"

_made = False

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def make_cap(board: "Any") -> "Any":
    """Load the firmware and make a `Cap`. Not at import, since the host imports this too."""
    global _made
    again, _made = _made, True
    if again:
        for name in tuple(sys.modules):  # the last cap has dropped part of its code
            if name.startswith(__name__ + "."):
                del sys.modules[name]
                globals().pop(name[len(__name__) + 1 :], None)
    return __import__(__name__ + ".assembly").assembly.assemble(board)
