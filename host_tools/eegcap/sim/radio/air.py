"""The air around one virtual cap: bumble's link, its controllers, and HCI over TCP for centrals."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bumble import att, core, hci, ll
from bumble.controller import Controller
from bumble.link import LocalLink
from bumble.transport.common import PacketParser

from eegcap.link.transports.virtual.addresses import LOOPBACK
from eegcap.link.transports.virtual.bleak_backend import nearby_airs
from eegcap.sim.device import lockstep

# The board has already made these wait for their connection event.
_TIMED_BY_BOARD = bytes(
    (
        att.Opcode.ATT_HANDLE_VALUE_NOTIFICATION,
        att.Opcode.ATT_WRITE_RESPONSE,
        att.Opcode.ATT_READ_RESPONSE,
    )
)
_SIGNAL_STRENGTH = -50


@dataclass
class Advertisement(ll.AdvInd):
    scan_response: bytes = b""
    connectable: bool = True


class LegacyController(Controller):
    """Bumble's controller, without extended advertising and without cutting packets up."""

    le_features = Controller.le_features & ~(
        hci.LeFeatureMask.LE_EXTENDED_ADVERTISING | hci.LeFeatureMask.LE_PERIODIC_ADVERTISING
    )
    le_acl_data_packet_length = 1021  # the board charges air time for the fragments

    def send_hci_packet(self, packet: hci.HCI_Packet) -> None:
        # Bumble's own formats every packet for a log that nobody reads.
        if self.host:
            asyncio.get_running_loop().call_soon(self.host.on_packet, bytes(packet))


class CentralController(LegacyController):
    def on_advertising_pdu(self, pdu: Any) -> None:
        """Report the scan response too, which bumble's controller doesn't carry."""
        event = hci.HCI_LE_Advertising_Report_Event
        address = pdu.advertiser_address
        if self.le_scan_enable:
            reports = [(event.EventType.ADV_IND, pdu.data)]
            if self.le_scan_type:
                reports.append((event.EventType.SCAN_RSP, pdu.scan_response))
            for kind, data in reports:
                report = event.Report(kind, address.address_type, address, data, _SIGNAL_STRENGTH)
                self.send_hci_packet(event([report]))
        wanted = self.pending_le_connection
        assert isinstance(self.link, Air)
        if wanted and pdu.connectable and wanted.peer_address == address and self.link.claim():
            self.create_le_connection(address)


class Air(LocalLink):
    def __init__(self) -> None:
        super().__init__()
        self.port = 0
        self._loop = asyncio.get_running_loop()
        self._held: list[Callable[[], None]] = []
        self._unclaimed = False
        self._transports: set[asyncio.BaseTransport] = set()

    async def open(self, port: int) -> None:
        self._server = await self._loop.create_server(lambda: _RemoteCentral(self), LOOPBACK, port)
        self.port = self._server.sockets[0].getsockname()[1]
        nearby_airs[self._loop, self.port] = self

    def close(self) -> None:
        del nearby_airs[self._loop, self.port]
        self._server.close()
        self.break_connections(lockstep.TIMED_OUT)
        for transport in list(self._transports):
            self._loop.call_soon(transport.close)  # after the news of the disconnection

    def add_central(self, host: Any) -> CentralController:
        return CentralController("central", host_sink=host, link=self)

    def remove_central(self, controller: Controller) -> None:
        """A program that ends leaves its system to close the connection."""
        controller.host = None
        for connection in list(controller.le_connections.values()):
            connection.send_ll_control_pdu(ll.TerminateInd(lockstep.ENDED_BY_PEER))
        controller.le_connections.clear()
        self.controllers.discard(controller)

    def advertise(self, sender: Controller, advertisement: Advertisement) -> None:
        self._unclaimed = True
        self.send_advertising_pdu(sender, advertisement)

    def claim(self) -> bool:
        """Only one central can answer an advertisement."""
        won, self._unclaimed = self._unclaimed, False
        return won

    def send_acl_data(
        self,
        sender_controller: Controller,
        destination_address: hci.Address,
        transport: core.PhysicalTransport,
        data: bytes,
    ) -> None:
        """What the cap's stack answers by itself (discovery, pairing) waits for the next event."""
        send = super().send_acl_data
        if isinstance(sender_controller, CentralController) or (
            data[2] == att.ATT_CID and data[4] in _TIMED_BY_BOARD
        ):
            send(sender_controller, destination_address, transport, data)
        else:
            self._held.append(lambda: send(sender_controller, destination_address, transport, data))

    def connection_event(self) -> None:
        while self._held:
            self._held.pop(0)()

    def encrypt_connections(self) -> None:
        for controller in self.controllers:
            for connection in controller.le_connections.values():
                controller.on_le_encryption_change(connection, hci.HCI_ErrorCode.SUCCESS)

    def break_connections(self, reason: int) -> None:
        self._held.clear()
        for controller in self.controllers:
            for connection in list(controller.le_connections.values()):
                controller.on_le_disconnected(connection, reason)


class _RemoteCentral(asyncio.Protocol):
    """Gives a controller to a host in another process."""

    def __init__(self, air: Air) -> None:
        self._air = air

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        self._controller = self._air.add_central(self)
        self._parser = PacketParser(self._controller)
        self._air._transports.add(transport)

    def on_packet(self, packet: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(packet)

    def data_received(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except core.InvalidPacketError:  # not HCI: perhaps a browser
            self._transport.close()

    def connection_lost(self, exc: Exception | None) -> None:
        self._air._transports.discard(self._transport)
        self._air.remove_central(self._controller)
