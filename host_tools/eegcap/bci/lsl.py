"""Decisions as a Lab Streaming Layer stream of markers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from eegcap.bridges.lsl_library import import_pylsl

if TYPE_CHECKING:
    from eegcap.bci.live import Decision

OUTLET_NAME = "eegcap-bci"


class DecisionOutlet:
    """A marker stream of two text channels, label and confidence, stamped when it is decided."""

    def __init__(self, source: str, name: str = OUTLET_NAME) -> None:
        pylsl = import_pylsl()
        info = pylsl.StreamInfo(name, "Markers", 2, 0, "string", f"{name} {source}")
        info.set_channel_labels(["label", "confidence"])
        self._outlet = pylsl.StreamOutlet(info)

    def push(self, decision: Decision) -> None:
        self._outlet.push_sample([decision.label, f"{decision.confidence:.4f}"])
