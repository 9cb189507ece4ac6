"""The Specific Ops Control Point. There is no encoder: its writes can end a sensor's life."""

from dataclasses import dataclass
from typing import Self

from ._sfloat import Special, decode_sfloat
from ._wire import unpack, unseal

_INTERVAL_OPCODES = (0x01, 0x03)
_CALIBRATION_OPCODES = (0x04, 0x06)
_GET_CALIBRATION_OPCODE = 0x05
# Six alert levels take three opcodes each: set, get and reply. A get has no operand.
_LEVEL_OPCODES = (*range(0x07, 0x19, 3), *range(0x09, 0x19, 3))
_RESULT_OPCODE = 0x1C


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
