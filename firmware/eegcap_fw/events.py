"""JSON as the log and the radio carry it."""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def encode(document: "Any") -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()
