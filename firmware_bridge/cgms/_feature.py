import struct
from dataclasses import dataclass
from typing import ClassVar, Self

from ._wire import seal, unpack, unseal

_INTERSTITIAL_FLUID = 9
_SUBCUTANEOUS = 5
_NO_CRC = b"\xff\xff"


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
