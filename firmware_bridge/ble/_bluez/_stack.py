"""Bonds and links as BlueZ keeps them."""

from typing import Any

from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError
from dbus_fast import Variant, unpack_variants
from dbus_fast.aio import MessageBus

from .._failures import NoBluetoothError, PairingRefusedError
from .._stack import AskPasskey, Standing
from ._agent import Agent
from ._bus import call, system_bus

_ADAPTER = "org.bluez.Adapter1"
_DEVICE = "org.bluez.Device1"
_AGENT_PATH = "/org/glucast/agent"
_REFUSALS = ("org.bluez.Error.AuthenticationFailed", "org.bluez.Error.AuthenticationRejected")


class BluezStack:
    async def look_up(self, address: str) -> Standing:
        async with system_bus() as bus:
            known = (await _devices(bus, address)).values()
        return Standing(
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
