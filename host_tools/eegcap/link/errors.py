"""What can go wrong between the host and a cap."""

from eegcap.errors import EegcapError


class LinkError(EegcapError):
    """The cap could not be found or reached."""


class RefusedError(EegcapError):
    """The cap said no. `code` is `denied`, `malformed`, `unknown` or `refused`."""

    def __init__(self, text: str, code: str = "refused") -> None:
        super().__init__(text)
        self.code = code


def is_out_of_memory(error: RefusedError) -> bool:
    """The cap then collects its garbage, so the same command usually works at the next try."""
    return str(error).startswith("the cap ran out of memory")


class ConnectionLost(LinkError):
    """One connection ended. The session makes another, so users don't see this."""


class CapAway(ConnectionLost):
    """A relay answers, but its cap is out of reach."""


class NobodyThere(ConnectionLost):
    """Nothing listens at that address, so a first connection isn't worth another try."""
