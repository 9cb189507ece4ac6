"""Bumble devices that hear each other and nobody else, and how they pair."""

import asyncio
from contextlib import suppress

from bumble import core, gatt, hci, ll, smp
from bumble.att import Attribute
from bumble.controller import Controller
from bumble.device import Connection, Device
from bumble.link import LocalLink
from bumble.pairing import PairingConfig, PairingDelegate
from bumble.transport.common import AsyncPipeSink


class Air(LocalLink):
    """As on a real radio, a packet for a peer that has gone is lost and no error."""

    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]

    def send_acl_data(
        self,
        sender_controller: Controller,
        destination_address: hci.Address,
        transport: core.PhysicalTransport,
        data: bytes,
    ) -> None:
        # Bumble labels data with the sender's random address, though BlueZ uses its public one.
        connection = sender_controller.le_connections.get(destination_address)
        receiver = self.find_le_controller(destination_address)
        if connection and receiver:
            asyncio.get_running_loop().call_soon(
                receiver.on_link_acl_data, connection.self_address, transport, data
            )

    def send_ll_control_pdu(
        self, sender_address: hci.Address, receiver_address: hci.Address, packet: ll.ControlPdu
    ) -> None:
        with suppress(core.InvalidArgumentError):
            super().send_ll_control_pdu(sender_address, receiver_address, packet)


class Chip(Controller):
    """A controller that can leave the air."""

    in_range = True

    def lose_links(self) -> None:
        """End every connection as a fading signal does."""
        reason = hci.HCI_ErrorCode.CONNECTION_TIMEOUT_ERROR
        for connection in list(self.le_connections.values()):
            connection.send_ll_control_pdu(ll.TerminateInd(reason))
            self.on_le_disconnected(connection, reason)

    def send_advertising_pdu(self, packet: ll.AdvertisingPdu) -> None:
        if self.in_range:
            super().send_advertising_pdu(packet)

    def on_le_connect_ind(self, packet: ll.ConnectInd) -> None:
        if self.in_range:
            super().on_le_connect_ind(packet)
        own, caller = packet.advertiser_address, packet.initiator_address
        if own == self.random_address and caller not in self.le_connections:
            # Bumble's caller counts itself connected whether or not anyone answered.
            reason = hci.HCI_ErrorCode.CONNECTION_FAILED_TO_BE_ESTABLISHED_ERROR
            self.link.send_ll_control_pdu(own, caller, ll.TerminateInd(reason))

    def on_link_acl_data(
        self, sender_address: hci.Address, transport: core.PhysicalTransport, data: bytes
    ) -> None:
        if sender_address in self.le_connections:
            super().on_link_acl_data(sender_address, transport, data)

    def on_hci_reset_command(
        self, command: hci.HCI_Reset_Command
    ) -> hci.HCI_StatusReturnParameters:
        self.pending_le_connection, self.le_scan_enable = None, False
        self.lose_links()
        return super().on_hci_reset_command(command)

    def on_hci_le_create_connection_cancel_command(
        self, _command: hci.HCI_LE_Create_Connection_Cancel_Command
    ) -> hci.HCI_StatusReturnParameters:
        # Bumble only acknowledges this, and then refuses every later connection.
        self.pending_le_connection = None
        return hci.HCI_StatusReturnParameters(hci.HCI_ErrorCode.SUCCESS)


def new_device(chip: Chip, address: hci.Address) -> Device:
    """A host stack on that controller, not yet powered on."""
    return Device.with_hci(chip.name, address, chip, AsyncPipeSink(chip))


class _PrintedPasskey(PairingDelegate):
    def __init__(self, passkey: int) -> None:
        super().__init__(PairingDelegate.IoCapability.DISPLAY_OUTPUT_ONLY)
        self._passkey = passkey

    async def generate_passkey(self) -> int:
        return self._passkey


def pair_with(device: Device, delegate: PairingDelegate) -> None:
    """These devices have no public address, so the random one is their identity."""
    config = PairingConfig(
        delegate=delegate, identity_address_type=PairingConfig.AddressType.RANDOM
    )
    device.pairing_config_factory = lambda _connection: config


def secure(device: Device, chip: Chip, passkey: int | None) -> None:
    """With a passkey, close the service added last to all who have not entered it."""
    if passkey is None:
        pair_with(device, PairingDelegate())
        return
    pair_with(device, _PrintedPasskey(passkey))
    # Subscriptions too, which Bumble leaves open.
    first_handle = device.gatt_server.services[-1].handle
    for attribute in device.gatt_server.attributes:
        if attribute.handle > first_handle and isinstance(
            attribute, gatt.Characteristic | gatt.Descriptor
        ):
            attribute.permissions |= (
                Attribute.READ_REQUIRES_AUTHENTICATION | Attribute.WRITE_REQUIRES_AUTHENTICATION
            )

    def insist_on_passkey(connection: Connection) -> None:
        # Bumble counts any encrypted link as authenticated, however it was paired.
        method = device.smp_manager.sessions[connection.handle].pairing_method
        if method != smp.PairingMethod.PASSKEY:
            chip.lose_links()

    def watch(connection: Connection) -> None:
        connection.on(Connection.EVENT_PAIRING_START, lambda: insist_on_passkey(connection))

    device.on(Device.EVENT_CONNECTION, watch)
