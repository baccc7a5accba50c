"""Runs the bridges of one or more caps."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from eegcap import link
from eegcap.bridges.cyton import Cyton
from eegcap.bridges.cyton_commands import BOARD_CHANNELS
from eegcap.bridges.lsl_library import import_pylsl
from eegcap.bridges.lsl_markers import record_markers
from eegcap.bridges.lsl_outlets import LslOutlets, marker_stream_name
from eegcap.bridges.osc import OscSender, OscTarget, import_osc
from eegcap.bridges.serial_ports import NullModem, Port, PseudoTerminal, check_pseudo_terminals
from eegcap.errors import EegcapError, require_range
from eegcap.extras import import_extra
from eegcap.link.transports.broker_url import BrokerUrl
from eegcap.link.transports.mqtt import import_paho, tls_context

Notify = Callable[[str], None]
Sink = LslOutlets | Cyton | OscSender

_FAULTS = ("chip", "card", "error")


class Bridges:
    """Made by `serve`. Its dictionaries go by the cap's name, in the order of the caps."""

    def __init__(self) -> None:
        self.lsl_streams: dict[str, tuple[str, str]] = {}  # the names of signal and markers
        self.serial_ports: dict[str, str] = {}
        self.board_ids: dict[str, int] = {}  # BrainFlow's: 0 for a Cyton, 2 with a Daisy
        self.osc_targets: dict[str, str] = {}
        self.mqtt_urls: dict[str, str] = {}  # each is a CAP elsewhere, but for the password
        self._tasks: list[asyncio.Task[None]] = []
        self._caps_left = 0

    async def wait(self) -> None:
        """Until cancelled. It raises if a bridge fails, or the link of every cap does for good."""
        while True:
            running = [task for task in self._tasks if not (task.done() and task.result() is None)]
            await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work))

    async def _close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _follow(self, stream: link.Stream, sinks: Sequence[Sink], notify: Notify) -> None:
        try:
            async for item in stream:
                if news := _news(item):
                    notify(news)
                for sink in sinks:
                    await sink.take(item)
        except EegcapError as error:
            self._lose_cap(error, notify)

    async def _watch_relay(self, relaying: asyncio.Task[None], notify: Notify, alone: bool) -> None:
        try:
            await asyncio.shield(relaying)
        except EegcapError as error:
            if alone:  # otherwise `_follow` meets the same error
                self._lose_cap(error, notify)

    def _lose_cap(self, error: EegcapError, notify: Notify) -> None:
        self._caps_left -= 1
        if not self._caps_left:
            raise error
        notify(f"warning: its streams have ended, and the other caps go on: {error}")


def check_request(
    caps: int,
    *,
    lsl: bool,
    cyton: bool,
    osc: Sequence[str],
    mqtt: str | None,
    markers_from: Sequence[str],
    serial: Sequence[str],
    daisy: bool | None,
    max_wait: float,
) -> None:
    """Refuse, before the search for a cap, what `serve` would."""
    if not (lsl or cyton or osc or mqtt is not None):
        raise EegcapError("there is nowhere to stream to: pass --lsl, --osc, --mqtt or --cyton")
    if not cyton and (serial or daisy is not None):
        raise EegcapError("--serial, --daisy and --no-daisy are for a Cyton's port: add --cyton")
    if not caps:
        raise EegcapError("there is no cap to stream: pass at least one")
    require_range("the time to wait for missed samples", max_wait, 0, 1e9, "s")
    if lsl or markers_from:
        import_pylsl()
    if osc:
        if len(set(map(OscTarget.parse, osc))) != caps or len(osc) != caps:
            raise EegcapError(f"each cap needs a port or address of its own: pass {caps} x --osc")
        import_osc()
    if mqtt is not None:
        tls_context(BrokerUrl.parse(mqtt))
        import_paho()
    if serial:
        if len(serial) != caps:
            raise EegcapError(f"each cap needs a port of its own: pass {caps} x --serial")
        import_extra("serial", "serial")
    elif cyton:
        check_pseudo_terminals()


@asynccontextmanager
async def serve(
    caps: Sequence[link.Cap],
    *,
    lsl: bool = False,
    cyton: bool = False,
    osc: Sequence[str] = (),
    mqtt: str | None = None,
    markers_from: Sequence[str] = (),
    serial: Sequence[str] = (),
    daisy: bool | None = None,
    max_wait: float = 30,
    notify: Notify = lambda text: None,
) -> AsyncIterator[Bridges]:
    """Feed each cap to LSL, OSC, a broker or a Cyton's port. A recording starts if none runs.

    `osc` has a HOST:PORT for each cap, and `mqtt` is one broker's URL for them all.
    The LSL streams named in `markers_from` are logged on every cap. `serial` names a port for
    each cap, in place of new pseudo-terminals. By default, a cap of 16 channels has a `daisy`.
    Samples go out in order: later ones wait up to `max_wait` seconds for those that were missed.
    """
    markers_from = [markers_from] if isinstance(markers_from, str) else markers_from
    osc = [osc] if isinstance(osc, str) else osc
    check_request(
        len(caps),
        lsl=lsl,
        cyton=cyton,
        osc=osc,
        mqtt=mqtt,
        markers_from=markers_from,
        serial=serial,
        daisy=daisy,
        max_wait=max_wait,
    )
    _check_names(caps, markers_from)
    bridges = Bridges()
    bridges._caps_left = len(caps)
    async with AsyncExitStack() as stack:
        # Closed last, when nothing uses them.
        ports = [_open_port(stack, path) for path in serial or [""] * len(caps) if cyton]
        streams = await stack.enter_async_context(AsyncExitStack())
        stack.push_async_callback(bridges._close)
        for index, cap in enumerate(caps):
            tell = partial(_about, cap, notify) if len(caps) > 1 else notify
            status = await cap.status()
            for fault in filter(None, (status.chip_fault, status.card_fault)):
                tell(f"warning: {fault}")
            sinks: list[Sink] = []
            if cyton:
                fitted = status.channels > BOARD_CHANNELS if daisy is None else daisy
                sinks.append(board := Cyton(cap, await cap.config(), ports[index], fitted, tell))
                for duty in board.duties():
                    bridges._spawn(duty)
                bridges.serial_ports[cap.name] = ports[index].path
                bridges.board_ids[cap.name] = 2 if fitted else 0
            if lsl:
                sinks.append(outlets := LslOutlets(cap, tell))
                streams.callback(outlets.close)
                bridges.lsl_streams[cap.name] = cap.name, marker_stream_name(cap)
            if osc:
                target = OscTarget.parse(osc[index])
                sinks.append(sender := await asyncio.to_thread(OscSender, target, tell))
                streams.callback(sender.close)
                bridges.osc_targets[cap.name] = str(target)
            if mqtt is not None:
                url = BrokerUrl.parse(mqtt).of_cap(cap.name)
                relaying = await streams.enter_async_context(cap._publish(url, tell))
                bridges._spawn(bridges._watch_relay(relaying, tell, alone=not sinks))
                bridges.mqtt_urls[cap.name] = str(url)
            if sinks:
                opening = cap.stream(ordered=True, max_wait=max_wait)
                stream = await streams.enter_async_context(opening)
                bridges._spawn(bridges._follow(stream, sinks, tell))
            elif not status.recording:  # a relay alone needn't decode the samples
                await cap.start()
        for name in dict.fromkeys(markers_from):
            bridges._spawn(record_markers(caps, name, notify=notify))
        yield bridges


def _check_names(caps: Sequence[link.Cap], markers_from: Sequence[str]) -> None:
    names = [cap.name for cap in caps]
    for cap in caps:
        if names.count(cap.name) > 1:
            raise EegcapError(f"two caps are called {cap.name}: rename one with `eegcap deploy`")
        if (own := marker_stream_name(cap)) in markers_from:
            raise EegcapError(f"{own} is the cap's own stream: name another program's")


def _open_port(stack: AsyncExitStack, path: str) -> Port:
    port: Port = NullModem(path) if path else PseudoTerminal()
    stack.callback(port.close)
    return port


def _about(cap: link.Cap, notify: Notify, text: str) -> None:
    notify(f"{cap.name}: {text}")


def _news(item: link.Item) -> str | None:
    if isinstance(item, link.LinkState):
        lost = "The connection is lost. What is missed will be fetched when it is back."
        return "Connected again." if item.connected else lost
    if isinstance(item, link.Lost):
        at = item.first / item.segment.rate
        return f"warning: {item.count:,} samples at {at:.1f} s are missing because {item.cause}."
    if isinstance(item, link.LiveEvent) and item.event.kind == "end":
        return f"A recording has ended ({item.event.text}). The streams go on with the next."
    if isinstance(item, link.LiveEvent) and item.event.kind in _FAULTS:
        return f"warning: {item.event.text}"
    return None
