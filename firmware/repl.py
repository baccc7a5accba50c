"""Makes `cap` without running it. CircuitPython runs this before its REPL, which starts afresh."""

import cap_board

from eegcap_fw import make_cap

cap = make_cap(cap_board)
