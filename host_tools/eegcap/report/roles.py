"""What each channel is for, and when the eyes were closed, from names and markers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eegcap.errors import EegcapError
from eegcap.filters.chain import rows_named
from eegcap.recording import Recording
from eegcap.sources.units import kind_of

_SITE = re.compile(r"\b(FP|AF|FT|FC|TP|CP|PO|[FCTPOI])(Z|\d{1,2})\b")
_EYES = {
    "closed": r"(\b|eyes?)(closed?|shut)\b.*eyes?|eyes?\W*(closed?|shut)|^\W*(closed|ec)\W*$",
    "open": r"\bopen(ed)?\b.*eyes?|eyes?\W*open|^\W*(open|eo)\W*$",
}

Stretch = tuple[float, float]  # start and stop, in seconds


@dataclass(frozen=True)
class Roles:
    """Rows count the recording's voltage channels."""

    kinds: list[str]
    eyes: list[int]
    eyes_assumed: bool
    sides: list[int]  # a left and a right channel beside the eyes, or none
    away_from_eyes: list[int]

    def of_kind(self, kind: str) -> list[int]:
        return [row for row, each in enumerate(self.kinds) if each == kind]


def site(name: str) -> str:
    """The 10-20 position in a label such as "EEG Fp1-REF" or "O1..", in capitals, or ""."""
    found = _SITE.search(name.upper().replace("_", " "))
    return found[0] if found else ""


def voltages(recording: Recording) -> Recording:
    """Without triggers and the like. A channel named "ECG" is one, whatever its settings say."""
    rows = [row for row, each in enumerate(recording.channels) if each.unit == "µV"]
    if not rows:
        raise EegcapError(f"{recording.name} has no voltage channel: choose another recording")
    if not recording.samples:
        raise EegcapError(f"{recording.name} holds no samples: choose another recording")
    channels = [recording.channels[row] for row in rows]
    return replace(
        recording,
        channels=[replace(c, kind=kind_of(c.name)) if c.kind == "eeg" else c for c in channels],
        load=lambda start, stop: recording.load(start, stop)[rows],
    )


def assign_roles(recording: Recording, eyes: Sequence[str]) -> Roles:
    names = recording.channel_names
    kinds = [each.kind for each in recording.channels]
    scalp = [row for row, kind in enumerate(kinds) if kind == "eeg"]
    sites = {row: site(names[row]) for row in scalp}

    def at(*wanted: str) -> list[int]:
        return [row for each in wanted for row in scalp if sites[row] == each][:2]

    eye_rows = (
        rows_named(recording.channels, eyes)
        or at("FP1", "FP2", "FPZ")
        or at("AF7", "AF8", "AF3", "AF4", "AFZ")
        or [row for row, kind in enumerate(kinds) if kind == "eog"][:1]
    )
    # Unnamed channels: both this cap and OpenBCI's put the first two on the forehead.
    assumed = not eye_rows and len(scalp) > 2 and not any(sites.values())
    if assumed:
        eye_rows = scalp[:2]
    sides = next((pair for pair in (at("F7", "F8"), eye_rows) if len(pair) == 2), [])
    away = [row for row in scalp if row not in eye_rows and not sites[row].startswith(("F", "A"))]
    away = [row for row in away if sites[row]] or away
    return Roles(kinds, eye_rows, assumed, sides, away)


def eye_stretches(
    recording: Recording, open_marker: str | None, closed_marker: str | None
) -> dict[str, list[Stretch]]:
    """A state lasts for its marker's duration or, without one, until the next such marker."""
    chosen = {"open": open_marker, "closed": closed_marker}
    texts = {marker.text.strip().casefold() for marker in recording.markers}
    for text in chosen.values():
        if text and text.strip().casefold() not in texts:
            raise EegcapError(f"{recording.name} has no marker {text!r}: `eegcap info` lists them")

    def state_of(text: str) -> str | None:
        for state, wanted in chosen.items():
            if wanted and text.strip().casefold() == wanted.strip().casefold():
                return state
        words = text[:80].lower().replace("_", " ")
        return next((s for s in _EYES if not chosen[s] and re.search(_EYES[s], words)), None)

    changes = [(each, state) for each in recording.markers if (state := state_of(each.text))]
    ends = [marker.sample for marker, _ in changes[1:]] + [recording.samples]
    stretches: dict[str, list[Stretch]] = {"open": [], "closed": []}
    for (marker, state), end in zip(changes, ends, strict=False):
        if marker.duration > recording.rate:  # a shorter one is only a trigger's pulse
            end = min(end, marker.sample + marker.duration)
        stretches[state].append((marker.sample / recording.rate, end / recording.rate))
    return stretches
