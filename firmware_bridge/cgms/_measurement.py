"""The Measurement record, its status bits, and what they say about glucose."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntFlag
from typing import Self

from .._events import HIGH_MGDL, LOW_MGDL, MAX_CREDIBLE_MGDL
from ._wire import CRC_OCTETS, LengthError, Special, decode_sfloat, encode_sfloat, seal, unpack

MAX_OFFSET_MIN = 0xFFFF
"""A record's time offset has 16 bits, so a session ends within 45 days."""
_HEADER = "<BBHH"  # Size, flags, glucose, time offset.
_HEADER_OCTETS = struct.calcsize(_HEADER)
_TREND_FLAG = 0x01
_QUALITY_FLAG = 0x02
# The octets come in descending order of their flags: Status, Cal/Temp, Warning.
_ANNUNCIATION_SHIFT_BY_FLAG = {0x80: 0, 0x40: 8, 0x20: 16}
_OPTIONAL_FORMAT_BY_FLAG = {
    **dict.fromkeys(_ANNUNCIATION_SHIFT_BY_FLAG, "B"),
    _TREND_FLAG: "H",
    _QUALITY_FLAG: "H",
}


class Annunciation(IntFlag):
    """The sensor's Status (bits 0-7), Cal/Temp (8-15) and Warning (16-23) octets."""

    NONE = 0

    SESSION_STOPPED = 1 << 0
    BATTERY_LOW = 1 << 1
    SENSOR_TYPE_INCORRECT = 1 << 2
    SENSOR_MALFUNCTION = 1 << 3
    DEVICE_SPECIFIC_ALERT = 1 << 4
    GENERAL_FAULT = 1 << 5

    TIME_SYNC_REQUIRED = 1 << 8
    CALIBRATION_NOT_ALLOWED = 1 << 9
    CALIBRATION_RECOMMENDED = 1 << 10
    CALIBRATION_REQUIRED = 1 << 11
    TEMPERATURE_TOO_HIGH = 1 << 12
    TEMPERATURE_TOO_LOW = 1 << 13
    CALIBRATION_PENDING = 1 << 14

    BELOW_PATIENT_LOW = 1 << 16
    ABOVE_PATIENT_HIGH = 1 << 17
    BELOW_HYPO = 1 << 18
    ABOVE_HYPER = 1 << 19
    FALL_RATE_EXCEEDED = 1 << 20
    RISE_RATE_EXCEEDED = 1 << 21
    BELOW_DEVICE_RANGE = 1 << 22
    ABOVE_DEVICE_RANGE = 1 << 23

    @property
    def is_fault(self) -> bool:
        """Whether the sensor cannot measure. The SmartGuide calls LOW and HIGH malfunctions too."""
        return bool(self & _FAULTS) and not self & _OUT_OF_RANGE


_FAULTS = (
    Annunciation.SENSOR_TYPE_INCORRECT
    | Annunciation.SENSOR_MALFUNCTION
    | Annunciation.GENERAL_FAULT
)
_OUT_OF_RANGE = Annunciation.BELOW_DEVICE_RANGE | Annunciation.ABOVE_DEVICE_RANGE


@dataclass(frozen=True, slots=True)
class Measurement:
    """One record as sent. Use `mgdl` for glucose: `raw_mgdl` may be an error value."""

    time_offset_min: int
    raw_mgdl: float | Special
    annunciation: Annunciation = Annunciation.NONE
    trend_mgdl_per_min: float | Special | None = None
    quality_percent: float | Special | None = None

    @property
    def mgdl(self) -> float | None:
        """Glucose, with 39 for LOW and 401 for HIGH, or None for a fault or an error value."""
        # Range comes before faults: a sensor may flag the worst low as a malfunction as well.
        raw, bits = self.raw_mgdl, self.annunciation
        if raw is Special.MINUS_INFINITY or Annunciation.BELOW_DEVICE_RANGE in bits:
            return LOW_MGDL
        if raw is Special.PLUS_INFINITY or Annunciation.ABOVE_DEVICE_RANGE in bits:
            return HIGH_MGDL
        if bits.is_fault or isinstance(raw, Special) or not 0 < raw <= MAX_CREDIBLE_MGDL:
            return None
        return min(max(raw, LOW_MGDL), HIGH_MGDL)

    @classmethod
    def decode_each(cls, data: bytes, *, e2e_crc: bool) -> Iterator[Self]:
        """Yield the records of one notification, raising DecodeError at the first bad one."""
        while True:
            if len(data) < _HEADER_OCTETS or not _HEADER_OCTETS <= data[0] <= len(data):
                raise LengthError("A glucose record from the sensor has an impossible size.")
            record, data = data[: data[0]], data[data[0] :]
            yield cls._decode_one(record, e2e_crc=e2e_crc)
            if not data:
                return

    @classmethod
    def _decode_one(cls, record: bytes, *, e2e_crc: bool) -> Self:
        flags = [flag for flag in _OPTIONAL_FORMAT_BY_FLAG if record[1] & flag]
        _, _, glucose, offset_min, *rest = unpack(_layout(flags), record, e2e_crc=e2e_crc)
        fields = dict(zip(flags, rest, strict=True))
        bits = sum(fields.get(flag, 0) << by for flag, by in _ANNUNCIATION_SHIFT_BY_FLAG.items())
        trend, quality = (
            decode_sfloat(fields[flag]) if flag in fields else None
            for flag in (_TREND_FLAG, _QUALITY_FLAG)
        )
        return cls(offset_min, decode_sfloat(glucose), Annunciation(bits), trend, quality)

    def encode(self, *, e2e_crc: bool) -> bytes:
        fields = {
            flag: octet
            for flag, shift in _ANNUNCIATION_SHIFT_BY_FLAG.items()
            if (octet := int(self.annunciation) >> shift & 0xFF)
        }
        if self.trend_mgdl_per_min is not None:
            fields[_TREND_FLAG] = encode_sfloat(self.trend_mgdl_per_min)
        if self.quality_percent is not None:
            fields[_QUALITY_FLAG] = encode_sfloat(self.quality_percent)
        layout = _layout(list(fields))
        size = struct.calcsize(layout) + CRC_OCTETS * e2e_crc
        header = (size, sum(fields), encode_sfloat(self.raw_mgdl), self.time_offset_min)
        return seal(struct.pack(layout, *header, *fields.values()), e2e_crc=e2e_crc)


def _layout(flags: list[int]) -> str:
    return _HEADER + "".join(_OPTIONAL_FORMAT_BY_FLAG[flag] for flag in flags)
