"""What the recorder noted beside the signal: its battery, impedance checks and other events."""

import math
from typing import Any

from eegcap.check.meter import carrier_spans
from eegcap.recording import Event, Gap, Recording, merge_gaps

TROUBLE = ("card", "chip", "error", "settings_error")
_ROUTINE = (
    "marker",
    "battery",
    "clock",
    "settings",
    "origin",
    "impedance",
    "span",
    "gpio",
    "motion",
)
_SETTLING_SECONDS = 0.5  # switching the current steps every channel


def battery(recording: Recording) -> list[list[float]]:
    """[seconds, volts] pairs."""
    return [
        [event.sample / recording.rate, event.data["volts"]]
        for event in recording.events
        if event.kind == "battery" and _is_positive(event.data.get("volts"))
    ]


def impedance_checks(recording: Recording) -> list[Gap]:
    """The stretches that hold the check's tone, or the step that ends it."""
    settling = round(_SETTLING_SECONDS * recording.rate)
    return merge_gaps(
        [(a, min(b + settling, recording.samples) - a) for a, b in carrier_spans(recording)]
    )


def noted(recording: Recording) -> list[dict[str, Any]]:
    """The events that a reader may need to know of, other than markers."""
    return [
        {"seconds": event.sample / recording.rate, "kind": event.kind, "text": _text(event)}
        for event in recording.events
        if event.kind not in _ROUTINE
    ]


def subject(recording: Recording) -> str | None:
    text = recording.metadata.get("subject")
    return str(text) if text else None


def _text(event: Event) -> str:
    if event.text or event.kind != "lead_off":
        return event.text
    sides = [
        f"{side} input of {', '.join(map(str, numbers))}"
        for side in ("positive", "negative")
        if (numbers := event.data.get(side))
    ]
    return "off: " + "; ".join(sides) if sides else "all leads on"


def _is_positive(value: Any) -> bool:
    return isinstance(value, int | float) and 0 < value < math.inf
