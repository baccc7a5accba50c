"""Makes `cap` without running it. CircuitPython runs this before its REPL, which starts afresh."""

import cap_board

from eegcap_fw.cap import Cap

cap = Cap(cap_board)
