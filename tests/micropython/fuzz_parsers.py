"""Feeds a running cap one case of /cases.txt at each turn of its loop, and prints the outcomes.

A line is a letter and hex: a Signed command, a Raw message in pieces, or a settings File.
"""

import io
import struct
import sys

import micropython
from eegcap_fw.control.operator import InForce
from eegcap_fw.radio.link import Link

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


class OperatorWith:
    def __init__(self, operator, data):
        self.port, self.chips, self.settings = operator.port, operator.chips, InForce()
        self.heap, self.card, self.volume = operator.heap, self, CardWith(data)


def deliver(link, message):
    for at in range(0, len(message) or 1, 19):
        flags = (0 if at else 0x80) | (0x40 if at + 19 >= len(message) else 0)
        link.inbox.add_piece(bytes((flags,)) + message[at : at + 19])
    link.heap.spend(1000 + 4 * len(message) + link.inbox.garbage)  # as the main loop does
    link.inbox.garbage = 0
    link.obey()
    print("reply", (link.sender._reply + link.sender._ending).hex())
    link.sender.notify, link.inbox.hung_up = bool, False
    link.heap.load("radio.connections").begin_sending(link)
    while link.sender._reply or link.sender.fetch:
        link.sender.credits = link.sender.window
        link.sender.send()
        if link.sender.fetch:
            link.sender.fetch.load()


def try_case(link, kind, data):
    global counter
    if kind == "F":
        operator = OperatorWith(link.find("status")[1], data)
        link.heap.load("control.settings_loading").load(operator)
        print("settings", operator.settings.source, operator.settings.error is None)
    elif kind == "R":
        link.heap.load("radio.connections").forget(link)
        deliver(link, data)
    else:
        counter += 1
        signing = link.heap.load("radio.signing")
        link.session_pads = signing.pads_of(link.port, bytes(32))
        signed = struct.pack("<IH", counter, len(data)) + data
        deliver(link, signing.sign(link.port, link.session_pads, signed)[:8] + signed)


def serve_with_a_case(link):
    serve(link)
    for _ in range(4):
        line = cases.readline().strip()
        link.heap.spend(4000 + 4 * len(line))  # our own garbage, of which the cap knows nothing
        if line:
            try_case(link, line[0], bytes.fromhex(line[1:]))
    link.heap.collect()
    link.busy = True
    gc.collect()
    print("heap", gc.mem_alloc(), end=" ")
    micropython.qstr_info()
    if not line:
        world.inject("ctrl-c", None)


Link.serve = serve_with_a_case
