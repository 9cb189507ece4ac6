"""The service's two control points.

The Record Access Control Point (RACP) hands out stored records, and never has a CRC. The Specific
Ops Control Point (SOCP) has no encoder here: its writes can end a sensor's life.
"""

import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

from ._wire import DecodeError, Special, decode_sfloat, unpack, unseal

_TIME_OFFSET_FILTER = 1

_INTERVAL_OPCODES = (0x01, 0x03)
_CALIBRATION_OPCODES = (0x04, 0x06)
_GET_CALIBRATION_OPCODE = 0x05
# Six alert levels take three opcodes each: set, get and reply. A get has no operand.
_LEVEL_OPCODES = (*range(0x07, 0x19, 3), *range(0x09, 0x19, 3))
_RESULT_OPCODE = 0x1C


class RacpOpcode(IntEnum):
    REPORT = 1
    DELETE = 2
    ABORT = 3
    COUNT = 4
    COUNT_REPLY = 5
    RESULT = 6


class RacpOperator(IntEnum):
    NONE = 0
    ALL = 1
    AT_MOST = 2
    AT_LEAST = 3
    RANGE = 4
    FIRST = 5
    LAST = 6


class RacpResult(IntEnum):
    SUCCESS = 1
    OPCODE_UNSUPPORTED = 2
    OPERATOR_INVALID = 3
    OPERATOR_UNSUPPORTED = 4
    OPERAND_INVALID = 5
    NO_RECORDS = 6
    ABORT_FAILED = 7
    NOT_COMPLETED = 8
    OPERAND_UNSUPPORTED = 9


_OFFSET_COUNT_BY_OPERATOR: dict[int, int] = {
    RacpOperator.AT_MOST: 1,
    RacpOperator.AT_LEAST: 1,
    RacpOperator.RANGE: 2,
}


@dataclass(frozen=True, slots=True)
class RacpMessage:
    """A request or a reply. Codes are plain integers, since a peer may send unknown ones."""

    opcode: int
    operator: int = RacpOperator.NONE
    time_offsets_min: tuple[int, ...] = ()
    count: int | None = None
    request_opcode: int | None = None
    result: int | None = None

    @classmethod
    def decode(cls, data: bytes) -> Self:
        opcode, operator = unpack("<BB", data[:2])
        operand = data[2:]
        if opcode == RacpOpcode.RESULT:
            request_opcode, result = unpack("<BB", operand)
            return cls(opcode, operator, request_opcode=request_opcode, result=result)
        if opcode == RacpOpcode.COUNT_REPLY:
            return cls(opcode, operator, count=unpack("<H", operand)[0])
        if operator not in _OFFSET_COUNT_BY_OPERATOR:
            unpack("", operand)
            return cls(opcode, operator)
        filter_type, *offsets_min = unpack(f"<B{_OFFSET_COUNT_BY_OPERATOR[operator]}H", operand)
        if filter_type != _TIME_OFFSET_FILTER:
            raise DecodeError(f"A record request has the unknown filter type {filter_type}.")
        return cls(opcode, operator, tuple(offsets_min))

    def encode(self) -> bytes:
        head = bytes([self.opcode, self.operator])
        if self.opcode == RacpOpcode.RESULT:
            return head + struct.pack("<BB", self.request_opcode, self.result)
        if self.opcode == RacpOpcode.COUNT_REPLY:
            return head + struct.pack("<H", self.count)
        if offsets_min := self.time_offsets_min:
            return head + struct.pack(f"<B{len(offsets_min)}H", _TIME_OFFSET_FILTER, *offsets_min)
        return head


@dataclass(frozen=True, slots=True)
class Calibration:
    """A finger-stick calibration record."""

    mgdl: float | Special
    time_offset_min: int
    sample_type: int
    sample_location: int
    next_due_offset_min: int
    record_number: int
    status_bits: int


@dataclass(frozen=True, slots=True)
class SocpMessage:
    """A request or a reply. `level` is in mg/dL, or in mg/dL a minute for the rate alerts."""

    opcode: int
    interval_min: int | None = None
    level: float | Special | None = None
    record_number: int | None = None
    calibration: Calibration | None = None
    request_opcode: int | None = None
    result: int | None = None

    @classmethod
    def decode(cls, data: bytes, *, e2e_crc: bool) -> Self:
        body = unseal(data, e2e_crc=e2e_crc)
        (opcode,), operand = unpack("<B", body[:1]), body[1:]
        if opcode in _INTERVAL_OPCODES:
            # The specification has two octets here; the SmartGuide sends one.
            return cls(opcode, interval_min=unpack("<B" if len(operand) == 1 else "<H", operand)[0])
        if opcode in _CALIBRATION_OPCODES:
            glucose, offset_min, sample, *rest = unpack("<HHBHHB", operand)
            record = Calibration(
                decode_sfloat(glucose), offset_min, sample & 0xF, sample >> 4, *rest
            )
            return cls(opcode, calibration=record)
        if opcode == _GET_CALIBRATION_OPCODE:
            return cls(opcode, record_number=unpack("<H", operand)[0])
        if opcode in _LEVEL_OPCODES:
            return cls(opcode, level=decode_sfloat(*unpack("<H", operand)))
        if opcode == _RESULT_OPCODE:
            request_opcode, result = unpack("<BB", operand)
            return cls(opcode, request_opcode=request_opcode, result=result)
        return cls(opcode)
