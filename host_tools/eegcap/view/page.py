"""One open page: its socket, what it is told, and what it may ask for."""

import asyncio
import json
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import islice
from typing import Any

import segno
from aiohttp import WSMsgType, web

import eegcap
from eegcap.errors import EegcapError
from eegcap.filters.bands import PRESETS
from eegcap.spectrum import BANDS
from eegcap.view import settings
from eegcap.view.access import Role
from eegcap.view.feed import Feed
from eegcap.view.live import LiveTrack
from eegcap.view.messages import Window, field, number
from eegcap.view.recorded import RecordedTrack
from eegcap.view.tracks import Json
from eegcap.view.viewer import Viewer

_MOST_PENDING = 256
_MOST_LISTED = 300
_STATE_SECONDS = 0.2
_OTHERS_SECONDS = 3


class Page:
    def __init__(self, viewer: Viewer, socket: web.WebSocketResponse, role: Role) -> None:
        self._viewer, self._socket, self._role = viewer, socket, role
        self._loop = asyncio.get_running_loop()
        self._source = viewer.first_source
        self._feed = Feed(socket, viewer.tracks_of(self._source))
        self._pending = 0
        self._looking: dict[str, Callable[[Json], Awaitable[Any]]] = {
            "time": self._time,
            "window": self._window,
            "source": self._choose_source,
            "flags": self._flags,
        }
        self._controlling: dict[str, Callable[[Json], Awaitable[Any]]] = {
            "start": self._start,
            "stop": self._stop,
            "others": self._others,
            "mark": self._mark,
            "configure": self._configure,
            "subjects": self._subjects,
            "add_subject": self._add_subject,
            "open": self._open,
            "share": self._share,
        }

    async def run(self) -> None:
        await self._socket.send_json(
            {
                "type": "hello",
                "presets": dict(PRESETS),
                "bands": dict(BANDS),
                "choices": settings.CHOICES,
                "mode": self._viewer.has_mode,
                "dataset": self._viewer.subjects is not None,
                "sharing": self._viewer.access.shared and self._role is Role.OWNER,
            }
        )
        sender = self._viewer.spawn(self._keep_sending())
        try:
            async for message in self._socket:
                if message.type != WSMsgType.TEXT or self._pending >= _MOST_PENDING:
                    break
                self._pending += 1
                # The viewer's task, so that closing the page can't cut a marker or a setting off.
                self._viewer.spawn(self._answer(message.data))
                await asyncio.sleep(0)
        finally:
            sender.cancel()

    @property
    def _control(self) -> bool:
        return self._viewer.access.allows_control(self._role)

    async def _keep_sending(self) -> None:
        told_at = -math.inf
        with suppress(ConnectionError):
            while True:
                if self._loop.time() - told_at > _STATE_SECONDS:
                    told_at = self._loop.time()
                    await self._send_state()
                await self._feed.send_round()
                await self._feed.next_round()

    async def _send_state(self) -> None:
        caps = [each.describe_cap() for each in self._viewer.caps]
        await self._feed.send_if_new("caps", {"control": self._control, "caps": caps})
        await self._feed.send_if_new(
            "tracks",
            {
                "live": self._feed.live,
                "source": self._source,
                "sources": self._viewer.source_names,
                "tracks": [each.describe() for each in self._feed.tracks],
            },
        )

    async def _answer(self, text: str) -> None:
        reply: Json = {"type": "reply"}
        try:
            message = _parse(text)
            reply["id"] = field(message, "id", int, None)
            reply["result"] = await self._handler(field(message, "op", str))(message)
        except (EegcapError, OSError) as error:
            reply["error"] = str(error)
        finally:
            self._pending -= 1
        with suppress(ConnectionError):
            await self._socket.send_json(reply)

    def _handler(self, op: str) -> Callable[[Json], Awaitable[Any]]:
        if op in self._looking:
            return self._looking[op]
        if op not in self._controlling:
            raise EegcapError(f"the viewer has no request {op!r}: reload the page")
        if not self._control:
            raise EegcapError("this link is read-only: ask whoever shared it to grant control")
        return self._controlling[op]

    async def _time(self, message: Json) -> float:
        return self._loop.time()

    async def _window(self, message: Json) -> None:
        self._feed.show(None if field(message, "hidden", bool, False) else Window.parse(message))

    async def _choose_source(self, message: Json) -> None:
        source = field(message, "source", int)
        self._feed.switch(self._viewer.tracks_of(source))
        self._source = source
        await self._send_state()

    async def _flags(self, message: Json) -> Json:
        """The flags that hold some text: the first after a time, or the last before it."""
        wanted = field(message, "text", str, "").casefold()
        after = number(message, "after", -1e10, 1e10, -1e10)
        before = number(message, "before", -1e10, 1e10, 1e10)
        backwards = field(message, "backwards", bool, False)
        found = {
            # Every cap has a copy of a marker, within a sample or two.
            (round(flag.time, 1 if len(self._feed.tracks) > 1 else 4), flag.text): flag
            for track in self._feed.tracks
            for flag in track.flags(after, before)
            if after < flag.time < before and wanted in flag.text.casefold()
        }
        flags = sorted(found.values(), reverse=backwards)
        return {"count": len(flags), "flags": list(islice(flags, _MOST_LISTED))}

    async def _start(self, message: Json) -> None:
        await self._on_caps(message, lambda track: track.start())

    async def _stop(self, message: Json) -> None:
        await self._on_caps(message, lambda track: track.stop())

    async def _others(self, message: Json) -> list[str]:
        """The other programs that a stop or a change of settings would interrupt."""

        async def of(track: LiveTrack) -> list[str]:
            with suppress(TimeoutError):  # a cap that is away must not hold up stopping the rest
                return await asyncio.wait_for(track.cap.others(), _OTHERS_SECONDS)
            return []

        programs = await self._on_caps(message, of)
        return sorted({name for names in programs for name in names})

    async def _mark(self, message: Json) -> list[int]:
        text, now = field(message, "text", str), self._loop.time()
        at = min(field(message, "at", float, now), now)  # the page's clock fit may be a hair ahead
        return await self._on_caps(message, lambda track: track.cap.mark(text, at=at))

    async def _configure(self, message: Json) -> list[Json]:
        changes = field(message, "changes", dict, {})
        if line := field(message, "line", str, ""):
            changes = {**changes, **settings.parse_line(line)}
        return await self._on_caps(message, lambda track: track.configure(changes))

    async def _on_caps(self, message: Json, act: Callable[[LiveTrack], Awaitable[Any]]) -> list:
        """On the cap that the message names, or on all. One cap's failure doesn't stop the rest."""
        caps = self._viewer.caps
        if not caps:
            raise EegcapError("no cap is connected: run `eegcap view` without a recording")
        if (index := number(message, "cap", 0, len(caps) - 1, None)) is not None:
            caps = [caps[int(index)]]
        outcomes = await asyncio.gather(*map(act, caps), return_exceptions=True)
        failures = []
        for track, outcome in zip(caps, outcomes, strict=True):
            if isinstance(outcome, EegcapError):
                failures.append(f"{track.cap.name}: {outcome}")
            elif isinstance(outcome, BaseException):
                raise outcome
        if failures:
            raise EegcapError("; ".join(failures))
        return outcomes

    async def _subjects(self, message: Json) -> list[Json]:
        subjects = self._viewer.require_subjects()
        return await asyncio.to_thread(subjects.find, field(message, "text", str, ""))

    async def _add_subject(self, message: Json) -> str:
        subjects = self._viewer.require_subjects()
        label, details = field(message, "label", str), field(message, "details", dict, {})
        details = {name: field(details, name, str) for name in details}
        return await asyncio.to_thread(subjects.add, label, details)

    async def _open(self, message: Json) -> None:
        subjects = self._viewer.require_subjects()
        path = await asyncio.to_thread(subjects.locate, field(message, "name", str))
        track = await asyncio.to_thread(lambda: RecordedTrack(eegcap.read(path)))
        self._feed.switch([track])
        self._source = str(path.name)
        await self._send_state()

    async def _share(self, message: Json) -> Json:
        if self._role is not Role.OWNER or not self._viewer.access.shared:
            raise EegcapError("only whoever ran `eegcap view --listen` can share the page")
        access = self._viewer.access
        access.guest_control = field(message, "control", bool, access.guest_control)
        links = [
            {"url": url, "picture": segno.make_qr(url).svg_data_uri(scale=5, light="white")}
            for url in self._viewer.guest_urls
        ]
        return {"control": access.guest_control, "links": links}


def _parse(text: str) -> Json:
    with suppress(ValueError, RecursionError):
        if isinstance(message := json.loads(text), dict):
            return message
    raise EegcapError("the page sent something other than a JSON object: reload it")
