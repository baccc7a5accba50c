"""Runs at power-on. Ctrl-C closes the recording and leaves `cap` at the prompt."""

import cap_board

from eegcap_fw.cap import Cap

cap = Cap(cap_board)
cap.run()
