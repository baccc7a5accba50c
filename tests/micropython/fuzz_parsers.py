"""Feeds a running cap one case of /cases.txt at each turn of its loop, and prints the outcomes.

A line is a letter and hex: a Signed command, a Raw message in pieces, or a settings File.
"""

import io
import struct
import sys

import micropython
from eegcap_fw.control.settings_store import SettingsStore
from eegcap_fw.link import Link
from eegcap_fw.link.session import _Hmac

world = sys.modules["device.runtime"]._world
gc = sys.modules["device.runtime"].real_gc
cases = open("/cases.txt")
serve = Link.serve
counter = 0


class CardWith:
    def __init__(self, data):
        self._data = data

    def open(self, name, mode):
        return io.BytesIO(self._data)

    def stat(self, name):
        return [len(self._data)] * 10


def deliver(link, message):
    for at in range(0, len(message) or 1, 19):
        flags = (0 if at else 0x80) | (0x40 if at + 19 >= len(message) else 0)
        link._inbox.add_piece(bytes((flags,)) + message[at : at + 19])
    link._session.answer(link._inbox.command)
    link._inbox.command = None
    print("reply", link._sender._reply.hex())
    while link._sender._prepare() or (link._sender.fetch and link._sender.fetch.load()):
        pass


def try_case(cap, kind, data):
    global counter
    link = cap._link
    if kind == "F":
        store = SettingsStore(cap.port)
        store.load(CardWith(data), 8)
        print("settings", store.source, store.error is None)
    elif kind == "R":
        link._session.forget()
        deliver(link, data)
    else:
        counter += 1
        key = link._session._session_key = _Hmac(cap.port, bytes(32))
        signed = struct.pack("<IH", counter, len(data)) + data
        deliver(link, key.of(signed)[:8] + signed)


def serve_with_a_case(link):
    serve(link)
    for _ in range(4):
        line = cases.readline().strip()
        if line:
            try_case(link._cap, line[0], bytes.fromhex(line[1:]))
    gc.collect()
    print("heap", gc.mem_alloc(), end=" ")
    micropython.qstr_info()
    if not line:
        world.inject("ctrl-c", None)


Link.serve = serve_with_a_case
