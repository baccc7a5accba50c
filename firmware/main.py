"""Runs at power-on. Ctrl-C closes the recording and leaves `cap` at the prompt."""

import cap_board

from eegcap_fw import make_cap

cap = make_cap(cap_board)
cap.run()
