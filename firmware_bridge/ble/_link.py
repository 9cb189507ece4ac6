"""One connection to a sensor, with a time limit on every call."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias, TypeVar

from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice

from ..cgms import (
    DecodeError,
    Feature,
    Measurement,
    RacpMessage,
    RacpOpcode,
    RacpOperator,
    RunTime,
    Status,
    Uuid,
)
from ._failures import LinkError, UnsupportedSensorError, suppress_cleanup_failure
from ._radio import Radio, Timing

_READ_ATTEMPTS = 3
_INBOX_LIMIT = 1 << 16  # As many records as a session can number.

_MAX_PACKET_OCTETS = 512  # The most that a GATT value can hold.

_Value = TypeVar("_Value")


@dataclass(frozen=True, slots=True)
class Damaged:
    """Stands where a record was lost. Its bytes cannot be trusted to say which one."""


Packet: TypeAlias = Measurement | RacpMessage | Damaged


@asynccontextmanager
async def open_link(device: BLEDevice, radio: Radio, timing: Timing) -> AsyncIterator["Link"]:
    """Each link has a new client: a failed one is unusable."""
    link = Link(device, radio, timing)
    try:
        await link.connect()
        yield link
    finally:
        await link.close()


class Link:
    """The sensor's values, decoded. `request_records` is the only write there is."""

    def __init__(self, device: BLEDevice, radio: Radio, timing: Timing) -> None:
        self._timing = timing
        self._client = BleakClient(
            device, self._on_disconnect, **{"timeout": timing.connect_s, **radio.client_kwargs}
        )
        self.e2e_crc = False
        self._inbox: deque[Packet] = deque()
        self._news = asyncio.Event()
        self._lost = False

    async def connect(self) -> None:
        # When cancelled, bleak waits for BlueZ to disconnect. The outer limit ends that wait.
        connect_s, call_s = self._timing.connect_s, self._timing.call_s
        async with asyncio.timeout(connect_s + call_s), asyncio.timeout(connect_s):
            await self._client.connect()
        self._lost = False  # BlueZ may drop and retry inside one connect call.
        self.e2e_crc = (await self._read(Uuid.FEATURE, Feature.decode)).e2e_crc

    async def close(self) -> None:
        # Also after the sensor hung up, or BlueZ keeps the subscription and doubles each record.
        with suppress_cleanup_failure("disconnect"):
            async with asyncio.timeout(self._timing.call_s):
                await self._client.disconnect()

    async def read_status(self) -> Status:
        return await self._read(Uuid.STATUS, partial(Status.decode, e2e_crc=self.e2e_crc))

    async def read_run_time(self) -> RunTime:
        return await self._read(Uuid.RUN_TIME, partial(RunTime.decode, e2e_crc=self.e2e_crc))

    async def subscribe(self) -> None:
        for uuid, callback in ((Uuid.MEASUREMENT, self._on_records), (Uuid.RACP, self._on_reply)):
            async with asyncio.timeout(self._timing.call_s):
                await self._client.start_notify(self._characteristic(uuid), callback)

    async def request_records(self, first_offset_min: int) -> None:
        request = RacpMessage(RacpOpcode.REPORT, RacpOperator.AT_LEAST, (first_offset_min,))
        async with asyncio.timeout(self._timing.call_s):
            await self._client.write_gatt_char(
                self._characteristic(Uuid.RACP), request.encode(), response=True
            )

    async def receive(self, timeout_s: float) -> Packet | None:
        """The next packet, or None after silence. A lost link raises once its packets are out."""
        try:
            async with asyncio.timeout(timeout_s):
                while not self._inbox and not self._lost:
                    self._news.clear()
                    await self._news.wait()
        except TimeoutError:
            return None
        if not self._inbox:
            raise LinkError("link to the sensor lost")
        return self._inbox.popleft()

    def take_waiting_records(self) -> list[Measurement]:
        """Empty the inbox, keeping only its good records."""
        records = [packet for packet in self._inbox if isinstance(packet, Measurement)]
        self._inbox.clear()
        return records

    async def _read(self, uuid: Uuid, decode: Callable[[bytes], _Value]) -> _Value:
        for _ in range(_READ_ATTEMPTS):
            async with asyncio.timeout(self._timing.call_s):
                data = await self._client.read_gatt_char(self._characteristic(uuid))
            with suppress(DecodeError):
                return decode(bytes(data))
        raise UnsupportedSensorError("The sensor's values have the wrong length or checksum.")

    def _characteristic(self, uuid: Uuid) -> BleakGATTCharacteristic:
        # Looked up inside the service, because other services have a RACP too.
        service = self._client.services.get_service(Uuid.SERVICE)
        characteristic = service.get_characteristic(uuid) if service else None
        if characteristic is None:
            raise UnsupportedSensorError("The device lacks the standard Bluetooth CGM Service.")
        return characteristic

    def _on_records(self, _sender: BleakGATTCharacteristic, data: bytearray) -> None:
        packets: list[Packet] = [Damaged()]
        if len(data) <= _MAX_PACKET_OCTETS:
            # All or nothing: without a CRC, the start of an encrypted frame may pass for a record.
            with suppress(DecodeError):
                packets = list(Measurement.decode_each(bytes(data), e2e_crc=self.e2e_crc))
        for packet in packets:
            self._post(packet)

    def _on_reply(self, _sender: BleakGATTCharacteristic, data: bytearray) -> None:
        with suppress(DecodeError):  # An unreadable reply ends as no reply does: by timeout.
            self._post(RacpMessage.decode(bytes(data)))

    def _on_disconnect(self, _client: BleakClient) -> None:
        self._lost = True
        self._news.set()

    def _post(self, packet: Packet) -> None:
        if len(self._inbox) < _INBOX_LIMIT:
            self._inbox.append(packet)
        else:
            self._inbox[-1] = Damaged()
        self._news.set()
