"""How markers and gaps are named in EDF, BDF, FIF and BIDS files, and how they read back."""

from collections.abc import Iterable
from typing import NamedTuple

from eegcap.recording import Event, Gap, Recording, merge_gaps

GAP = "BAD_gap"
PADDING = "BAD_padding"
_MNE_GAP = "BAD_ACQ_SKIP"
_QUOTE = "marker:"  # leads a marker that would pass for one of the above, or has no text

# Control characters are syntax in these formats, so they travel as their Unicode pictures.
_PICTURES = {code: 0x2400 + code for code in range(0x20)}
_CONTROLS = {picture: code for code, picture in _PICTURES.items()}


class Annotation(NamedTuple):
    sample: int
    duration: int  # samples
    text: str


def to_annotations(recording: Recording) -> list[Annotation]:
    """The recording's markers and gaps, in order."""
    annotations = [Annotation(first, count, GAP) for first, count in recording.gaps]
    for marker in recording.markers:
        annotations.append(Annotation(marker.sample, marker.duration, marker_text(marker.text)))
    return sorted(annotations, key=lambda each: each.sample)


def marker_text(text: str) -> str:
    """A marker's text as files hold it."""
    text = show_controls(text)
    if text in (GAP, PADDING, _MNE_GAP) or text.startswith(_QUOTE) or not text.strip():
        return quote_marker(text)
    return text


def quote_marker(text: str) -> str:
    return _QUOTE + text


def unquote_marker(text: str) -> str:
    return hide_controls(text.removeprefix(_QUOTE))


def from_annotations(
    annotations: Iterable[Annotation], samples: int
) -> tuple[int, list[Gap], list[Event]]:
    """The length without any padding at the end, the gaps and the markers."""
    spans, markers = [], []
    for sample, duration, text in annotations:
        if text == PADDING and 0 <= sample < samples <= sample + duration:
            samples = sample
        elif text in (GAP, PADDING, _MNE_GAP):
            spans.append((max(sample, 0), sample + duration))
        else:
            markers.append(Event(sample, "marker", unquote_marker(text), duration))
    gaps = merge_gaps([(first, min(end, samples) - first) for first, end in spans])
    return samples, gaps, sorted(markers, key=lambda each: each.sample)


def show_controls(text: str) -> str:
    return text.translate(_PICTURES).encode(errors="replace").decode()


def hide_controls(text: str) -> str:
    return text.translate(_CONTROLS)
