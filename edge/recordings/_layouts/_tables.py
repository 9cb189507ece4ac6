"""Walks a table, in which each header starts a section with a layout of its own."""

from collections.abc import Callable
from itertools import takewhile

from .. import _words as words
from .._findings import Findings
from .._numbers import is_number
from .._table import Row, Table
from .._times import has_date
from . import (
    _carelink,
    _dexcom,
    _glooko,
    _libreview,
    _nightscout,
    _plain,
    _tandem,
    _tidepool,
    _xdrip,
)
from ._header import Header, Section
from ._headerless import invent_names
from ._people import one_person_only
from ._time_columns import stated_date_order

# The plain table accepts most, so it is asked last.
_LAYOUTS: tuple[Callable[[Header, Findings], Section | None], ...] = (
    _dexcom.recognise,
    _carelink.recognise,
    _libreview.recognise,
    _tidepool.recognise,
    _nightscout.recognise,
    _tandem.recognise,
    _xdrip.recognise,
    _glooko.recognise,
    _plain.recognise,
)
_HEADER_WITHIN_ROWS = 200
_SAMPLE_ROWS = 40


def read_table(table: Table, findings: Findings) -> None:
    head: list[Row] = []
    for row in filter(any, table):
        findings.has_content = True
        if _could_be_header(row):
            header = Header(row, head[-1] if head else [], table.peek(_SAMPLE_ROWS), table.sheet)
            if not _is_title(header) and (section := _recognise(header, findings)):
                _read_sections(table, section, row, findings)
                return
        head.append(row)
        if len(head) == _HEADER_WITHIN_ROWS:
            break
    if head:
        _read_headerless(table, head, findings)


def _read_headerless(table: Table, head: list[Row], findings: Findings) -> None:
    names, body = invent_names(head)
    if names and (section := _recognise(Header(names, below=body[:_SAMPLE_ROWS]), findings)):
        table.put_back(body)
        _read_sections(table, section, names, findings)
    else:
        findings.complaint = findings.complaint or (
            "no row names a time column and a glucose column, as `time,glucose` does."
        )


def _read_sections(table: Table, section: Section, names: Row, findings: Findings) -> None:
    above = names
    for row in table:
        if len(row) < len(names):
            row += [""] * (len(names) - len(row))
        # Most rows have a time that starts with a digit, and need no closer look.
        if not row[section.time_column][:1].isdigit():
            if not any(row):
                continue
            if _could_be_header(row) and not has_date(row[section.time_column]):
                trimmed = _trimmed(row)
                header = Header(trimmed, above, table.peek(_SAMPLE_ROWS), table.sheet)
                following = _recognise(header, findings) or _other_table(
                    header, names, section.time_column, findings
                )
                if following:
                    section, names, above = following, trimmed, row
                    continue
        above = row
        row.append("")
        section.take(row)


def _trimmed(row: Row) -> Row:
    return row[: max(i for i, cell in enumerate(row) if cell) + 1]


def _could_be_header(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    return (
        len(filled) > 1
        and not any(map(has_date, filled))
        and 2 * sum(map(is_number, filled)) < len(filled)
    )


def _is_title(header: Header) -> bool:
    """Whether a better header follows: before any data, or anywhere if this names no time."""
    below = header.below
    if header.find_all(words.TIME):
        below = list(takewhile(lambda row: not any(map(has_date, row)), below))
    return any(
        later.find_all(words.TIME) and later.find_all(words.GLUCOSE, unless=words.TIME)
        for later in map(Header, filter(_could_be_header, below))
    )


def _recognise(header: Header, findings: Findings) -> Section | None:
    for layout in _LAYOUTS:
        if section := layout(header, findings):
            stated = stated_date_order(header.names[section.time_column])
            findings.header_date_order = stated or findings.header_date_order
            return one_person_only(section, header, is_plain=layout is _plain.recognise)
    return None


def _other_table(header: Header, names: Row, time_at: int, findings: Findings) -> Section | None:
    """A table of something else, whose rows must not be read by the header before it."""
    for column in header.find_all(words.TIME):
        is_remark = column == time_at and header.names[column] != names[column]
        if header.mostly(column, has_date) and not is_remark:
            return Section(column, lambda _row: findings.skip("a row of another table"))
    return None
