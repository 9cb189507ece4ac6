"""bleak's client and scanner backends over a Bumble device."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from bleak.args import SizedBuffer
from bleak.assigned_numbers import gatt_char_props_to_strs
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient, NotifyCallback
from bleak.backends.descriptor import BleakGATTDescriptor
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, AdvertisementDataCallback, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError, BleakGATTProtocolError
from bleak.uuids import normalize_uuid_str
from bumble import att, core, hci
from bumble.core import UUID, AdvertisingData, ProtocolError
from bumble.device import Advertisement, Connection, Device
from bumble.gatt_client import Client

from ..ble._failures import PairingRefusedError

_ATT_HEADER_OCTETS = 3

_Result = TypeVar("_Result")

_running: set[asyncio.Task[Any]] = set()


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
            service = BleakGATTService(remote, remote.handle, _uuid_text(remote.uuid))
            table.add_service(service)
            for proxy in await self._gatt.discover_characteristics([], remote):
                characteristic = BleakGATTCharacteristic(
                    proxy,
                    proxy.handle,
                    _uuid_text(proxy.uuid),
                    list(gatt_char_props_to_strs(proxy.properties)),
                    lambda: self.mtu_size - _ATT_HEADER_OCTETS,
                    service,
                )
                table.add_characteristic(characteristic)
                for found in await self._gatt.discover_descriptors(proxy):
                    table.add_descriptor(
                        BleakGATTDescriptor(
                            found, found.handle, _uuid_text(found.type), characteristic
                        )
                    )
        return table


def _uuid_text(uuid: UUID) -> str:
    return normalize_uuid_str(uuid.to_hex_str("-"))


class BumbleScanner(BaseBleakScanner):
    def __init__(
        self,
        detection_callback: AdvertisementDataCallback | None,
        service_uuids: list[str] | None,
        _scanning_mode: str,
        *,
        central: Device,
        **_platform_options: Any,
    ) -> None:
        super().__init__(detection_callback, service_uuids)
        self._central = central

    async def start(self) -> None:
        self.seen_devices = {}
        self._central.on(Device.EVENT_ADVERTISEMENT, self._on_advertisement)
        await call_bumble(self._central.start_scanning())

    async def stop(self) -> None:
        self._central.remove_listener(Device.EVENT_ADVERTISEMENT, self._on_advertisement)
        if not self._central.listeners(Device.EVENT_ADVERTISEMENT):  # Scanners share the device.
            await call_bumble(self._central.stop_scanning())

    def _on_advertisement(self, heard: Advertisement) -> None:
        listed = heard.data.get(AdvertisingData.Type.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS)
        uuids = [normalize_uuid_str(uuid.to_hex_str("-")) for uuid in listed or ()]
        if not self.is_allowed_uuid(uuids):
            return
        name = heard.data.get(AdvertisingData.Type.COMPLETE_LOCAL_NAME)
        advertisement = AdvertisementData(name, {}, {}, uuids, None, heard.rssi, ())
        address = heard.address.to_string(with_type_qualifier=False)
        device = self.create_or_update_device(address, address, name, None, advertisement)
        self.call_detection_callbacks(device, advertisement)


async def call_bumble(
    operation: Coroutine[Any, Any, _Result], link_lost: asyncio.Future[None] | None = None
) -> _Result:
    """Run it in a task of its own, and raise bleak's errors in place of Bumble's.

    Bumble reports a lost link by cancelling the request, which must not pass for the caller's
    own cancellation. Nor may that reach Bumble, which loses track of a half-sent command.
    `link_lost` ends the wait for a request that Bumble sends after the link is gone.
    """
    task = asyncio.create_task(operation)
    _running.add(task)
    task.add_done_callback(_forget)
    ends: list[asyncio.Future[Any]] = [task, link_lost] if link_lost else [task]
    await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
    if not task.done() or task.cancelled():
        task.cancel()
        raise BleakError("disconnected")
    try:
        return task.result()
    except att.ATT_Error as error:
        raise BleakGATTProtocolError(error.error_code) from error
    except core.BaseBumbleError as error:
        raise BleakError(str(error)) from error


def _forget(task: asyncio.Task[Any]) -> None:
    _running.discard(task)
    if not task.cancelled():
        task.exception()  # The caller may be gone, and asyncio logs what nobody looked at.
