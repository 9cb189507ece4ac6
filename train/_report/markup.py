"""HTML in which text is escaped unless it was built here, and how numbers and dates are written."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from html import escape

from edge.core import Unit

UNKNOWN = "\N{EN DASH}"


class Html(str):
    """Markup that is safe as it stands."""


def tag(element: str, /, *children: str, **attributes: str | float) -> Html:
    """`class_` gives `class`, and `aria_label` gives `aria-label`."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for name, value in attributes.items()
        if value != ""
    )
    return Html(f"<{element}{written}>{joined(children)}</{element}>")


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part, False) for part in parts))


def section(name: str, title: str, *children: str) -> Html:
    return tag("section", tag("h2", title), *children, id=name)


def paragraph(*children: str) -> Html:
    return tag("p", *children)


def note(*children: str) -> Html:
    return tag("p", *children, class_="note")


def row(heading: str, *cells: str, class_: str = "") -> Html:
    return tag("tr", tag("th", heading, scope="row"), *(tag("td", c) for c in cells), class_=class_)


def table(headings: Sequence[str], *groups: Iterable[Html]) -> Html:
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    return tag("table", tag("thead", head), *(tag("tbody", *rows) for rows in groups))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def measured(value: float, decimals: int, unit: str = "") -> str:
    if math.isnan(value):
        return UNKNOWN
    return _unbroken(f"{value:.{decimals}f} {unit}".rstrip())


def percent(share_percent: float, decimals: int = 0) -> str:
    """Rounding never turns a few into none, or most into all."""
    minimum = 10.0**-decimals
    if 0 < share_percent < minimum / 2:
        return "<" + measured(minimum, decimals, "%")
    if 100 - minimum / 2 <= share_percent < 100 - 1e-9:
        return ">" + measured(100 - minimum, decimals, "%")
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
