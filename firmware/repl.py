"""Gives the REPL a `cap` that is not running. CircuitPython runs this before each prompt."""

import cap_board

from eegcap_fw import make_cap


class _Unmade:
    """Making a cap takes a Feather seconds, for which mpremote would not wait."""

    def __getattr__(self, name: str) -> object:
        global cap
        if cap is self:
            cap = make_cap(cap_board)
        return getattr(cap, name)


cap = _Unmade()
