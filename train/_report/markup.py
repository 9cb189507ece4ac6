"""HTML in which text is escaped unless it was built here."""

from collections.abc import Iterable, Sequence
from html import escape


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
