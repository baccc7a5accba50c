"""The firmware's port to a Raspberry Pi, in CPython. `python -m eegcap.linux FOLDER` runs it.

It is not among the firmware's own ports, since every microcontroller gets those.
"""
