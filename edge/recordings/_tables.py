"""Bytes to lines of text, and lines to rows of cells."""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

from ._limits import Budget, check_line_length
from ._recording import RecordingError
from ._times import has_date

Row = list[str]

_BLOCK_SIZE = 1 << 19
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAMPLE_LINES = 120
# A comma may be a decimal mark and a space may part date from time, so they lose a tie.
_DELIMITERS = "\t;|,"
_LINE_WITH_A_TIME = re.compile(r"\n.*(\d[-/.]\d+[-/.]\d.*\d:\d\d|\d{10})")


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def open_text(file: IO[bytes], encoding: str) -> Iterator[str]:
    """Blocks of text with plain line ends.

    Bytes that are not UTF-8 pass as surrogates. Only words can hold them, and `fold` reads
    those in the Windows code page.
    """
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    while True:
        block = file.read(_BLOCK_SIZE)
        text = decoder.decode(block, final=not block)
        # Joined files have a byte-order mark in the middle, and old ones end in padding.
        yield text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
        if not block:
            return


def count_lines(file: IO[bytes], budget: Budget) -> None:
    """Takes a moment, where parsing up to the limit would take a minute."""
    while block := file.read(_BLOCK_SIZE):
        ends = max(block.count(b"\n"), block.count(b"\r"))
        budget.spend(rows=ends)
        if not ends and len(block) == _BLOCK_SIZE:
            check_line_length(len(block))


def split_lines(blocks: Iterator[str]) -> Iterator[str]:
    rest = ""
    for block in blocks:
        lines = io.StringIO(rest + block).readlines()
        check_line_length(max(map(len, lines), default=0))
        rest = lines.pop() if lines and not lines[-1].endswith("\n") else ""
        yield from lines
    if rest:
        yield rest


class Table:
    """Rows, read once, with a view of those to come."""

    def __init__(self, rows: Iterator[Row], title: str = "", place: str = "") -> None:
        self.title = title
        """A sheet's or a zipped file's name."""
        self.place = place
        """What messages call it. Not a file's name, since exports are named after people."""
        self._rows = rows
        self._ahead: deque[Row] = deque()

    def __iter__(self) -> Iterator[Row]:
        ahead = self._ahead
        while ahead:
            yield ahead.popleft()
        for row in self._rows:
            yield row
            while ahead:
                yield ahead.popleft()

    def put_back(self, rows: list[Row]) -> None:
        self._ahead.extendleft(reversed(rows))

    def drop_next(self) -> None:
        """Drops the first row that `peek` gave."""
        while not any(self._ahead.popleft()):
            pass

    def peek(self, count: int) -> list[Row]:
        """The next rows, without the empty ones."""
        self._ahead.extend(islice(self._rows, max(0, 2 * count - len(self._ahead))))
        return list(islice(filter(any, self._ahead), count))


def split_rows(lines: Iterator[str]) -> Iterator[Row]:
    sample = list(islice(filter(str.strip, lines), _SAMPLE_LINES))
    delimiter = _find_delimiter(sample)
    if not delimiter:
        # A spreadsheet that took each line for one cell saves each line in quotes.
        unquoted = list(map(_unquote, sample))
        if delimiter := _find_delimiter(unquoted):
            sample, lines = unquoted, map(_unquote, lines)
    delimiter = delimiter or _commonest_delimiter(sample)
    reader = csv.reader(chain(sample, lines), delimiter=delimiter, skipinitialspace=True)
    lines_read = 0
    try:
        for row in reader:
            lines_read += 1
            if reader.line_num != lines_read:
                lines_read = reader.line_num
                # A note may span lines, but not lines that are rows.
                if any(delimiter in cell and _LINE_WITH_A_TIME.search(cell) for cell in row):
                    raise _unclosed_quote()
            yield list(map(str.strip, row))
    except csv.Error as error:
        raise _unclosed_quote() from error


def _unclosed_quote() -> RecordingError:
    return RecordingError('a quotation mark (") is not closed, and hides the rows after it.')


def _unquote(line: str) -> str:
    text = line.rstrip("\n;,\t")
    return text[1:-1].replace('""', '"') if text.startswith('"') and text.endswith('"') else line


def _find_delimiter(sample: list[str]) -> str | None:
    """The one that sets a date apart in most lines."""
    counts = {mark: _count_dated_rows(sample, mark) for mark in _DELIMITERS}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] else None


def _count_dated_rows(lines: Iterable[str], delimiter: str) -> int:
    rows = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        for line in lines
        if delimiter in line
    )
    filled = ([text for cell in row if (text := cell.strip())] for row in rows)
    return sum(len(cells) > 1 and any(map(has_date, cells)) for cells in filled)


def _commonest_delimiter(sample: list[str]) -> str:
    counts = {mark: sum(mark in line for line in sample) for mark in _DELIMITERS}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] >= len(sample) / 2 else " "
