"""Bumble devices that hear each other, and nobody else."""

from bumble import hci
from bumble.controller import Controller
from bumble.device import Device
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink


class _Controller(Controller):
    def on_hci_le_create_connection_cancel_command(
        self, _command: hci.HCI_LE_Create_Connection_Cancel_Command
    ) -> hci.HCI_StatusReturnParameters:
        # Bumble only acknowledges this, and then refuses every later connection.
        self.pending_le_connection = None
        return hci.HCI_StatusReturnParameters(hci.HCI_ErrorCode.SUCCESS)


def new_device(name: str, address: hci.Address, air: LocalLink) -> Device:
    """A host stack with its own controller, not yet powered on."""
    controller = _Controller(name, link=air)
    return Device.with_hci(name, address, controller, AsyncPipeSink(controller))
