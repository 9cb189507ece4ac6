"""Numbers and dates as the page writes them."""

import math
from datetime import date

from edge.core import Unit

UNKNOWN = "\N{EN DASH}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def measured(value: float, decimals: int, unit: str = "") -> str:
    if math.isnan(value):
        return UNKNOWN
    return _unbroken(f"{value:.{decimals}f} {unit}".rstrip())


def percent(share_percent: float, decimals: int = 0) -> str:
    """Rounding never turns a few into none, or most into all."""
    least = 10.0**-decimals
    if 0 < share_percent < least / 2:
        return "<" + measured(least, decimals, "%")
    if 100 - least / 2 <= share_percent < 100 - 1e-9:
        return ">" + measured(100 - least, decimals, "%")
    return measured(share_percent, decimals, "%")


def amount(mgdl: float, unit: Unit) -> str:
    return UNKNOWN if math.isnan(mgdl) else _unbroken(unit.amount(mgdl))


def duration(minutes: float) -> str:
    hours, rest = divmod(round(minutes), 60)
    return _unbroken(f"{hours} h {rest} min" if hours else f"{rest} min")


def long_date(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def date_span(first: date, last: date) -> str:
    return long_date(first) if first == last else f"{long_date(first)} to {long_date(last)}"


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")
