"""Errors that reach the user, and a way to catch errors."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Refused(Exception):
    """A sound request that can't be met now. The message gives cause and remedy."""

    code = "refused"


class Trap:
    """`with trap:` keeps an error of this kind in `error`.

    It is for the steady state, where `except ... as` would make a call allocate its frame.
    """

    def __init__(self, kind: type) -> None:
        self._kind = kind
        self.error: Any = None

    def __enter__(self) -> None:
        self.error = None

    def __exit__(self, _kind: object, error: object, _traceback: object) -> bool:
        if error is not None and isinstance(error, self._kind):
            self.error = error
        return self.error is not None
