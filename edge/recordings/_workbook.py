"""A program that turns the workbook on its input into lines of JSON: a sheet's name, then its rows.

It runs in a process of its own. The library lays out a whole sheet in memory, so that two cells in
far corners can ask for gigabytes, and it aborts when it does not get them.
"""

import json
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import chain, repeat

MAX_MEMORY_BYTES = 1_000_000_000
MAX_CELLS = 20_000_000
_SAMPLE_ROWS = 100


def _text(value: object, has_clock: bool) -> str:
    if isinstance(value, str):
        return value.strip()
    if has_clock and type(value) is date:  # the library gives midnight as a bare date
        return f"{value}T00:00:00"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, timedelta):
        value = (datetime.min + value % timedelta(days=1)).time()  # noqa: DTZ901
    if isinstance(value, datetime):
        # Times are stored as fractions of a day, and come back a hair short.
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return value.isoformat() if isinstance(value, time) else str(value)


def main() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    book, cells = CalamineWorkbook.from_filelike(sys.stdin.buffer), 0
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        if (cells := cells + sheet.height * sheet.width) > MAX_CELLS:
            raise MemoryError("too many cells")
        print(json.dumps(about.name))
        # The library leaves out empty columns at the left, but people count them.
        margin = [""] * (sheet.start[1] if sheet.start else 0)
        sample = sheet.to_python(nrows=_SAMPLE_ROWS)
        clocks = [datetime in map(type, column) for column in zip(*sample, strict=True)]
        for values in sheet.iter_rows() if sheet.height else ():
            row = margin + list(map(_text, values, chain(clocks, repeat(False))))
            while row and not row[-1]:
                row.pop()
            if row:
                print(json.dumps(row))


if __name__ == "__main__":
    main()
