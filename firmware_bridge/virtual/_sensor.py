"""The virtual sensor: a recorder, its GATT server, and a radio that reaches it."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Self

from bumble import hci
from bumble.core import AdvertisingData
from bumble.device import Connection, Device
from bumble.keys import MemoryKeyStore

from ..ble import Radio
from ..cgms import Annunciation, RunTime, Uuid
from ._air import Air, Chip, new_device, secure
from ._central import CENTRAL_NAME, serve_adapters, switch_on
from ._server import CgmServer, Fault, Recorder, Vendor, short_uuid

_NAME = "Glucast virtual"
_ADVERTISING_INTERVAL_MS = 20
_ADVERTISEMENT = bytes(
    AdvertisingData(
        [
            (AdvertisingData.Type.COMPLETE_LOCAL_NAME, _NAME.encode()),
            (
                AdvertisingData.Type.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS,
                bytes(short_uuid(Uuid.SERVICE)),
            ),
        ]
    )
)


class VirtualSensor:
    """A CGM that is on the air inside `async with`; its session starts on entry.

    Give `address` and `radio` to a Collector. Each sensor has its own air, so none can clash.
    With `tcp`, another process reaches it through `remote_radio(port)`. With a `passkey`, it
    serves only those who have paired. `vendor` makes it one that no standard collector can read.
    """

    address: str
    radio: Radio
    port: int

    def __init__(
        self,
        *,
        now_s: Callable[[], float] = time.time,
        warm_up_min: int = 0,
        run_time_h: int = 14 * 24,
        e2e_crc: bool = True,
        tcp: bool = False,
        passkey: int | None = None,
        vendor: Vendor | None = None,
    ) -> None:
        self._recorder = Recorder(now_s, warm_up_min)
        self._run_time = RunTime(run_time_h)
        self._e2e_crc = e2e_crc
        self._tcp = tcp
        self._passkey = passkey
        self._vendor = vendor
        self._adapters = AsyncExitStack()
        self._advertising: asyncio.Task[None] | None = None
        self.address = str(hci.Address.generate_static_address())

    async def __aenter__(self) -> Self:
        self._recorder.start_session()
        air = Air()
        self._chip = Chip(_NAME, link=air)
        self._device = new_device(self._chip, hci.Address(self.address))
        self._server = CgmServer(
            self._device, self._recorder, self._run_time, e2e_crc=self._e2e_crc, vendor=self._vendor
        )
        secure(self._device, self._chip, self._passkey)
        self._device.on(Device.EVENT_CONNECTION, self._on_connection)
        central = new_device(Chip(CENTRAL_NAME, link=air), hci.Address.generate_static_address())
        self.radio = await switch_on(central)
        await self._device.power_on()
        self._advertising = asyncio.create_task(self._advertise())
        await self._advertising
        if self._tcp:
            self.port = await self._adapters.enter_async_context(serve_adapters(air))
        return self

    async def __aexit__(self, *_exception: object) -> None:
        advertising, self._advertising = self._advertising, None
        if advertising:
            await advertising
        await self._device.stop_advertising()
        await self.drop_link()
        await self._adapters.aclose()

    async def measure(
        self,
        mgdl: float,
        *,
        trend_mgdl_per_min: float | None = None,
        annunciation: Annunciation = Annunciation.NONE,
        fault: Fault | None = None,
    ) -> bool:
        """Store a record at the nearest minute, and notify a subscriber.

        39 or less goes out as LOW, 401 or more as HIGH, and NaN as a fault. False means that
        nothing was recorded: the sensor is warming up or stopped, or has this minute or a later
        one. `fault` spoils the notification only; the stored record is sound.
        """
        record = self._recorder.record(mgdl, trend_mgdl_per_min, annunciation)
        if record is not None:
            await self._server.send_record(record, fault)
        return record is not None

    async def drop_link(self) -> None:
        """Hang up on the collector, if there is one, and advertise again."""
        for connection in list(self._device.connections.values()):
            await connection.disconnect()

    async def set_in_range(self, in_range: bool) -> None:
        """Leave the air or come back. The sensor measures and stores all the same."""
        self._chip.in_range = in_range
        if not in_range:
            self._chip.lose_links()
        await asyncio.sleep(0)  # The sensor's own stack hears of it.

    async def forget_bonds(self) -> None:
        """Lose the keys, as a sensor may when a phone pairs with it, and hang up."""
        self._device.keystore = MemoryKeyStore()
        await self.drop_link()

    async def stop_session(self) -> None:
        """Stop measuring. The records stay, and the offset in Status stands still."""
        self._recorder.stop_session()

    async def start_session(self) -> None:
        """Begin a new session now: the records are erased and the link is dropped."""
        self._recorder.start_session()
        await self.drop_link()

    def _on_connection(self, connection: Connection) -> None:
        connection.once(Connection.EVENT_DISCONNECTION, self._on_disconnection)

    def _on_disconnection(self, _reason: int) -> None:
        # Bumble's own restart cannot be awaited or called off when the sensor leaves the air.
        if self._advertising:
            self._advertising = asyncio.create_task(self._advertise())

    async def _advertise(self) -> None:
        await self._device.start_advertising(
            advertising_data=_ADVERTISEMENT,
            advertising_interval_min=_ADVERTISING_INTERVAL_MS,
            advertising_interval_max=_ADVERTISING_INTERVAL_MS,
        )
