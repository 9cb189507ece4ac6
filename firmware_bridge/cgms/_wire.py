"""What all values share on the wire: UUIDs, a checked length, the optional E2E-CRC, and SFLOAT.

SFLOAT is the 16-bit medical float: a signed decimal exponent of 4 bits and a mantissa of 12.
"""

import math
import struct
from enum import Enum, StrEnum

from .._errors import GlucastError

CRC_OCTETS = 2
_REFLECTED_POLYNOMIAL = 0x8408

_MAX_WITH_TENTHS = 204.7
_MAX_MANTISSA = 2045  # With exponent 0, anything larger is a special word.
_MAX_EXPONENT = 7


class Uuid(StrEnum):
    """The service and its characteristics, spelt as bleak spells them."""

    SERVICE = "0000181f-0000-1000-8000-00805f9b34fb"
    MEASUREMENT = "00002aa7-0000-1000-8000-00805f9b34fb"
    FEATURE = "00002aa8-0000-1000-8000-00805f9b34fb"
    STATUS = "00002aa9-0000-1000-8000-00805f9b34fb"
    START_TIME = "00002aaa-0000-1000-8000-00805f9b34fb"
    RUN_TIME = "00002aab-0000-1000-8000-00805f9b34fb"
    RACP = "00002a52-0000-1000-8000-00805f9b34fb"
    SOCP = "00002aac-0000-1000-8000-00805f9b34fb"


class DecodeError(GlucastError):
    """The bytes are not a valid value of their characteristic."""


class LengthError(DecodeError):
    """A value is longer or shorter than its layout says."""


class CrcError(DecodeError):
    """A value fails its end-to-end checksum."""


def crc16(data: bytes) -> int:
    """CRC-16/MCRF4XX. `binascii.crc_hqx` is the unreflected variant, and wrong here."""
    crc = 0xFFFF
    for octet in data:
        crc ^= octet
        for _ in range(8):
            crc = (crc >> 1) ^ _REFLECTED_POLYNOMIAL if crc & 1 else crc >> 1
    return crc


def seal(body: bytes, *, e2e_crc: bool) -> bytes:
    """Append the CRC, if the sensor uses one."""
    return body + crc16(body).to_bytes(CRC_OCTETS, "little") if e2e_crc else body


def unseal(data: bytes, *, e2e_crc: bool) -> bytes:
    """Check and remove the CRC, if the sensor uses one."""
    if not e2e_crc:
        return data
    if len(data) <= CRC_OCTETS:
        raise LengthError("A value from the sensor is too short to hold a checksum.")
    if crc16(data) != 0:
        raise CrcError("A value from the sensor fails its checksum.")
    return data[:-CRC_OCTETS]


def unpack(layout: str, data: bytes, *, e2e_crc: bool = False) -> tuple[int, ...]:
    """The integers of a fixed `struct` layout. The length is judged before the CRC."""
    expected_octets = struct.calcsize(layout) + CRC_OCTETS * e2e_crc
    if len(data) != expected_octets:
        raise LengthError(f"A value from the sensor has {len(data)} octets, not {expected_octets}.")
    return struct.unpack(layout, unseal(data, e2e_crc=e2e_crc))


class Special(Enum):
    """The words that are not numbers. As an enum they cannot slip into arithmetic."""

    NAN = 0x07FF
    NOT_REPRESENTABLE = 0x0800
    PLUS_INFINITY = 0x07FE
    MINUS_INFINITY = 0x0802
    RESERVED = 0x0801


_SPECIAL_BY_WORD = {special.value: special for special in Special}


def decode_sfloat(word: int) -> float | Special:
    if word in _SPECIAL_BY_WORD:
        return _SPECIAL_BY_WORD[word]
    exponent = _signed(word >> 12, bits=4)
    mantissa = _signed(word & 0x0FFF, bits=12)
    # Dividing gives the float nearest to the decimal; multiplying by 0.1 does not.
    return mantissa / 10.0**-exponent if exponent < 0 else mantissa * 10.0**exponent


def encode_sfloat(value: float | Special) -> int:
    """Keep tenths up to 204.7; round to a whole number above."""
    if isinstance(value, Special):
        return value.value
    if math.isnan(value):
        return Special.NAN.value
    if math.isinf(value):
        return Special.PLUS_INFINITY.value if value > 0 else Special.MINUS_INFINITY.value
    if abs(value) <= _MAX_WITH_TENTHS:
        return _word(round(round(value, 1) * 10), exponent=-1)
    for exponent in range(_MAX_EXPONENT + 1):
        mantissa = round(value / 10.0**exponent)
        if abs(mantissa) <= _MAX_MANTISSA:
            return _word(mantissa, exponent=exponent)
    return Special.NOT_REPRESENTABLE.value


def _word(mantissa: int, *, exponent: int) -> int:
    return (exponent & 0xF) << 12 | mantissa & 0x0FFF


def _signed(field: int, *, bits: int) -> int:
    return field - (1 << bits) if field >> (bits - 1) else field
