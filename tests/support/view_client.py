"""A stand-in for the viewer's page, and a cap whose stream a test writes item by item."""

import asyncio
import itertools
import struct
from contextlib import asynccontextmanager

import aiohttp
import numpy as np

from ads1299.settings import encode_settings
from eegcap import link

PATIENCE_SECONDS = 120


class Refused(Exception):
    pass


class Client:
    def __init__(self, socket):
        self.socket = socket
        self.latest = {}  # by message type
        self.columns = {}  # (style, track, column) -> (channels, 2)
        self._replies = {}
        self._ids = itertools.count(1)

    async def until(self, condition):
        """Take in messages until the condition gives something true."""
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not (result := condition()):
                self._take(await self.socket.receive())
        return result

    async def ask(self, op, **content):
        number = next(self._ids)
        await self.socket.send_json({"id": number, "op": op, **content})
        reply = await self.until(lambda: self._replies.get(number))
        if "error" in reply:
            raise Refused(reply["error"])
        return reply["result"]

    async def look(self, **window):
        """The columns of a fixed window of the first track, as (channels, columns, 2)."""
        style = next(self._ids)
        await self.ask("window", style=style, **window)
        await self.until(lambda: self.drawn(0, style))
        return np.stack(list(self.drawn(0, style).values()), axis=1)

    def drawn(self, track, style=0):
        return {key[2]: each for key, each in self.columns.items() if key[:2] == (style, track)}

    def _take(self, message):
        if message.type == aiohttp.WSMsgType.BINARY:
            style, track, first, channels = map(int, struct.unpack_from("<4d", message.data))
            values = np.frombuffer(message.data, "<f4", offset=32).reshape(-1, channels, 2)
            self.columns |= {(style, track, at): each for at, each in enumerate(values, first)}
            return
        content = message.json()
        self.latest[content["type"]] = content
        if content["type"] == "reply":
            self._replies[content.get("id")] = content


@asynccontextmanager
async def client(url):
    async with aiohttp.ClientSession() as session, session.ws_connect(url + "socket") as socket:
        yield Client(socket)


class ScriptedCap:
    """For what needs an exact clock fit or an exact order of items."""

    connected = True

    def __init__(self, name, rate, channels, fit):
        self.name, self.fit = name, fit
        self.segment = link.Segment(name, rate, channels, {"rate": rate})
        self.items = asyncio.Queue()
        self.items.put_nowait(self.segment)
        self.marks = []

    def send(self, first, codes, refilled=False):
        self.items.put_nowait(link.Samples(self.segment, first, np.asarray(codes), refilled))

    def clock(self, segment=None):
        return self.fit

    async def mark(self, text, at=None):
        if not self.connected:
            raise link.LinkError("out of reach")
        self.marks.append((text, at))
        return round(self.fit.sample_at(at))

    async def config(self):
        return link.Config(
            settings=self.segment.settings,
            registers=[bytes(encode_settings(self.segment.settings))],
            settings_from="defaults",
            warnings=[],
            recording=None,
        )

    async def status(self):
        return None

    @asynccontextmanager
    async def stream(self, start):
        async def items():
            while True:
                item = await self.items.get()
                if isinstance(item, Exception):
                    raise item
                yield item

        yield items()
