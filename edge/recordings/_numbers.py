"""A cell as a number. NaN stands for none."""

import math
import re
import unicodedata
from functools import lru_cache

from . import _words as words

BELOW_RANGE, ABOVE_RANGE = -math.inf, math.inf

# Neither glucose nor a dose reaches 1,000, so a comma is always a decimal mark.
_NUMBER = re.compile(
    r"""[='"]*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?)"?\s*"""
    r"(?:mg ?/? ?dl|mmol(?: ?/? ?l)?|g|gr|grams?|u|iu|ie|ui|e|units?|u/h)?",
    re.IGNORECASE | re.ASCII,
)
_BEYOND = re.compile(r"([<>≤≥])=?\s*(\d.*)")


@lru_cache(maxsize=4096)
def read_number(cell: str) -> float:
    match = len(cell) < 40 and _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).strip())
    return float(match[1].replace(",", ".")) if match else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(read_number(cell))


@lru_cache(maxsize=4096)
def read_glucose(cell: str) -> float:
    """In the file's unit, or BELOW_RANGE or ABOVE_RANGE."""
    if is_number(cell):
        return read_number(cell)
    if (match := _BEYOND.fullmatch(cell)) and is_number(match[2]):
        return BELOW_RANGE if match[1] in "<≤" else ABOVE_RANGE
    word = words.fold(cell).strip("'\"!.")
    if re.fullmatch(words.LOW, word):
        return BELOW_RANGE
    return ABOVE_RANGE if re.fullmatch(words.HIGH, word) else math.nan
