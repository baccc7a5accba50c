"""Lab Streaming Layer: decisions go out as markers, and another program's cues come in."""

from __future__ import annotations

import asyncio
from types import ModuleType
from typing import TYPE_CHECKING

from eegcap.bci import names
from eegcap.errors import EegcapError, import_extra

if TYPE_CHECKING:
    from eegcap.bci.live import Decision
    from eegcap.link import Cap

OUTLET_NAME = "eegcap-bci"
_FIND_SECONDS = 10
_POLL_SECONDS = 0.02


class DecisionOutlet:
    """A marker stream of two text channels, label and confidence, stamped when it is decided."""

    def __init__(self, source: str, name: str = OUTLET_NAME) -> None:
        pylsl = _pylsl()
        info = pylsl.StreamInfo(name, "Markers", 2, 0, "string", f"{name} {source}")
        info.set_channel_labels(["label", "confidence"])
        self._outlet = pylsl.StreamOutlet(info)

    def push(self, decision: Decision) -> None:
        self._outlet.push_sample([decision.label, f"{decision.confidence:.4f}"])


async def forward_cues(cap: Cap, name: str, *, timeout: float = _FIND_SECONDS) -> None:
    """Until cancelled, log each sample of the named stream as a marker, at its own time."""
    pylsl, loop = _pylsl(), asyncio.get_running_loop()
    resolver, deadline = pylsl.ContinuousResolver(), loop.time() + timeout
    while not (found := [info for info in resolver.results() if info.name() == name]):
        if loop.time() > deadline:
            seen = names.listing(info.name() for info in resolver.results()) or "none"
            raise EegcapError(f"no LSL stream is named {name} (found: {seen}): start it first")
        await asyncio.sleep(_POLL_SECONDS)
    if found[0].nominal_srate():
        raise EegcapError(f"the LSL stream {name} is a signal: name a stream of markers")
    inlet = pylsl.StreamInlet(found[0])
    try:
        await asyncio.to_thread(inlet.open_stream, timeout)
        await asyncio.to_thread(inlet.time_correction, timeout)  # only the first call waits
        while True:
            sample, stamp = inlet.pull_sample(0.0)
            if sample is None:
                await asyncio.sleep(_POLL_SECONDS)
            elif text := (sample[0] if isinstance(sample[0], str) else f"{sample[0]:g}").strip():
                age = pylsl.local_clock() - stamp - inlet.time_correction(timeout)
                await cap.mark(text, at=loop.time() - max(age, 0))
    except (pylsl.util.LostError, pylsl.util.TimeoutError) as error:
        raise EegcapError(f"the LSL stream {name} has gone: start it again") from error


def _pylsl() -> ModuleType:
    try:
        return import_extra("pylsl", "lsl")
    except RuntimeError as error:
        raise EegcapError("pylsl can't find its library: install liblsl") from error
