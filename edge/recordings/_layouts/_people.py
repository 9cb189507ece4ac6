"""Refuses a study's table, in which one column tells several people apart."""

from .._recording import RecordingError
from .._table import Row
from .._times import has_date
from ._header import ABSENT, Header, Section

_PERSON = (
    r"^(u?subj(ect)?|patient|participant|person|user|pt|proband|paciente|paziente)"
    r" ?(id|code|name)? ?(number|no|nr|num)?$"
)
_MOST_IDS_REMEMBERED = 5000


def one_person_only(section: Section, header: Header, *, is_plain: bool) -> Section:
    column = header.find(_PERSON)
    may_number_rows = column == ABSENT
    if may_number_rows and is_plain:
        column = header.named("id", "pid")
    if column == ABSENT:
        return section
    time_at = section.time_column
    first_rows: dict[str, Row] = {}
    is_shared_by_rows = not may_number_rows

    def take(row: Row) -> None:
        nonlocal is_shared_by_rows
        person = row[column]
        if person in first_rows:
            is_shared_by_rows = is_shared_by_rows or row != first_rows[person]
        elif person and len(first_rows) < _MOST_IDS_REMEMBERED and has_date(row[time_at]):
            first_rows[person] = row
        if is_shared_by_rows and len(first_rows) > 1:
            raise RecordingError(
                f"it holds several people, told apart by column {column + 1}. "
                "Give a file with one person's rows."
            )
        section.take(row)

    return Section(time_at, take)
