"""Runs at power-on. Ctrl-C closes the recording and leaves `cap` at the prompt."""

if __name__ != "__main__":
    __import__("eegcap_fw.afresh").afresh.afresh(__name__, __file__)

import cap_board

from eegcap_fw import make_cap

cap = make_cap(cap_board)
cap.run()
