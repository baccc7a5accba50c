"""Caps in other programs, by LSL, OSC, MQTT or OpenBCI's protocol. See docs/bridges.md."""

from eegcap.bridges.lsl_markers import record_markers
from eegcap.bridges.serving import Bridges, serve

__all__ = ["Bridges", "record_markers", "serve"]
