"""The sheets of an .xlsx workbook, streamed as rows of text like those of a CSV file."""

import posixpath
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from zipfile import ZipFile

from edge.core import DAY_S

from ._limits import Budget
from ._recording import RecordingError
from ._table import Row, Table, split_rows
from ._xml import elements

_WORKBOOK = "xl/workbook.xml"
_MOST_COLUMNS = 256
_SAMPLE_ROWS = 20
_DATE_FORMATS = {*range(14, 18), *range(27, 32), 36, *range(50, 59)}
_CLOCK_FORMATS = {*range(18, 23), *range(32, 36), 45, 46, 47}
_LITERALS = re.compile(r'"[^"]*"|\\.|\[(?![hms]+\])[^\]]*\]|general', re.IGNORECASE)


def is_workbook(archive: ZipFile) -> bool:
    return _WORKBOOK in archive.namelist()


def read_sheets(archive: ZipFile, budget: Budget) -> Iterator[Table]:
    try:
        workbook = _Workbook(archive, budget)
        for name, member in workbook.sheets:
            table = Table(workbook.rows(member), name)
            sample = table.peek(_SAMPLE_ROWS)
            if sample and not any(any(row[1:]) for row in sample):
                # A CSV file that was opened with the wrong separator.
                table = Table(split_rows("".join(row[:1]) for row in table), name)
            yield table
    except (KeyError, ValueError) as error:
        raise _damaged() from error


def _damaged() -> RecordingError:
    return RecordingError("the workbook is damaged.")


class _Workbook:
    def __init__(self, archive: ZipFile, budget: Budget) -> None:
        self._archive, self._budget = archive, budget
        links = elements(archive, "xl/_rels/workbook.xml.rels", {"Relationship"})
        members = {
            link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:]
            for _, link, _ in links
        }
        self.sheets: list[tuple[str, str]] = []
        self._day_zero = datetime.fromisoformat("1899-12-30")
        for tag, attributes, _ in elements(archive, _WORKBOOK, {"sheet", "workbookPr"}):
            if tag == "sheet":
                link = next((v for key, v in attributes.items() if key.endswith(":id")), "")
                self.sheets.append((attributes["name"], members[link]))
                budget.spend(members=1)
            elif attributes.get("date1904") in ("1", "true"):
                self._day_zero = datetime.fromisoformat("1904-01-01")
        self._strings = list(self._read_strings())
        self._time_styles = self._read_time_styles()

    def rows(self, member: str) -> Iterator[Row]:
        row: Row = []
        try:
            for tag, attributes, text in elements(self._archive, member, {"c", "row"}):
                if tag == "row":
                    self._budget.spend(rows=1)
                    yield row
                    row = []
                    continue
                letters = attributes.get("r", "").rstrip("0123456789")
                column = _column_number(letters) if letters else len(row)
                if len(row) <= column < _MOST_COLUMNS:
                    row += [""] * (column - len(row))
                    row.append(self._cell(attributes, text).strip())
        except (LookupError, ValueError) as error:
            raise _damaged() from error

    def _cell(self, attributes: dict[str, str], text: str) -> str:
        kind = attributes.get("t", "n")
        if kind == "s" and text:
            return self._strings[int(text)]
        shows_clock = self._time_styles.get(attributes.get("s", "0"))
        if kind != "n" or shows_clock is None or not text:
            return text
        days = float(text)
        try:
            moment = self._day_zero + timedelta(seconds=round(days * DAY_S))
        except OverflowError:
            return ""
        if 0 <= days < 1:
            return moment.time().isoformat()
        return moment.isoformat() if shows_clock or days % 1 else moment.date().isoformat()

    def _read_strings(self) -> Iterator[str]:
        budget = Budget()  # apart from the rows, since each row may have a text of its own
        for _, _, text in self._optional("xl/sharedStrings.xml", {"si"}):
            budget.spend(rows=1)
            yield text

    def _read_time_styles(self) -> dict[str, bool]:
        """The styles that show a number as a date or time, and whether with a time of day."""
        formats = dict.fromkeys(_DATE_FORMATS, False) | dict.fromkeys(_CLOCK_FORMATS, True)
        styles: list[int] = []
        for tag, attributes, _ in self._optional("xl/styles.xml", {"numFmt", "cellStyleXfs", "xf"}):
            number = int(attributes.get("numFmtId", 0))
            if tag == "xf":
                styles.append(number)
            elif tag == "cellStyleXfs":
                styles.clear()  # those were templates; the cells' own follow
            elif re.search("[ydhs]", code := _LITERALS.sub("", attributes["formatCode"]).lower()):
                formats[number] = "h" in code or "s" in code
        return {str(i): formats[number] for i, number in enumerate(styles) if number in formats}

    def _optional(self, member: str, tags: set[str]) -> Iterator[tuple[str, dict[str, str], str]]:
        if member in self._archive.namelist():
            yield from elements(self._archive, member, tags)


@lru_cache(maxsize=_MOST_COLUMNS)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters[:4]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
