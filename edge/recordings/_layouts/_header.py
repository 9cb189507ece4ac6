"""A row that may name columns, and how a layout reads the rows under it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from edge.core import Unit

from .. import _words as words
from .._recording import RecordingError
from .._table import Row

ABSENT = -1
"""The index of a column that is not there. Every row is given an empty last cell."""

NOT_A_READING = "a calibration, finger stick or alert limit"
OTHER_EVENT = "an event that is no reading or dose"
LONG_ACTING = "long-acting insulin"
DAILY_TOTAL = "a daily insulin total"


@dataclass(frozen=True)
class Header:
    names: Row
    above: Row = field(default_factory=list)
    below: list[Row] = field(default_factory=list)
    sheet: str = ""

    def find_all(self, *patterns: str, unless: str = "(?!)") -> list[int]:
        """The columns whose name matches every pattern."""
        return [
            column
            for column, name in enumerate(map(words.fold, self.names))
            if all(re.search(p, name) for p in patterns) and not re.search(unless, name)
        ]

    def find(self, *patterns: str, unless: str = "(?!)") -> int:
        return first_of(*self.find_all(*patterns, unless=unless))

    def named(self, *squashed: str) -> int:
        """The column with the first of these names that is there, spaces and case aside."""
        names = list(map(words.squash, self.names))
        return first_of(*(names.index(name) for name in squashed if name in names))

    def unit(self, column: int) -> Unit | None:
        return words.unit_in(self.names[column]) if 0 <= column < len(self.names) else None

    def cells(self, column: int) -> Iterator[str]:
        """What the next rows hold in this column."""
        return (row[column] for row in self.below if 0 <= column < len(row) and row[column])

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        results = [bool(test(cell)) for cell in self.cells(column)]
        return 2 * sum(results) > len(results)


@dataclass(frozen=True)
class Section:
    """How to read the rows under one header."""

    time_column: int
    take: Callable[[Row], None]


def first_of(*columns: int) -> int:
    return next((column for column in columns if column != ABSENT), ABSENT)


def refuse_split_number(row: Row, column: int) -> None:
    """For a row with more cells than its header: 5,6 without quotes would be read as 5."""
    if row[column].isdigit() and row[column + 1].isdigit():
        raise RecordingError(
            "a row has more cells than the header, as when a decimal comma is also the separator. "
            "Save it with semicolons or decimal points."
        )
