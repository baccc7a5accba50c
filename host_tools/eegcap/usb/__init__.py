"""Reach a cap through its USB port. See docs/install.md."""

from eegcap.usb.card import UsbCap, connect

__all__ = ["UsbCap", "connect"]
