"""What every row passes before its layout takes it: the user's choice, one person, unused doses."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from .. import _cells as words
from .. import _doses as doses
from .._cells import quoted
from .._findings import Findings
from .._recording import RecordingError
from .._records import Record, text_of
from .._tables import Row
from .._times import has_date, read_clock
from ._header import ABSENT, Header, Section

_Take = Callable[[Row], None]

_MAX_IDS_REMEMBERED = 5000
_NOT_KEPT = "a row that --keep-rows leaves out"
_PERSON = (
    r"^(u?subj(ect)?|patient|participant|person[ae]?|personne|persoon|user|pt|proband|paciente"
    r"|paziente|pacjent|osoba|potilas|child|sujet|sujeto|teilnehmer|пациент|患者)"
    r" ?(id|code|name)? ?(number|no|nr|num)?$"
)


def with_row_checks(section: Section, header: Header, findings: Findings) -> Section:
    for wrap in (_naming_unused_doses, _one_person_only, _keeping_chosen_rows):
        section = replace(section, take=wrap(section, header, findings))
    return section


def chosen_records(records: Iterator[Record], findings: Findings) -> Iterator[Record]:
    """Those that --keep-rows keeps. It does not apply to a record that lacks the field."""
    wanted: dict[str, set[str]] = {}
    for name, label in findings.options.keep_rows:
        wanted.setdefault(name, set()).add(words.fold(label))
    for record in records:
        names = wanted.keys() & record.keys() if wanted else set()
        findings.names_found |= names
        if all(words.fold(text_of(record, name)) in wanted[name] for name in names):
            yield record
        else:
            findings.skip(_NOT_KEPT)


def _naming_unused_doses(section: Section, header: Header, findings: Findings) -> _Take:
    unless = doses.ABOUT_A_DOSE + ("" if section.retitle else f"|{doses.NO_DOSE_GIVEN}")
    like_doses = header.find_all(doses.LIKE_A_DOSE, unless=unless)
    unused = [c for c in like_doses if section.known is not None and c not in section.known]

    def take(row: Row) -> None:
        for column in unused:
            cell = row[column]
            if cell and re.search("[1-9]", cell) and not (has_date(cell) or read_clock(cell)):
                findings.unused_columns[quoted(header.names[column])] = None
        section.take(row)

    return take if unused else section.take


def _keeping_chosen_rows(section: Section, header: Header, findings: Findings) -> _Take:
    wanted: dict[int, set[str]] = {}
    for name, label in findings.options.keep_rows:
        if (column := header.chosen(name)) != ABSENT:
            findings.names_found.add(name)
            wanted.setdefault(column, set()).add(words.fold(label))

    def take(row: Row) -> None:
        if all(words.fold(row[column]) in labels for column, labels in wanted.items()):
            section.take(row)
        else:
            findings.skip(_NOT_KEPT)

    return take if wanted else section.take


def _one_person_only(section: Section, header: Header, _findings: Findings) -> _Take:
    """Refuses a study's table, in which one column tells several people apart."""
    column = header.find(_PERSON)
    may_number_rows = column == ABSENT
    if may_number_rows and section.retitle:
        column = header.named("id", "pid")
    first_rows: dict[str, Row] = {}
    is_shared_by_rows = not may_number_rows

    def take(row: Row) -> None:
        nonlocal is_shared_by_rows
        person = row[column]
        if person in first_rows:
            is_shared_by_rows = is_shared_by_rows or row != first_rows[person]
        elif (
            person and len(first_rows) < _MAX_IDS_REMEMBERED and has_date(row[section.time_column])
        ):
            first_rows[person] = row
        if is_shared_by_rows and len(first_rows) > 1:
            raise RecordingError(
                f"it holds several people, told apart by "
                f"{words.name_column(column + 1, header.names[column])}. "
                f"Choose one with --keep-rows {column + 1}=WHO."
            )
        section.take(row)

    return section.take if column == ABSENT else take
