"""Reach a cap through its USB port. See docs/install.md."""

from eegcap.usb.card import UsbCap, connect
from eegcap.usb.ports import find_port, open_terminal

__all__ = ["UsbCap", "connect", "find_port", "open_terminal"]
