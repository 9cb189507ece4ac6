"""A row that may name columns, and how the rows under it are read."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from statistics import median

from edge.core import Unit

from .. import _cells as words
from .._cells import is_number, name_column
from .._recording import RecordingError
from .._tables import Row
from .._times import has_date, read_clock

_MAX_COLUMNS_DESCRIBED = 8
_PERSONS_NAME = r"[A-Z][a-z]+( [A-Z][a-z]+)?"
_NO_PERSON = rf"{words.GLUCOSE}|{words.INSULIN}|{words.CARBS}|{words.NOT_GLUCOSE}"

ABSENT = -1
"""The index of a column that is not there. Every row is given an empty last cell."""


@dataclass(frozen=True)
class Header:
    names: Row
    above: Row = field(default_factory=list)
    below: list[Row] = field(default_factory=list)
    sheet: str = ""
    title: str = ""
    """The line above if it stands alone, else the sheet's or file's name."""
    has_names: bool = True
    """False if the names are not the file's own."""
    zone_above: str = ""
    """A line before the table that says which zone its times are in."""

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

    def matching(self, pattern: str) -> int:
        """The first column whose whole name, in lower case and without spaces or signs, fits."""
        names = enumerate(map(words.squash, self.names))
        return first_of(*(column for column, name in names if re.fullmatch(pattern, name)))

    def chosen(self, name: str | None) -> int:
        """The column that a user means by a name, or by a number from 1."""
        if name and name.isdecimal() and name not in self.names:
            return int(name) - 1 if 0 < int(name) <= len(self.names) else ABSENT
        if name and name in self.names:
            return self.names.index(name)
        return self.named(words.squash(name)) if name and words.squash(name) else ABSENT

    def describe(self) -> str:
        """What each column holds, for a message."""
        filled = [column for column in range(len(self.names)) if any(self.cells(column))]
        more = ", and more" if len(filled) > _MAX_COLUMNS_DESCRIBED else ""
        return ", ".join(map(self.describe_column, filled[:_MAX_COLUMNS_DESCRIBED])) + more

    def describe_column(self, column: int) -> str:
        holds = "text"
        if self.mostly(column, lambda cell: has_date(cell) or read_clock(cell)):
            holds = "times"
        elif self.mostly(column, is_number):
            numbers = map(words.read_number, filter(is_number, self.cells(column)))
            holds = f"numbers around {median(numbers):g}"
        return f"{holds} in {name_column(column + 1, self.shown_name(column))}"

    def shown_name(self, column: int) -> str:
        """Empty if it may be a person's: people head a column of readings with whose they are."""
        name = self.names[column]
        may_be_person = re.fullmatch(_PERSONS_NAME, name) and not words.says(name, _NO_PERSON)
        return "" if may_be_person and self.mostly(column, is_number) else name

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
    known: Collection[int] | None = None
    """The columns that it uses or has a reason to leave. None for all."""
    retitle: Callable[[str], None] | None = None
    """Told of each title between the rows. Only tables that no vendor made have it."""


def first_of(*columns: int) -> int:
    return next((column for column in columns if column != ABSENT), ABSENT)


def refuse_split_number(row: Row, column: int) -> None:
    """For a row with more cells than its header: 5,6 without quotes would be read as 5."""
    if row[column].isdigit() and row[column + 1].isdigit():
        raise RecordingError(
            "a row has more cells than the header, as when a decimal comma is also the separator. "
            "Save it with semicolons or decimal points."
        )
