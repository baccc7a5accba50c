"""What the cap says, in the log and by radio."""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Refused(Exception):
    """A request that can't be met now. Its args are cause and remedy, and perhaps a code."""

    def __str__(self) -> str:
        return self.args[0]


def encode(document: "Any") -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


def brief(text: str) -> str:
    """Short enough for a reply or a block, even if it quotes a user."""
    return text[: 600 if len(text[:600].encode()) < 1200 else 300]


def explain(error: object) -> str:
    return ("ran out of memory: " if isinstance(error, MemoryError) else "met ") + repr(error)[:200]
