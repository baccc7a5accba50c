"""A page: one host after another. Advertising, and starting afresh for each."""

from micropython import const

from .. import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .link import Link

_WINDOW_BYTES = const(4096)
_LEAST_WINDOW = const(3)  # which the Pico W's radio chip takes with no queue
_QUEUED_BYTES = const(48)  # of heap, beside the packet itself


def open_radio(link: "Link") -> None:
    link.radio = link.port.open_radio(link.name, link.inbox)
    link.sender.notify = link.radio.notify
    begin_sending(link)
    link.inbox.hung_up = True  # so that it begins by advertising
    forget(link)


def begin_sending(link: "Link") -> None:
    """Also after an exception, which ends a generator."""
    link.sender.send = link.sender.sending().__next__
    link.sender.send()


def await_next_host(link: "Link") -> None:
    # Advertising comes last, so that nothing meant for one host can reach the next.
    forget(link)
    link.asked_at, link.idle_seconds = None, 0
    link.on_hang_up()
    if link.radio.queues_in_heap:
        link.heap.collect()  # to learn what is left
    link.inbox.command = link.inbox.joined = None
    link.inbox.hung_up = False
    advertise(link)


def advertise(link: "Link") -> None:
    link.heap.spend(500)
    try:
        link.radio.advertise()
        link.hidden = False
    except Exception:  # each port has its own kinds, and none is worth the recording
        link.hidden = True


def forget(link: "Link") -> None:
    link.session_pads = None
    link.nonces, link.answered, link.answer = b"", b"", ()
    link.counter = -1
    restart_sender(link)


def restart_sender(link: "Link") -> None:
    """Forget what was on its way, and size the packets for this host."""
    sender, inbox, radio = link.sender, link.inbox, link.radio
    room = min(radio.mtu - 3, protocol.MAX_PACKET_BYTES) - protocol.HEADER_BYTES
    sender.capacity = room - room % protocol.PAYLOAD_STEP
    size = protocol.HEADER_BYTES + sender.capacity
    window = min(radio.most_packets, _WINDOW_BYTES // size)
    if radio.queues_in_heap:
        # What is queued when a host walks away is never freed. Each time, risk only half of
        # what can be spared, so that all the losses together stay under it.
        spare = max(0, link.heap.free_bytes - link.heap.needed_bytes)
        window = min(window, _LEAST_WINDOW + spare // 2 // (size + _QUEUED_BYTES))
    sender.window = sender.credits = window
    sender.credit_step = max(2, window // 3)
    sender.credits_seen, sender.resyncs_seen = inbox.credits, inbox.resyncs
    sender.pings_seen = sender.first_ping = inbox.pings
    sender.trusted, sender.sequence, sender.live = False, 0, -1
    sender.fetch = sender.ready = None
    sender.reply(0, b"", b"")
    sender.packet[:] = bytes(protocol.MAX_PACKET_BYTES)  # padding must not show what was here
