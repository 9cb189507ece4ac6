"""The values that describe a sensor and its session: Feature, Status, Run Time, Start Time."""

import struct
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import ClassVar, Self

from ._measurement import Annunciation
from ._wire import seal, unpack, unseal

_INTERSTITIAL_FLUID = 9
_SUBCUTANEOUS = 5
_NO_CRC = b"\xff\xff"

_STATUS = "<HHB"
_START_TIME = "<HBBBBBbB"
_QUARTER_HOUR_MIN = 15
_ZONE_QUARTERS = range(-48, 57)
_DST_QUARTERS = (0, 2, 4, 8)
_UNKNOWN_ZONE = -128
_UNKNOWN_DST = 255


@dataclass(frozen=True, slots=True)
class Feature:
    """What the sensor supports: above all, whether its other values carry a CRC."""

    E2E_CRC_BIT: ClassVar[int] = 1 << 12

    bits: int
    sample_type: int = _INTERSTITIAL_FLUID
    sample_location: int = _SUBCUTANEOUS

    @property
    def e2e_crc(self) -> bool:
        return bool(self.bits & self.E2E_CRC_BIT)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        word, _ = unpack("<IH", data)
        feature = cls(word & 0xFFFFFF, word >> 24 & 0xF, word >> 28)
        unseal(data, e2e_crc=feature.e2e_crc)
        return feature

    def encode(self) -> bytes:
        body = struct.pack("<I", self.bits | self.sample_type << 24 | self.sample_location << 28)
        return seal(body, e2e_crc=True) if self.e2e_crc else body + _NO_CRC


@dataclass(frozen=True, slots=True)
class Status:
    """The session's age and the sensor's present condition."""

    time_offset_min: int
    annunciation: Annunciation = Annunciation.NONE

    @classmethod
    def decode(cls, data: bytes, *, e2e_crc: bool) -> Self:
        offset_min, low_bits, high_bits = unpack(_STATUS, data, e2e_crc=e2e_crc)
        return cls(offset_min, Annunciation(high_bits << 16 | low_bits))

    def encode(self, *, e2e_crc: bool) -> bytes:
        bits = int(self.annunciation)
        body = struct.pack(_STATUS, self.time_offset_min, bits & 0xFFFF, bits >> 16)
        return seal(body, e2e_crc=e2e_crc)


@dataclass(frozen=True, slots=True)
class RunTime:
    """How long the session is expected to last in all."""

    hours: int

    @classmethod
    def decode(cls, data: bytes, *, e2e_crc: bool) -> Self:
        return cls(*unpack("<H", data, e2e_crc=e2e_crc))

    def encode(self, *, e2e_crc: bool) -> bytes:
        return seal(struct.pack("<H", self.hours), e2e_crc=e2e_crc)


@dataclass(frozen=True, slots=True)
class StartTime:
    """When the sensor believes the session began. None is unknown; `local` has no zone."""

    local: datetime | None = None
    zone_min: int | None = None
    dst_min: int | None = None

    @property
    def utc(self) -> datetime | None:
        if self.local is None or self.zone_min is None or self.dst_min is None:
            return None
        return self.local.replace(tzinfo=UTC) - timedelta(minutes=self.zone_min + self.dst_min)

    @classmethod
    def decode(cls, data: bytes, *, e2e_crc: bool) -> Self:
        year, month, day, hour, minute, second, zone, dst = unpack(
            _START_TIME, data, e2e_crc=e2e_crc
        )
        try:
            local = datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
        except ValueError:  # A zero year, month or day is how a sensor says "unknown".
            local = None
        return cls(
            local,
            zone * _QUARTER_HOUR_MIN if zone in _ZONE_QUARTERS else None,
            dst * _QUARTER_HOUR_MIN if dst in _DST_QUARTERS else None,
        )

    def encode(self, *, e2e_crc: bool) -> bytes:
        calendar = (0,) * 6 if self.local is None else self.local.timetuple()[:6]
        zone = _UNKNOWN_ZONE if self.zone_min is None else self.zone_min // _QUARTER_HOUR_MIN
        dst = _UNKNOWN_DST if self.dst_min is None else self.dst_min // _QUARTER_HOUR_MIN
        return seal(struct.pack(_START_TIME, *calendar, zone, dst), e2e_crc=e2e_crc)
