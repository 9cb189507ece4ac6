"""What every value shares on the wire: a checked length and the optional E2E-CRC."""

import struct

from .._errors import GlucastError

CRC_OCTETS = 2
_REFLECTED_POLYNOMIAL = 0x8408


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
