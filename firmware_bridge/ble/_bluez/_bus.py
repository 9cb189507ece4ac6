"""Calls to BlueZ, and what it means when nobody answers them."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from bleak.exc import BleakDBusError
from dbus_fast import AuthError, BusType, InvalidAddressError, Message
from dbus_fast.aio import MessageBus

from .._failures import NoBluetoothError

_NOT_RUNNING = (
    "BlueZ, the Bluetooth service, is not running. Install `bluez`, and run: "
    "sudo systemctl enable --now bluetooth"
)
_NOT_PERMITTED = "This user may not use Bluetooth. Add it to the group `bluetooth`."
_ABSENT = (
    "org.freedesktop.DBus.Error.ServiceUnknown",
    "org.freedesktop.DBus.Error.NameHasNoOwner",
    # D-Bus tried to start the service, which does not start on a computer with no adapter.
    "org.freedesktop.DBus.Error.TimedOut",
    "org.freedesktop.DBus.Error.Spawn.",
    "org.freedesktop.systemd1.",
)


@asynccontextmanager
async def system_bus() -> AsyncIterator[MessageBus]:
    """A connection of its own. When it closes, BlueZ drops all that it registered."""
    bus = None
    try:
        try:
            bus = MessageBus(bus_type=BusType.SYSTEM)
            await bus.connect()
        except (AuthError, PermissionError) as error:
            raise NoBluetoothError(_NOT_PERMITTED) from error
        except (InvalidAddressError, OSError) as error:
            raise NoBluetoothError(_NOT_RUNNING) from error
        yield bus
    finally:
        if bus:
            bus.disconnect()


async def call(bus: MessageBus, path: str, method: str, signature: str = "", *body: Any) -> Any:
    """The reply's first value, if any. `method` is spelt with its interface."""
    interface, _, member = method.rpartition(".")
    reply = await bus.call(
        Message("org.bluez", path, interface, member, signature=signature, body=list(body))
    )
    if not reply.error_name:
        return reply.body[0] if reply.body else None
    if reply.error_name.startswith(_ABSENT):
        raise NoBluetoothError(_NOT_RUNNING)
    if reply.error_name == "org.freedesktop.DBus.Error.AccessDenied":
        raise NoBluetoothError(_NOT_PERMITTED)
    raise BleakDBusError(reply.error_name, reply.body)
