"""What a recording's events say about it."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from eegcap.log.blocks import Header
from eegcap.log.decoder import Status, plain_text
from eegcap.recording import Channel, Event

_KINDS = ("eeg", "ecg", "emg", "eog", "misc")
_RATE_TOLERANCE = 0.1  # far beyond the chip's oscillator


def settings_of(event: Event | None) -> dict[str, Any]:
    """The cap's settings in a `settings` event."""
    settings = event.data.get("settings") if event else None
    return settings if isinstance(settings, dict) else {}


def channels_of(header: Header, settings: dict[str, Any]) -> list[Channel]:
    """Gains come from the header, so the scale is right even if the settings were lost."""

    def setting(name: str, index: int) -> Any:
        value = settings.get(name)
        if isinstance(value, list):
            return value[index] if index < len(value) else None
        return value

    channels: list[Channel] = []
    for index, gain in enumerate(header.gains):
        name = plain_text(setting("names", index)) or f"Ch{index + 1}"
        while name in (each.name for each in channels):
            name += f"-{index + 1}"
        kind = setting("kinds", index)
        channels.append(Channel.ads1299(name, gain, kind if kind in _KINDS else "eeg"))
    return channels


def without_repeats(events: Iterable[Event]) -> list[Event]:
    """The cap repeats its settings, and a host may add what the cap logged too."""
    kept: dict[object, Event] = {}
    for number, event in enumerate(events):
        key: object = number
        if event.kind == "settings":
            key = repr(settings_of(event))
        elif event.kind == "marker" and event.data.get("id") is not None:
            key = "marker", repr(event.data["id"])
        elif event.kind != "marker":
            key = event.sample, event.kind, event.text, repr(event.data)
        kept.setdefault(key, event)
    return sorted(kept.values(), key=lambda event: event.sample)


def clock_of(events: Sequence[Event], rate: int) -> tuple[datetime | None, float | None]:
    """The time of sample 0, and the measured rate."""
    clocks = [event for event in events if event.kind == "clock"]
    limits = rate * (1 - _RATE_TOLERANCE), rate * (1 + _RATE_TOLERANCE)
    rates = [each for event in clocks if (each := _number(event.data.get("rate"), *limits))]
    measured = rates[-1] if rates else None  # the last had the longest to measure
    # One with a rate is a host's fit. One without is from a clock that counts whole seconds.
    for event in sorted(clocks, key=lambda each: (not each.data.get("rate"), abs(each.sample))):
        utc = _number(event.data.get("utc"), 0, 1e10)
        if utc and 0 < (start := utc - event.sample / (measured or rate)) < 1e10:
            return datetime.fromtimestamp(start, UTC), measured
    return None, measured


def lead_off_event(status: Status, channels: Sequence[Channel]) -> Event:
    """The electrodes that are off from this sample until the next such event."""
    positive, negative = (
        [number for number in side if number <= len(channels)]
        for side in (status.positive, status.negative)
    )
    names = [channels[number - 1].name for number in positive]
    names += [f"{channels[number - 1].name} negative" for number in negative]
    text = f"off: {', '.join(names)}" if names else "all electrodes are on"
    return Event(status.sample, "lead_off", text, data={"positive": positive, "negative": negative})


def _number(value: object, low: float, high: float) -> float | None:
    return float(value) if isinstance(value, int | float) and low <= value <= high else None
