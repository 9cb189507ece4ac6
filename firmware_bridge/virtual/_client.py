"""A bleak client backend over a Bumble device."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from bleak.args import SizedBuffer
from bleak.assigned_numbers import gatt_char_props_to_strs
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient, NotifyCallback
from bleak.backends.descriptor import BleakGATTDescriptor
from bleak.backends.device import BLEDevice
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str
from bumble import hci
from bumble.core import UUID, ProtocolError
from bumble.device import Connection, Device
from bumble.gatt_client import Client

from ..ble._failures import PairingRefusedError
from ._calls import call_bumble

_ATT_HEADER_OCTETS = 3

_Result = TypeVar("_Result")


class BumbleClient(BaseBleakClient):
    def __init__(self, device: BLEDevice | str, *, central: Device, **options: Any) -> None:
        super().__init__(device, **options)
        self._central = central
        self._connection: Connection | None = None
        self._dialling: asyncio.Task[None] | None = None
        self._link_lost: asyncio.Future[None] | None = None

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    @property
    def mtu_size(self) -> int:
        return self._gatt.mtu

    async def connect(self, pair: bool, **kwargs: Any) -> None:
        try:
            async with asyncio.timeout(self._timeout):
                await call_bumble(self._dial())
                if pair:
                    await self.pair()
                else:
                    await self._request(self._encrypt_if_bonded())
                self.services = await self._request(self._discover())
        except BaseException:
            await self.disconnect()
            raise

    async def disconnect(self) -> None:
        await call_bumble(self._hang_up())

    async def pair(self, *args: Any, **kwargs: Any) -> None:
        try:
            await self._request(self._link.pair())
        except BleakError as error:
            if isinstance(error.__cause__, ProtocolError):
                raise PairingRefusedError from error
            raise

    async def unpair(self) -> None:
        if keys := self._central.keystore:
            await keys.delete(self.address)

    async def read_gatt_char(self, characteristic: BleakGATTCharacteristic, **_: Any) -> bytearray:
        return bytearray(await self._request(self._gatt.read_value(characteristic.handle)))

    async def read_gatt_descriptor(self, descriptor: BleakGATTDescriptor, **_: Any) -> bytearray:
        return bytearray(await self._request(self._gatt.read_value(descriptor.handle)))

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: SizedBuffer, response: bool
    ) -> None:
        await self._request(self._gatt.write_value(characteristic.handle, bytes(data), response))

    async def write_gatt_descriptor(
        self, descriptor: BleakGATTDescriptor, data: SizedBuffer
    ) -> None:
        await self._request(self._gatt.write_value(descriptor.handle, bytes(data), True))

    async def start_notify(
        self, characteristic: BleakGATTCharacteristic, callback: NotifyCallback, **_: Any
    ) -> None:
        await self._request(
            self._gatt.subscribe(characteristic.obj, lambda data: callback(bytearray(data)))
        )

    async def stop_notify(self, characteristic: BleakGATTCharacteristic) -> None:
        await self._request(self._gatt.unsubscribe(characteristic.obj))

    @property
    def _link(self) -> Connection:
        if self._connection is None:
            raise BleakError("not connected")
        return self._connection

    @property
    def _gatt(self) -> Client:
        return self._link.gatt_client

    async def _encrypt_if_bonded(self) -> None:
        keys = self._central.keystore
        if keys and await keys.get(self.address):
            await self._link.encrypt()

    async def _request(self, operation: Coroutine[Any, Any, _Result]) -> _Result:
        return await call_bumble(operation, self._link_lost)

    async def _dial(self) -> None:
        self._dialling = asyncio.current_task()
        try:
            self._connection = await self._central.connect(self.address, timeout=None)
        finally:
            self._dialling = None
        self._link_lost = asyncio.get_running_loop().create_future()
        self._connection.once(Connection.EVENT_DISCONNECTION, self._on_disconnection)

    async def _hang_up(self) -> None:
        if self._dialling:
            # A connection that completes before the controller stops trying is ended below.
            await self._central.send_sync_command(hci.HCI_LE_Create_Connection_Cancel_Command())
            await asyncio.sleep(0)
        if dialling := self._dialling:
            dialling.cancel()
            await asyncio.wait([dialling])
        if self._connection:
            await self._connection.disconnect()

    def _on_disconnection(self, _reason: int) -> None:
        self._connection = None
        if self._link_lost:
            self._link_lost.set_result(None)
        if self._disconnected_callback:
            self._disconnected_callback()

    async def _discover(self) -> BleakGATTServiceCollection:
        table = BleakGATTServiceCollection()
        for remote in await self._gatt.discover_services():
            service = BleakGATTService(remote, remote.handle, _spelt(remote.uuid))
            table.add_service(service)
            for proxy in await self._gatt.discover_characteristics([], remote):
                characteristic = BleakGATTCharacteristic(
                    proxy,
                    proxy.handle,
                    _spelt(proxy.uuid),
                    list(gatt_char_props_to_strs(proxy.properties)),
                    lambda: self.mtu_size - _ATT_HEADER_OCTETS,
                    service,
                )
                table.add_characteristic(characteristic)
                for found in await self._gatt.discover_descriptors(proxy):
                    table.add_descriptor(
                        BleakGATTDescriptor(found, found.handle, _spelt(found.type), characteristic)
                    )
        return table


def _spelt(uuid: UUID) -> str:
    return normalize_uuid_str(uuid.to_hex_str("-"))
