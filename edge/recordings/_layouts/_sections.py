"""Walks a table, in which each header starts a section with a layout of its own.

Every row is a header or its title, or is taken by a layout, or is counted under a reason.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, islice, takewhile, zip_longest

from .. import _cells as words
from .._cells import is_number, quoted
from .._findings import Findings
from .._limits import MAX_COLUMNS, MAX_ROWS_OF_WORDS, MAX_TABLES, too_large
from .._recording import RecordingError
from .._records import Record, Records, text_of
from .._tables import Row, Table
from .._times import has_date
from . import _services as services
from ._declared import declared
from ._device_makers import carelink, dexcom, libreview
from ._header import ABSENT, Header, Section
from ._plain import chosen_columns, invent_names, is_data, plain
from ._row_checks import chosen_records, with_row_checks
from ._time_columns import stated_date_order, states_a_zone

_VENDORS = (dexcom, carelink, libreview, services.tidepool, services.nightscout, declared)
_MAX_ROWS_ABOVE_HEADER = 200
_SAMPLE_ROWS = 40
_SAMPLE_RECORDS = 200
_MAX_FIELDS = 256
_MAX_COLUMNS_NAMED = 8
_NOT_CHOSEN = "a row that --sheet leaves out"
_REMARK = "a title or remark"
_WORDS_OF_A_REMARK = r"change|wechsel|umstell|zone|\bnote|\bnew\b"
_WIDE_SPACE = re.compile(r"\s{2,}")
_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")


def read_table(table: Table, findings: Findings) -> None:
    _Walk(table, findings).read()


def read_records(part: Records, findings: Findings) -> None:
    for list_name, items in groupby(part.items, key=lambda item: item[0]):
        records: Iterator[Record] = (record for _, record in items)
        sample = list(islice(records, _SAMPLE_RECORDS))
        records = chain(sample, records)
        findings.has_content = True
        findings.place = f"list {quoted(list_name)}" if list_name else part.place
        if part.is_apple_health:
            take = services.take_apple_health
        elif any(map(services.is_tidepool, sample)):
            take = services.take_tidepool
        elif any(map(services.is_nightscout, sample)):
            take = services.take_nightscout
        else:
            rows = _as_rows(map(_flat, records), list(map(_flat, sample)))
            read_table(Table(rows, list_name or part.title, findings.place), findings)
            continue
        if not _is_chosen(findings, list_name, part.title):
            findings.skip(_NOT_CHOSEN, sum(1 for _ in records))
        for record in chosen_records(records, findings):
            take(record, findings)


def _flat(record: Record) -> Record:
    """With the fields of the objects in it as its own."""
    if dict not in map(type, record.values()):
        return record
    fields: dict[str, object] = {}
    for name, value in record.items():
        is_object = isinstance(value, dict)
        fields |= {f"{name} {k}": v for k, v in value.items()} if is_object else {name: value}
    return fields


def _as_rows(records: Iterator[Record], sample: list[Record]) -> Iterator[Row]:
    """A record with a field that is new gets a new header."""
    names = dict.fromkeys(islice(dict.fromkeys(chain.from_iterable(sample)), _MAX_FIELDS))
    yield list(names)
    for record in records:
        if len(names) < _MAX_FIELDS and not record.keys() <= names.keys():
            names |= dict.fromkeys(islice(record, _MAX_FIELDS))
            yield list(names)
        row = [text_of(record, name) for name in names]
        yield row if any(row) else ["0"]  # an empty row would not be counted


class _Walk:
    def __init__(self, table: Table, findings: Findings) -> None:
        self._table, self._findings = table, findings
        self._section: Section | None = None
        self._width = 0
        self._above: Row = []
        """The row before, if it was no data."""
        self._zone_above = ""
        self._is_chosen = True
        self._headers = 0
        self._plain_sections: dict[tuple[str, ...], Section] = {}

    def read(self) -> None:
        rows = iter(self._table)
        self._find_first_section(rows)
        for row in rows:
            section = self._section
            assert section is not None
            if len(row) < self._width:
                row += [""] * (self._width - len(row))
            # Most rows have a time that starts with a digit, and need no closer look.
            time = row[section.time_column]
            if not (time[:1].isdigit() or has_date(time)) and not self._is_for_section(
                row, section
            ):
                continue
            if self._is_chosen:
                row.append("")
                section.take(row)
            else:
                self._findings.skip(_NOT_CHOSEN)
            self._above = []

    def _find_first_section(self, rows: Iterator[Row]) -> None:
        findings, lines, data_rows = self._findings, 0, 0
        for row in islice(filter(any, rows), _MAX_ROWS_ABOVE_HEADER):
            findings.has_content = True
            header = self._as_header(row)
            if header and not _is_title(header) and self._start(header):
                break
            if is_data(row) and all(map(is_data, self._table.peek(2))):
                self._table.put_back([row])
                self._start_unrecognised()
                break
            if states_a_zone(line := " ".join(row)):
                self._zone_above = line
            lines, data_rows, self._above = lines + 1, data_rows + is_data(row), row
        else:
            where = self._table.place or "a file"
            findings.skip(f"a row of {where}, with no readings", lines + sum(map(any, rows)))
            return
        findings.skip("a row above the header", data_rows)

    def _start_unrecognised(self) -> None:
        """At the first rows of data, where no layout knew a row above."""
        body, above = self._sample(), self._above
        if _lines_up(above, body[0]) and not is_data(above):
            self._start_other(Header(_trimmed(above), below=body, title=self._table.title))
            return
        names = invent_names(body, self._findings.options)
        header = Header(names, above, body, self._table.title, self._title_in(above), False)
        if not self._start(header):
            self._start_other(replace(header, names=[""] * len(names)))

    def _is_for_section(self, row: Row, section: Section) -> bool:
        """False for an empty row, a header or a title, each of which is dealt with here."""
        if not any(row):
            return False
        if any(map(is_number, row)) and not _names_a_time(row):
            return True
        header = self._as_header(row)
        if header and not _is_title(header):
            if self._start(header):
                return False
            if header.below and _heads_another_table(header):
                self._start_other(header)
                return False
        filled = list(filter(None, row))
        if any(map(has_date, filled)) or (not header and any(map(is_number, filled))):
            return True
        if section.retitle:
            self._retitle(" ".join(filled))
        elif not any(map(_is_wordy_header, self._table.peek(1))):
            return True
        self._findings.skip(_REMARK)
        self._above = row
        return False

    def _as_header(self, row: Row) -> Header | None:
        names = _split_at_spaces(row)
        if not _could_be_header(names):
            return None
        if len(names) > MAX_COLUMNS and any(names[MAX_COLUMNS:]):
            raise RecordingError(f"it is over the limit of {MAX_COLUMNS:,} columns.")
        # Each costs as much as a thousand rows of data.
        self._findings.rows_of_words += tuple(_trimmed(names)) not in self._plain_sections
        if self._findings.rows_of_words > MAX_ROWS_OF_WORDS:
            raise too_large(f"{MAX_ROWS_OF_WORDS:,} headers and remarks")
        following = self._table.peek(1)
        if following and _is_row_of_units(units := _split_at_spaces(following[0], "(")):
            names = [" ".join(pair).strip() for pair in zip_longest(names, units, fillvalue="")]
            self._table.drop_next()
        title = self._title_in(self._above)
        return Header(_trimmed(names), self._above, self._sample(), self._table.title, title)

    def _title_in(self, row: Row) -> str:
        filled = list(filter(None, row))
        return filled[0] if len(filled) == 1 else "" if self._headers else self._table.title

    def _sample(self) -> list[Row]:
        """The next rows, as far as they are one section's."""
        rows = self._table.peek(_SAMPLE_ROWS)
        first = next((i for i, row in enumerate(rows) if any(map(has_date, row))), len(rows))
        return rows[:first] + list(takewhile(lambda row: not _could_be_header(row), rows[first:]))

    def _start(self, header: Header) -> bool:
        findings = self._findings
        findings.place = self._place(header)
        header = replace(header, zone_above=self._zone_above)
        section = self._plain_sections.get(tuple(header.names))
        if section is None and (section := _recognise(header, findings)):
            stated = stated_date_order(header.names[section.time_column])
            findings.header_date_order = stated or findings.header_date_order
            findings.columns_seen = findings.columns_seen or header.describe()
            section = with_row_checks(section, header, findings)
            if section.retitle:
                self._plain_sections[tuple(header.names)] = section
            if findings.part > MAX_TABLES:
                raise too_large(f"{MAX_TABLES:,} different tables")
        if section:
            self._enter(section, header)
        return section is not None

    def _start_other(self, header: Header) -> None:
        """A table of something else, whose rows must not be read by the header before it."""
        findings, place, seen = self._findings, self._place(header), header.describe()
        columns = range(len(header.names))
        has_numbers = any(header.mostly(column, is_number) for column in columns)
        if has_numbers and not findings.complaint:
            cause = (
                "no row names a time column and a glucose column"
                if header.has_names
                else "it has no header, and more than one column could be glucose"
            )
            findings.complaint = (
                f"{cause}. {(place or 'it')[0].upper()}{(place or 'it')[1:]} has {seen}. "
                "Name them with --glucose-column and --time-column, by name or number."
            )
        findings.columns_seen = findings.columns_seen or seen
        names = [quoted(name) for name in map(header.shown_name, columns) if name]
        reason = f"a row of {place or 'another table'}, which was not understood"
        reason += f" (columns {', '.join(names[:_MAX_COLUMNS_NAMED])})" if names else ""

        def take(_row: Row) -> None:
            findings.skip(reason)
            findings.unread_rows += has_numbers

        dated = next((column for column in columns if header.mostly(column, has_date)), 0)
        self._enter(Section(dated, take), header)

    def _place(self, header: Header) -> str:
        if not self._headers:
            return self._table.place
        section = (
            f"section {quoted(header.title)}" if header.title else f"table {self._headers + 1}"
        )
        return f"{section} of {self._table.place}" if self._table.place else section

    def _enter(self, section: Section, header: Header) -> None:
        if self._section and self._above:
            self._findings.skip(_REMARK, -1)  # it was this header's title
        self._section, self._width, self._above = section, len(header.names), []
        self._headers += 1
        self._retitle(header.title or f"table {self._headers}")

    def _retitle(self, title: str) -> None:
        names = (title, self._table.title, f"table {self._headers}")
        self._is_chosen = _is_chosen(self._findings, *names)
        if self._section and self._section.retitle:
            self._section.retitle(title)


def _recognise(header: Header, findings: Findings) -> Section | None:
    found = {name for name in chosen_columns(findings.options) if header.chosen(name) != ABSENT}
    # The plain table accepts most, so it is asked last, unless the user has named its columns.
    for layout in (plain,) if found else (*_VENDORS, plain):
        if section := layout(header, findings):
            findings.names_found |= found
            return section
    return None


def _is_chosen(findings: Findings, *titles: str) -> bool:
    sheets, squashed = findings.options.sheets, set(map(words.squash, titles)) - {""}
    found = {
        name
        for name in sheets
        if {words.squash(name), words.squash(name.rpartition(".")[0])} & squashed
    }
    findings.names_found |= found
    return bool(found) or not sheets


def _trimmed(row: Row) -> Row:
    return row[: max(i for i, cell in enumerate(row) if cell) + 1]


def _split_at_spaces(row: Row, start: str = "") -> Row:
    """Some programs line a header up with spaces, though tabs part the rows under it."""
    is_line = row[0].startswith(start) if start else words.says(row[0][:10], words.TIME)
    return _WIDE_SPACE.split(row[0]) if is_line and not any(row[1:]) else row


def _is_row_of_units(row: Row) -> bool:
    filled = list(filter(None, row))
    if any(char.isdigit() for cell in filled for char in cell) or _could_name_glucose(filled):
        return False
    has_unit = any(words.squash(cell) in ("mgdl", "mmoll") for cell in filled)
    return has_unit or all(map(_IN_BRACKETS.fullmatch, filled))


def _could_name_glucose(names: Row) -> bool:
    return any(words.says(name, rf"{words.GLUCOSE}|^(time|date|units?)\W*$") for name in names)


def _could_be_header(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    if len(filled) == 1:
        return words.fold(filled[0]) == "time"
    return not any(map(has_date, filled)) and 2 * sum(map(is_number, filled)) < len(filled)


def _names_a_time(row: Row) -> bool:
    return any(words.says(cell, words.TIME) for cell in row)


def _is_wordy_header(row: Row) -> bool:
    names = _split_at_spaces(row)
    return _could_be_header(names) and _names_a_time(names) and not any(map(is_number, names))


def _is_title(header: Header) -> bool:
    """Whether a better header follows before any data."""
    before_data = takewhile(lambda row: not any(map(has_date, row)), header.below)
    width = sum(map(bool, header.names))
    return any(
        later.find_all(words.TIME) and later.find_all(words.GLUCOSE, unless=words.TIME)
        if _names_a_time(header.names)
        else _names_a_time(later.names) or sum(map(bool, later.names)) > width
        for later in map(Header, filter(_could_be_header, before_data))
    )


def _lines_up(names: Row, row: Row) -> bool:
    """Whether there is a name over every time and number of the row."""
    pairs = zip_longest(names, row, fillvalue="")
    return all(name for name, cell in pairs if has_date(cell) or is_number(cell))


def _heads_another_table(header: Header) -> bool:
    """Or else it is a remark, such as `sensor change,left arm`."""
    row = header.below[0]
    if any(map(is_number, header.names)) or not any(map(has_date, row)):
        return False
    pairs = zip(header.names, row, strict=False)
    over_time = next((name for name, cell in pairs if has_date(cell)), "")
    if words.says(over_time, _WORDS_OF_A_REMARK):
        return False
    return words.says(over_time, words.TIME) or _lines_up(header.names, row)
