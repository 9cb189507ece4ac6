"""Names for the columns of a table that has none."""

import math
from collections import Counter
from itertools import pairwise

from .._numbers import is_number, read_glucose, read_number
from .._recording import RecordingError
from .._table import Row
from .._times import has_date, read_clock
from ._header import Header

_NIGHTSCOUT = ["dateString", "date", "sgv", "direction", "device"]
_MOST_GLUCOSE = 1000


def invent_names(head: list[Row]) -> tuple[Row, list[Row]]:
    """The names, or none if it would be a guess, and the rows that they are for."""
    start = next((i for i, row in enumerate(head) if _is_data(row)), len(head))
    body = head[start:]
    if not body:
        return [], []
    width = Counter(map(len, body)).most_common(1)[0][0]
    table = Header([""] * width, below=body)
    filled = [column for column in range(width) if any(table.cells(column))]
    if start and all(
        column < len(head[start - 1]) and head[start - 1][column] for column in filled
    ):
        return [], []  # it has a header, and that names something else, such as a heart rate
    times = [c for c in filled if table.mostly(c, lambda cell: has_date(cell) or read_clock(cell))]
    values = [c for c in filled if c not in times and table.mostly(c, _could_be_glucose)]
    if times[:2] == [0, 1] and values[:1] == [2] and _is_nightscout(table):
        return _NIGHTSCOUT, body
    if len(values) > 1:
        values = [column for column in values if not _is_row_number_or_constant(table, column)]
    if len(values) != 1 or _is_split_at_a_decimal_comma(table, values[0]):
        raise RecordingError(
            "it has no header, and more than one column could be glucose. "
            "Add a first row that names them, as `time,glucose` does."
        )
    return ["time" if c in times else "glucose" if c in values else "" for c in range(width)], body


def _is_data(row: Row) -> bool:
    return any(map(has_date, row)) and any(map(_could_be_glucose, row))


def _could_be_glucose(cell: str) -> bool:
    value = read_glucose(cell)
    return math.isinf(value) or value <= _MOST_GLUCOSE


def _is_nightscout(table: Header) -> bool:
    return not table.mostly(0, is_number) and table.mostly(1, lambda cell: read_number(cell) > 1e11)


def _is_row_number_or_constant(table: Header, column: int) -> bool:
    numbers = [read_number(cell) for cell in table.cells(column)]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    return len(numbers) > 2 and steps in ({0}, {1}, {-1})


def _is_split_at_a_decimal_comma(table: Header, column: int) -> bool:
    """As in 5,6 5,7 5,9, where the whole part looks like a constant column."""
    is_digit = table.mostly(column, lambda cell: len(cell) == 1)
    return is_digit and table.mostly(column - 1, lambda cell: cell.isdigit() and len(cell) <= 2)
