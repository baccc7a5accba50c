"""What a page draws. A track is one cap or one recording, on a time axis in seconds."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from eegcap.motion import CHANNELS, Motion
from eegcap.recording import Channel, Event
from eegcap.spectrum import Floats

Json = dict[str, Any]
OHMS_SECONDS = 330  # for how long a measurement of impedance is worth showing
# These come too often to be worth a flag on the traces.
_ROUTINE_KINDS = frozenset({"battery", "clock", "settings", "origin", "span", "motion"})


class Stretch(Protocol):
    """Samples `first` to `stop`, with one set of settings. Worker threads read it."""

    rate: float
    channels: Sequence[Channel]
    motion: Motion | None  # drawn below the channels, unfiltered
    settings: Json
    first: int
    stop: int
    ended: bool
    revision: int  # changes when samples that may have been drawn do

    @property
    def mains_hz(self) -> Any:
        """What a filter is given for "auto": Hz, None, or "auto" to listen for itself."""

    def read(self, start: int, stop: int) -> Floats:
        """(channels, samples) in each channel's unit, with NaN for what isn't there."""

    def time_of(self, sample: Any) -> Any: ...

    def sample_at(self, time: Any) -> Any: ...


class Flag(NamedTuple):
    """A marker, or something that the recorder noted."""

    time: float
    seconds: float
    kind: str
    text: str


class Hole(NamedTuple):
    """A time without samples. They are "lost" for good, or "awaited" from the cap."""

    start: float
    stop: float | None  # None while it is still growing
    kind: str


class Track(Protocol):
    @property
    def stretches(self) -> Sequence[Stretch]: ...

    def describe(self) -> Json: ...

    def flags(self, start: float, stop: float) -> Iterable[Flag]: ...

    def holes(self, start: float, stop: float) -> Iterable[Hole]: ...

    def leads_off(self, time: float) -> set[int]:
        """The rows whose lead-off comparator had tripped at that time."""

    def ohms(self, time: float) -> Floats | None:
        """Each electrode's impedance, if it was measured shortly before. It may block."""


def is_flagged(event: Event) -> bool:
    return event.kind not in _ROUTINE_KINDS


def measures_impedance(stretch: Stretch) -> bool:
    """Whether the cap's measuring current may be in the samples."""
    return stretch.settings.get("impedance", "off") != "off"


def flag_of(event: Event, stretch: Stretch) -> Flag:
    text = event.text or event.kind.replace("_", " ")
    time = round(float(stretch.time_of(event.sample)), 4)
    return Flag(time, event.duration / stretch.rate, event.kind, text)


def describe_channels(stretch: Stretch) -> list[Json]:
    kinds = [(each, each.kind) for each in stretch.channels]
    kinds += [(each, "motion") for each in CHANNELS if stretch.motion]
    return [{"name": each.name, "unit": each.unit, "kind": kind} for each, kind in kinds]
