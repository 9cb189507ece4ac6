"""What the words in a column of labels say of its rows, before their times are looked at."""

import re
from enum import Enum, auto

import numpy as np

from . import _cells as words
from ._cells import says
from ._findings import MAX_LABELS, Labels, Mask
from ._times import has_date

_MAX_LABEL_CHARS = 48
_MAX_CODES = 10
_TREND_COLUMN = r"trend|tend[ae]n|direction|arrow|pfeil"
_FORECAST = r"^(predict|forecast)\w*( glucose| value)?$"


class Meaning(Enum):
    UNKNOWN = auto()
    SENSOR = auto()
    BLOOD = auto()
    """A meter's beside a sensor's rows, and otherwise just glucose."""
    SCAN = auto()
    METER = auto()
    INSULIN = auto()
    FOOD = auto()
    FORECAST = auto()
    OTHER = auto()


def meaning_of(label: str) -> Meaning:
    if len(label) > _MAX_LABEL_CHARS:
        return Meaning.UNKNOWN
    if words.fold(label) in ("cbg", "reading", "timeseries", "auto", "automatic"):
        return Meaning.SENSOR
    is_glucose = says(label, rf"{words.GLUCOSE}|{words.SENSOR}|dexcom|libre|\b(bg|bz)\b")
    is_insulin = says(label, f"{words.INSULIN}|basal")
    is_food = says(label, f"{words.CARBS}|{words.MEAL}")
    meanings = (
        (says(label, _FORECAST), Meaning.FORECAST),
        (says(label, words.SCAN), Meaning.SCAN),
        (says(label, rf"{words.METER}|^bgm$"), Meaning.METER),
        (is_glucose and (is_insulin or is_food), Meaning.UNKNOWN),
        (is_insulin, Meaning.INSULIN),
        (is_food, Meaning.FOOD),
        (says(label, f"{words.NOT_A_READING}|{words.DERIVED}|{words.NOT_GLUCOSE}"), Meaning.OTHER),
        (says(label, f"{words.SENSOR}|{words.HISTORY}"), Meaning.SENSOR),
        (is_glucose and says(label, r"bl[ou]+[dt]|bloed|sang|\b(bg|bz)\b"), Meaning.BLOOD),
        (is_glucose, Meaning.SENSOR),
    )
    return next((meaning for fits, meaning in meanings if fits), Meaning.UNKNOWN)


def rows_saying(labels: Labels, pattern: str) -> Mask:
    codes = [code for label, code in labels.code_of.items() if says(label, pattern)]
    return np.isin(np.frombuffer(labels.codes, np.uint8), codes)


def holds_units(labels: Labels) -> bool:
    is_unit = (words.unit_in(text) and not re.search(r"\d |\w{7}", text) for text in labels.code_of)
    return not labels.is_title and any(is_unit)


def is_about_rows(labels: Labels) -> bool:
    is_named = says(labels.name, f"{words.KIND}|{words.DEVICE}")
    return is_named or labels.is_chosen or labels.is_title


def names_the_sensor(labels: Labels) -> bool:
    """A lone remark such as "sensor changed" does not."""
    codes = [c for label, c in labels.code_of.items() if meaning_of(label) is Meaning.SENSOR]
    return 10 * sum(map(labels.codes.count, codes)) > len(labels.codes)


def is_level(label: str) -> bool:
    return bool(np.isinf(words.read_glucose(label)))


def could_sort(labels: Labels) -> bool:
    """Measurements, times and trend arrows do not."""
    if is_about_rows(labels):
        return True
    if says(labels.name, _TREND_COLUMN) or 2 * labels.codes.count(MAX_LABELS) > len(labels.codes):
        return False
    numbers = [label for label in labels.code_of if words.is_number(label) or has_date(label)]
    return len(numbers) <= _MAX_CODES and (len(labels.code_of) > 1 or names_the_sensor(labels))
