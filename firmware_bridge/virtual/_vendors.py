"""How sensors that advertise the standard service keep their data to themselves."""

import hashlib
from binascii import crc_hqx
from typing import Literal, TypeAlias

Vendor: TypeAlias = Literal["encrypted_records", "own_characteristics", "own_checksum"]

_FRAME_OCTETS = 19


def scrambled(record: bytes) -> bytes:
    """To a collector without the key, a cipher's output is as good as a hash."""
    return hashlib.sha256(record).digest()[:_FRAME_OCTETS]


def with_own_checksum(value: bytes) -> bytes:
    """The CRC replaced by its unreflected cousin."""
    return value[:-2] + crc_hqx(value[:-2], 0xFFFF).to_bytes(2, "little")
