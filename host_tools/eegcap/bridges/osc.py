"""A cap's samples, markers and band powers as OSC, at the addresses that OpenBCI's GUI uses."""

import asyncio
import math
import re
import socket
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Self

import numpy as np

from eegcap import link
from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.spectrum import BANDS, Floats, band_weights, bin_frequencies, window_density

_UPDATES_A_SECOND = 25  # as in the GUI
# UDP has no flow control, so what piled up in an outage must not go out all at once.
_LEAST_PAUSE_SECONDS = 0.005
_TARGET = re.compile(r"(?:\[(?P<v6>[^]]+)\]|(?P<host>[\w.-]+)):(?P<port>[0-9]{1,5})(?P<base>/.*)?")
_ADDRESS = re.compile(r"(/[A-Za-z0-9_.-]+)+")
_LARGEST_FLOAT = 3e38


def import_osc() -> ModuleType:
    return import_extra("pythonosc.osc_message_builder", "osc")


@dataclass(frozen=True)
class OscTarget:
    host: str
    port: int
    base: str

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _TARGET.fullmatch(text)
        base = (match and match["base"] or "").rstrip("/") or "/openbci"
        if not (match and 0 < int(match["port"]) < 65536 and _ADDRESS.fullmatch(base)):
            raise EegcapError(
                f"--osc can't be {text!r}: give HOST:PORT or HOST:PORT/ADDRESS, as in "
                "127.0.0.1:12345"
            )
        return cls(match["v6"] or match["host"], int(match["port"]), base)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{host}:{self.port}{self.base}"

    def resolve(self) -> tuple[socket.AddressFamily, tuple]:
        """IPv4 if the host has it: most OSC programs listen on no other."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise EegcapError(f"the host {self.host} is not known: check --osc") from error
        family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        return family, address


class OscSender:
    """Takes the items of an ordered stream."""

    def __init__(self, target: OscTarget, notify: Callable[[str], None]) -> None:
        self._builder = import_osc().OscMessageBuilder
        self._target, self._notify = target, notify
        family, self._address = target.resolve()
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._failed = False
        self._marker_high = False
        self._sent_at = -math.inf
        self._rate = 0
        self._unsent: Floats = np.zeros((0, 0))
        self._last_second = self._unsent

    async def take(self, item: link.Item) -> None:
        if isinstance(item, link.Segment):
            self._rate = item.rate
            self._unsent = self._last_second = np.zeros((len(item.channels), 0))
            frequencies = bin_frequencies(item.rate, item.rate)
            self._bands = np.array([band_weights(frequencies, *each) for each in BANDS.values()]).T
        elif isinstance(item, link.Samples):
            self._unsent = np.hstack([self._unsent, item.microvolts()])
            size = max(1, self._rate // _UPDATES_A_SECOND)
            while self._unsent.shape[1] >= size:
                await self._update(size)
        elif isinstance(item, link.Lost | link.SegmentEnd):
            if self._unsent.size:
                await self._update(self._unsent.shape[1])
            self._last_second = self._unsent  # no spectrum spans a gap
            if isinstance(item, link.Lost):
                self._send("gap", "i", [min(item.count, 2**31 - 1)])
        elif isinstance(item, link.LiveEvent) and item.event.kind == "marker":
            self._send("marker", "f", [_marker_number(item.event.text)])
            self._send("marker-text", "s", [item.event.text.replace("\0", "")])
            self._marker_high = True

    def close(self) -> None:
        self._socket.close()

    async def _update(self, size: int) -> None:
        now = asyncio.get_running_loop().time
        await asyncio.sleep(self._sent_at + _LEAST_PAUSE_SECONDS - now())
        self._sent_at = now()
        values, self._unsent = self._unsent[:, :size], self._unsent[:, size:]
        for channel, row in enumerate(values.tolist()):
            self._send(f"time-series-raw/ch{channel}", "f", row)
        if self._marker_high:  # the GUI's is 0 between markers, and patches wait for a change
            self._marker_high = False
            self._send("marker", "f", [0.0])
        self._last_second = np.hstack([self._last_second, values])[:, -self._rate :]
        if self._last_second.shape[1] == self._rate:
            self._send_band_powers(window_density(self._last_second, self._rate) @ self._bands)

    def _send_band_powers(self, powers: Floats) -> None:
        for channel, row in enumerate(powers.tolist()):
            self._send(f"band-power/{channel}", "f", row)
        shares = powers.sum(axis=0) / (powers.sum() or 1)
        for band, share in enumerate(shares.tolist()):
            self._send(f"average-band-power/{band}", "f", [share])

    def _send(self, name: str, kind: str, values: list) -> None:
        message = self._builder(f"{self._target.base}/{name}")
        for value in values:
            message.add_arg(value, kind)
        try:
            self._socket.sendto(message.build().dgram, self._address)
        except OSError as error:  # the network may come back, and the other bridges go on
            if not self._failed:
                self._notify(
                    f"warning: OSC messages to {self._target} are being lost ({error.strerror}): "
                    "check the address and the network."
                )
            self._failed = True


def _marker_number(text: str) -> float:
    """The GUI's markers are numbers. Any other text counts as 1."""
    try:
        return float(text) if abs(float(text)) < _LARGEST_FLOAT else 1.0
    except ValueError:
        return 1.0
