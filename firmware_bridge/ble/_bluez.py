"""Bonds and links as BlueZ, the Bluetooth service of Linux, keeps them. Over D-Bus."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError
from dbus_fast import (
    AuthError,
    BusType,
    DBusError,
    InvalidAddressError,
    Message,
    Variant,
    unpack_variants,
)
from dbus_fast.aio import MessageBus
from dbus_fast.annotations import DBusObjectPath, DBusUInt32
from dbus_fast.service import ServiceInterface, dbus_method

from ._failures import NoBluetoothError, PairingRefusedError
from ._stack import AskPasskey, BondState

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

_REJECTED = "org.bluez.Error.Rejected"

_ADAPTER = "org.bluez.Adapter1"
_DEVICE = "org.bluez.Device1"
_AGENT_PATH = "/org/glucast/agent"
_REFUSALS = ("org.bluez.Error.AuthenticationFailed", "org.bluez.Error.AuthenticationRejected")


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


class Agent(ServiceInterface):
    """Speaks for one device. BlueZ takes a method that is missing here as a refusal."""

    def __init__(self, device_path: str, ask: AskPasskey) -> None:
        super().__init__("org.bluez.Agent1")
        self._device_path = device_path
        self._ask = ask

    @dbus_method(name="RequestPasskey")
    async def request_passkey(self, device_path: DBusObjectPath) -> DBusUInt32:
        self._refuse_strangers(device_path)
        passkey = await self._ask()
        if passkey is None:
            raise DBusError(_REJECTED, "There is no passkey.")
        return passkey

    @dbus_method(name="RequestAuthorization")
    def request_authorization(self, device_path: DBusObjectPath) -> None:
        """Asked about a sensor that pairs without a passkey."""
        self._refuse_strangers(device_path)

    def _refuse_strangers(self, device_path: str) -> None:
        # With no other agent running, BlueZ brings every device's requests here.
        if device_path != self._device_path:
            raise DBusError(_REJECTED, "This is not the sensor being paired.")


class BluezStack:
    async def look_up(self, address: str) -> BondState:
        async with system_bus() as bus:
            known = (await _devices(bus, address)).values()
        return BondState(
            paired=any(device["Paired"] for device in known),
            connected=any(device["Connected"] for device in known),
        )

    async def hang_up(self, address: str) -> None:
        async with system_bus() as bus:
            for path in await _devices(bus, address):
                await call(bus, path, f"{_DEVICE}.Disconnect")

    async def bond(self, device: BLEDevice, ask: AskPasskey) -> str:
        # BlueZ consults the agent of the connection that calls Pair, so ours need not replace
        # the system's default. The agent goes with that connection, even after `kill -9`.
        path = device.details["path"]
        async with system_bus() as bus:
            bus.export(_AGENT_PATH, Agent(path, ask))
            register = "org.bluez.AgentManager1.RegisterAgent"
            await call(bus, "/org/bluez", register, "os", _AGENT_PATH, "KeyboardOnly")
            try:
                await call(bus, path, f"{_DEVICE}.Pair")
            except BleakDBusError as error:
                if error.dbus_error in _REFUSALS:
                    raise PairingRefusedError from error
                raise
            get = "org.freedesktop.DBus.Properties.Get"
            return str((await call(bus, path, get, "ss", _DEVICE, "Address")).value)

    async def forget(self, address: str) -> None:
        async with system_bus() as bus:
            for path, device in (await _devices(bus, address)).items():
                await call(bus, device["Adapter"], f"{_ADAPTER}.RemoveDevice", "o", path)

    async def reset(self) -> None:
        async with system_bus() as bus:
            objects = await _objects(bus)
            in_use = {d["Adapter"] for d in _having(_DEVICE, objects).values() if d["Connected"]}
            for path, adapter in _having(_ADAPTER, objects).items():
                if adapter["Powered"] and path not in in_use:
                    try:
                        await _power(bus, path, on=False)
                    finally:
                        await _power(bus, path, on=True)


async def _power(bus: MessageBus, adapter_path: str, *, on: bool) -> None:
    method = "org.freedesktop.DBus.Properties.Set"
    await call(bus, adapter_path, method, "ssv", _ADAPTER, "Powered", Variant("b", on))


async def _objects(bus: MessageBus) -> Any:
    listing = "org.freedesktop.DBus.ObjectManager.GetManagedObjects"
    return unpack_variants(await call(bus, "/", listing))


def _having(interface: str, objects: Any) -> dict[str, dict[str, Any]]:
    return {path: each[interface] for path, each in objects.items() if interface in each}


async def _devices(bus: MessageBus, address: str) -> dict[str, dict[str, Any]]:
    """The properties of that device by path: each adapter that knows it has an entry."""
    objects = await _objects(bus)
    adapters = _having(_ADAPTER, objects).values()
    if not adapters:
        raise NoBluetoothError("This computer has no Bluetooth adapter, or it is disabled.")
    if not any(adapter["Powered"] for adapter in adapters):
        raise NoBluetoothError(
            "Bluetooth is switched off. Run: sudo rfkill unblock bluetooth && bluetoothctl power on"
        )
    devices = _having(_DEVICE, objects)
    return {path: device for path, device in devices.items() if device["Address"] == address}
