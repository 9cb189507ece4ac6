"""The sensor without its radio: its stored records, and the CGM Service that serves them."""

import asyncio
import hashlib
import math
from binascii import crc_hqx
from collections.abc import Callable
from typing import Literal, TypeAlias

from bumble import att
from bumble.core import UUID
from bumble.device import Connection, Device
from bumble.gatt import Characteristic, CharacteristicValue, Service

from .._errors import GlucastError
from .._events import HIGH_MGDL, LOW_MGDL
from ..cgms import (
    Annunciation,
    DecodeError,
    Feature,
    Measurement,
    RacpMessage,
    RacpOpcode,
    RacpOperator,
    RacpResult,
    RunTime,
    Special,
    StartTime,
    Status,
    Uuid,
)
from ..cgms._measurement import MAX_OFFSET_MIN

Fault: TypeAlias = Literal["bad_crc", "duplicate", "lost"]

_Properties = Characteristic.Properties
_Permissions = Characteristic.Permissions
_NOT_SUBSCRIBED = 0xFD
_PROCEDURE_RUNNING = 0xFE
# Malfunction, out-of-range and low-battery detection; several sessions; trend.
_FEATURE_BITS = 1 << 6 | 1 << 8 | 1 << 9 | 1 << 14 | 1 << 15

Vendor: TypeAlias = Literal["encrypted_records", "own_characteristics", "own_checksum"]

_FRAME_OCTETS = 19


class Recorder:
    def __init__(self, now_s: Callable[[], float], warm_up_min: int) -> None:
        self._now_s = now_s
        self._warm_up_min = warm_up_min
        self.start_session()

    def start_session(self) -> None:
        self._start_s = self._now_s()
        self._stopped_at_min: int | None = None
        self.records: list[Measurement] = []

    def stop_session(self) -> None:
        self._stopped_at_min = self.status().time_offset_min

    def status(self) -> Status:
        bits = self.records[-1].annunciation if self.records else Annunciation.NONE
        if self._stopped_at_min is not None:
            return Status(self._stopped_at_min, bits | Annunciation.SESSION_STOPPED)
        return Status(min(max(self._offset_min(), 0), MAX_OFFSET_MIN), bits)

    def record(
        self, mgdl: float, trend_mgdl_per_min: float | None, annunciation: Annunciation
    ) -> Measurement | None:
        if self._stopped_at_min is not None:
            return None
        offset_min = self._offset_min()
        if offset_min > MAX_OFFSET_MIN:
            raise GlucastError("A Bluetooth sensor session cannot last longer than 45 days.")
        first_free_min = self.records[-1].time_offset_min + 1 if self.records else self._warm_up_min
        if offset_min < first_free_min:
            return None
        raw_mgdl, bits = _as_smartguide_sends(mgdl)
        record = Measurement(offset_min, raw_mgdl, bits | annunciation, trend_mgdl_per_min)
        self.records.append(record)
        return record

    def _offset_min(self) -> int:
        # Not round(): it sends halves to the even minute, so two records could share one.
        return math.floor((self._now_s() - self._start_s) / 60 + 0.5)


def _as_smartguide_sends(mgdl: float) -> tuple[float | Special, Annunciation]:
    malfunction = Annunciation.SENSOR_MALFUNCTION
    if math.isnan(mgdl):
        return Special.NAN, malfunction
    if mgdl <= LOW_MGDL:
        return Special.MINUS_INFINITY, malfunction | Annunciation.BELOW_DEVICE_RANGE
    if mgdl >= HIGH_MGDL:
        return Special.PLUS_INFINITY, malfunction | Annunciation.ABOVE_DEVICE_RANGE
    return mgdl, Annunciation.NONE


def short_uuid(uuid: Uuid) -> UUID:
    return UUID(uuid[4:8])


class CgmServer:
    """Serves a recorder. Of the control points it has only RACP, and of that only reports."""

    def __init__(
        self,
        device: Device,
        recorder: Recorder,
        run_time: RunTime,
        *,
        e2e_crc: bool,
        vendor: Vendor | None,
    ):
        self._device = device
        self._recorder = recorder
        self._e2e_crc = e2e_crc
        self._vendor = vendor
        self._reporting: asyncio.Future[None] | None = None
        self._measurement: Characteristic[bytes] = Characteristic(
            short_uuid(Uuid.MEASUREMENT), _Properties.NOTIFY, _Permissions(0), b""
        )
        self._racp: Characteristic[bytes] = Characteristic(
            short_uuid(Uuid.RACP),
            _Properties.WRITE | _Properties.INDICATE,
            _Permissions.WRITEABLE,
            CharacteristicValue(write=self._on_request),
        )
        feature = Feature(_FEATURE_BITS | Feature.E2E_CRC_BIT * e2e_crc)
        characteristics = [
            self._measurement,
            self._readable(Uuid.FEATURE, feature.encode),
            self._readable(Uuid.STATUS, lambda: recorder.status().encode(e2e_crc=e2e_crc)),
            # Unknown, as on a sensor whose clock no collector has set.
            self._readable(Uuid.START_TIME, lambda: StartTime().encode(e2e_crc=e2e_crc)),
            self._readable(Uuid.RUN_TIME, lambda: run_time.encode(e2e_crc=e2e_crc)),
            self._racp,
        ]
        if vendor == "own_characteristics":
            characteristics = [Characteristic(UUID("F001"), _Properties.NOTIFY, _Permissions(0))]
        device.add_service(Service(short_uuid(Uuid.SERVICE), characteristics))

    async def send_record(self, record: Measurement, fault: Fault | None = None) -> None:
        data = self._as_sent(record.encode(e2e_crc=self._e2e_crc))
        if self._vendor == "encrypted_records":
            data = scrambled(data)
        # Without a CRC, only a wrong length shows that a record is damaged.
        damaged = data[:-1] + bytes([data[-1] ^ 1]) if self._e2e_crc else data[:-1]
        sent = {None: [data], "bad_crc": [damaged], "duplicate": [data, data], "lost": []}
        for packet in sent[fault]:
            await self.notify(packet)

    async def notify(self, data: bytes) -> None:
        for connection in list(self._device.connections.values()):
            await self._device.notify_subscriber(connection, self._measurement, data)
        await asyncio.sleep(0)  # A long report must let live records and a hang-up through.

    def _on_request(self, connection: Connection, data: bytes) -> None:
        for characteristic in (self._measurement, self._racp):
            if not any(self._device.gatt_server.read_cccd(connection, characteristic)):
                raise att.ATT_Error(_NOT_SUBSCRIBED)
        if self._reporting and not self._reporting.done():
            raise att.ATT_Error(_PROCEDURE_RUNNING)
        if not data:
            raise att.ATT_Error(att.ErrorCode.INVALID_ATTRIBUTE_LENGTH)
        self._reporting = asyncio.ensure_future(
            connection.cancel_on_disconnection(self._answer(connection, data))
        )

    async def _answer(self, connection: Connection, data: bytes) -> None:
        result = await self.report(data)
        self._reporting = None  # The next request may overtake the confirmation.
        reply = RacpMessage(RacpOpcode.RESULT, request_opcode=data[0], result=result)
        await self._device.indicate_subscriber(connection, self._racp, reply.encode())

    async def report(self, data: bytes) -> RacpResult:
        """Send the records that a request asks for."""
        if data[0] != RacpOpcode.REPORT:
            return RacpResult.OPCODE_UNSUPPORTED
        try:
            request = RacpMessage.decode(data)
        except DecodeError:
            return RacpResult.OPERAND_INVALID
        if request.operator not in (RacpOperator.ALL, RacpOperator.AT_LEAST):
            return RacpResult.OPERATOR_UNSUPPORTED
        first_min = min(request.time_offsets_min, default=0)
        wanted = [kept for kept in self._recorder.records if kept.time_offset_min >= first_min]
        for record in wanted:
            await self.send_record(record)
        return RacpResult.SUCCESS if wanted else RacpResult.NO_RECORDS

    def _readable(self, uuid: Uuid, read: Callable[[], bytes]) -> Characteristic[bytes]:
        value = CharacteristicValue(read=lambda _connection: self._as_sent(read()))
        return Characteristic(short_uuid(uuid), _Properties.READ, _Permissions.READABLE, value)

    def _as_sent(self, value: bytes) -> bytes:
        return with_own_checksum(value) if self._vendor == "own_checksum" else value


def scrambled(record: bytes) -> bytes:
    """To a collector without the key, a cipher's output is as good as a hash."""
    return hashlib.sha256(record).digest()[:_FRAME_OCTETS]


def with_own_checksum(value: bytes) -> bytes:
    """The CRC replaced by its unreflected cousin."""
    return value[:-2] + crc_hqx(value[:-2], 0xFFFF).to_bytes(2, "little")
