"""Markers from another program's LSL stream, logged on caps at their own time."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any

from eegcap import link
from eegcap.bridges.lsl_library import import_pylsl, lsl_lead
from eegcap.errors import EegcapError
from eegcap_fw.protocol import MAX_MARKER_BYTES

_POLL_SECONDS = 0.01
_LOOK_SECONDS = 0.1
_MENTION_SECONDS = 3  # after which a stream that isn't there is worth a word
_FORGET_SECONDS = 15  # a shorter fault of the network costs no marker
_CLOCK_SECONDS = 5  # LSL takes about half a second to compare two computers' clocks
_PLAUSIBLE_AGE = (-1, 60)  # seconds
_FAREWELL_SECONDS = 2
_REMEMBERED_MARKERS = 10_000
_MOST_LISTED = 8


async def record_markers(
    caps: Sequence[link.Cap],
    name: str,
    *,
    timeout: float | None = None,
    notify: Callable[[str], None] = lambda text: None,
) -> None:
    """Until cancelled, log each sample of the named stream as a marker on every cap.

    The stream may appear late, and may go and come back. It is an error only if it has not
    appeared within `timeout` seconds. `notify` is told of all that, and of markers that fail.
    """
    watch = _Watch(import_pylsl(), name, timeout, notify)
    marking: set[asyncio.Task[None]] = set()

    async def mark(cap: link.Cap, text: str, at: float) -> None:
        try:
            await cap.mark(text, at=at)
        except EegcapError as error:
            notify(f"warning: {cap.name} may lack the marker {text!r}: {error}")

    try:
        while True:
            for text, at in watch.poll():
                for cap in caps:  # side by side, so that one out of reach holds up no other
                    task = asyncio.create_task(mark(cap, text, at))
                    marking.add(task)
                    task.add_done_callback(marking.discard)
            await asyncio.sleep(_POLL_SECONDS)
    finally:
        if marking and (late := (await asyncio.wait(marking, timeout=_FAREWELL_SECONDS))[1]):
            notify(f"warning: {len(late)} markers may not have reached their cap.")
            for task in late:
                task.cancel()


class _Watch:
    """Follows every stream of one name. No call of it waits."""

    def __init__(
        self, pylsl: ModuleType, name: str, timeout: float | None, notify: Callable[[str], None]
    ) -> None:
        self._pylsl, self._name, self._timeout, self._notify = pylsl, name, timeout, notify
        self._now = asyncio.get_running_loop().time
        # For all streams, since a name with a quote can't go in LSL's queries.
        self._resolver = pylsl.ContinuousResolver(forget_after=_FORGET_SECONDS)
        self._inlets: dict[str, _Inlet] = {}
        self._heard: dict[tuple[str, float], str] = {}  # by which inlet first
        self._began = self._look_at = self._now()
        self._found = self._mentioned = False

    def poll(self) -> Iterator[tuple[str, float]]:
        """The text and the loop's time of each new marker."""
        for uid, inlet in self._inlets.items():
            for text, stamp, time in inlet.poll():
                # LSL may rejoin a restarted program's stream by itself, beside our new inlet.
                if self._heard.setdefault((text, stamp), uid) == uid:
                    yield text, time
                if len(self._heard) > _REMEMBERED_MARKERS:
                    del self._heard[next(iter(self._heard))]
        if self._now() >= self._look_at:
            self._look_at = self._now() + _LOOK_SECONDS
            self._look()

    def _look(self) -> None:
        streams = self._resolver.results()
        wanted = {each.uid(): each for each in streams if each.name() == self._name}
        for uid in wanted.keys() - self._inlets.keys():
            self._inlets[uid] = _Inlet(self._pylsl, wanted[uid], self._notify)
            self._found = True
        for uid in self._inlets.keys() - wanted.keys():
            del self._inlets[uid]
            if not self._inlets:
                self._notify(f"The LSL stream {self._name} has gone. Waiting for its return.")
        if self._found:
            return
        waited = self._now() - self._began
        others = ", ".join(sorted({each.name() for each in streams})[:_MOST_LISTED]) or "none"
        absence = f"no LSL stream is named {self._name} (found: {others})"
        if self._timeout is not None and waited > self._timeout:
            raise EegcapError(f"{absence}: start it first")
        if self._timeout is None and waited > _MENTION_SECONDS and not self._mentioned:
            self._mentioned = True
            self._notify(f"warning: {absence}. Waiting for it.")


class _Inlet:
    def __init__(self, pylsl: ModuleType, info: Any, notify: Callable[[str], None]) -> None:
        self._pylsl, self._notify = pylsl, notify
        self._name, self._host = info.name(), info.hostname()
        # Many scripts give a stream of markers a rate, so that alone doesn't make it a signal.
        is_text = info.channel_format() == pylsl.cf_string
        if info.nominal_srate() and not is_text and "marker" not in info.type().lower():
            raise EegcapError(f"the LSL stream {self._name} is a signal: name a stream of markers")
        self._number = "{:.7g}" if info.channel_format() == pylsl.cf_float32 else "{:.15g}"
        self._now = asyncio.get_running_loop().time
        # Without `recover`, LSL drops the last markers of a program that ends.
        self._inlet = pylsl.StreamInlet(info, recover=True)
        self._correction: float | None = None  # our LSL clock minus the sender's
        self._waiting: deque[tuple[str, float, float]] = deque()  # text, stamp and arrival
        self._told: set[str] = set()

    def poll(self) -> Iterator[tuple[str, float, float]]:
        errors = self._pylsl.util
        with suppress(errors.LostError, errors.TimeoutError):  # gone, or its clock is not read yet
            self._pull()
            self._correction = self._inlet.time_correction(0.0)
            self._tell(f"Recording markers from {self._name} on {self._host}.")
        while self._waiting:
            text, stamp, arrived = self._waiting[0]
            if self._correction is None and self._now() - arrived < _CLOCK_SECONDS:
                return
            self._waiting.popleft()
            yield text, stamp, self._time_of(stamp, arrived)

    def _pull(self) -> None:
        while True:
            try:
                sample, stamp = self._inlet.pull_sample(0.0)
            except UnicodeDecodeError:
                self._notify(f"warning: a marker from {self._name} is not UTF-8, and is left out.")
                continue
            if sample is None:
                return
            if text := self._text_of(sample):
                self._waiting.append((text, stamp, self._now()))

    def _text_of(self, sample: Sequence[Any]) -> str:
        parts = (each if isinstance(each, str) else self._number.format(each) for each in sample)
        data = " ".join(parts).strip().encode()
        if len(data) > MAX_MARKER_BYTES:
            self._tell(f"warning: markers from {self._name} are cut to {MAX_MARKER_BYTES} bytes.")
        return data[:MAX_MARKER_BYTES].decode(errors="ignore")

    def _time_of(self, stamp: float, arrived: float) -> float:
        if self._correction is None:
            fault = f"the clock of {self._host} can't be read (is UDP blocked?)"
        else:
            time = stamp + self._correction - lsl_lead(self._pylsl)
            if _PLAUSIBLE_AGE[0] < arrived - time < _PLAUSIBLE_AGE[1]:
                return min(time, arrived)
            fault = f"{self._name} is not stamped by LSL's local_clock()"
        self._tell(f"warning: {fault}, so its markers are placed at their arrival.")
        return arrived

    def _tell(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._notify(text)
