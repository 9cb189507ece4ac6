"""Bytes to rows of text."""

import codecs
import csv
import io
from collections import Counter

from ._recording import RecordingError

Row = list[str]
_SAMPLE_LINES = 200


def decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def split_rows(text: str) -> list[Row]:
    lines = text.splitlines()[:_SAMPLE_LINES]
    # A comma comes last: it may be a decimal mark.
    counts = Counter({mark: sum(mark in line for line in lines) for mark in "\t;|"})
    delimiter, count = counts.most_common(1)[0]
    if 2 * count < sum(map(bool, lines)):
        delimiter = ","
    try:
        rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)
        return [[cell.strip() for cell in row] for row in rows]
    except csv.Error as error:
        raise RecordingError(f"it is not a table: {error}.") from error
