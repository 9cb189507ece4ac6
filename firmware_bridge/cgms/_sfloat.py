"""The 16-bit medical float: a signed decimal exponent of 4 bits and a mantissa of 12."""

import math
from enum import Enum

_LARGEST_WITH_TENTHS = 204.7
_LARGEST_MANTISSA = 2045  # With exponent 0, anything larger is a special word.
_LARGEST_EXPONENT = 7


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
    if abs(value) <= _LARGEST_WITH_TENTHS:
        return _word(round(round(value, 1) * 10), exponent=-1)
    for exponent in range(_LARGEST_EXPONENT + 1):
        mantissa = round(value / 10.0**exponent)
        if abs(mantissa) <= _LARGEST_MANTISSA:
            return _word(mantissa, exponent=exponent)
    return Special.NOT_REPRESENTABLE.value


def _word(mantissa: int, *, exponent: int) -> int:
    return (exponent & 0xF) << 12 | mantissa & 0x0FFF


def _signed(field: int, *, bits: int) -> int:
    return field - (1 << bits) if field >> (bits - 1) else field
