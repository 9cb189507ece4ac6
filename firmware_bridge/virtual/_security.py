"""The sensor's side of pairing."""

from bumble import gatt, smp
from bumble.att import Attribute
from bumble.device import Connection, Device
from bumble.pairing import PairingConfig, PairingDelegate

from ._air import Chip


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
