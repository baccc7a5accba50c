"""The cap's firmware. The host imports only `log_format`, `protocol` and `settings` from it."""

VERSION = "0.1.0"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def make_cap(board: "Any") -> "Any":
    """Load the firmware and make a `Cap`. Not at import, since the host imports this too."""
    from .garbage import collect_often

    collect_often()
    if board.PORT == "esp32":
        from .ports.esp32_memory import reserve_for_radio

        reserve_for_radio()
    from .cap import Cap

    return Cap(board)
