"""Any table with a time and a glucose column."""

import math

from edge.core import Unit

from .. import _words as words
from .._findings import Findings, Kind, Stream
from .._numbers import read_glucose, read_number
from .._recording import RecordingError
from .._table import Row
from .._times import read_clock
from ._header import ABSENT, NOT_A_READING, OTHER_EVENT, Header, Section, refuse_split_number
from ._plain_doses import find_dose_columns
from ._time_columns import find_time_columns

PLAIN_TABLE = "Table of time and glucose"

_UNIT = r"mg\W*d\W*l|mmol"
_GRAMS_PER_LITRE = r"\bg ?/ ?l\b"
_BARE_VALUE = r"^(value|val|readings?|level|wert|valeur|valor|valore|waarde)\b"
# Best first.
_GLUCOSE_NAMES = (
    rf"{words.HISTORY}|^(?=.*({words.SENSOR}))(?=.*({words.GLUCOSE}|{_UNIT}|reading|value))"
    r"|^(cgm|sgv|egv|sg)$",
    rf"^({words.GLUCOSE})\w*( value| level)?\W*({_UNIT})?\W*l?\W*$",
    words.GLUCOSE,
    rf"{_UNIT}|^(bg|bgl|bs|bz|gl|glu|sugar|cgm|sgv)\b",
    _BARE_VALUE,
)
_NOT_GLUCOSE = (
    rf"{words.NOT_A_READING}|{words.INSULIN}|{words.CARBS}|trend|tendan|delta|change|slope|/ ?min"
    r"|predict|forecast|input|lactat|cholest|\b(rate|min|max|sd|std|lower|upper|count|id|type|ts"
    r"|time|timestamp|date|status|flag|source|low|high|serial)\b|^(glucose |bg )?units?$"
)
_KIND = r"^((event|record|reading|data|entry|measurement) ?)?(type|kind|typ|tipo)$|^(event|source)$"
_SENSOR_KIND = rf"{words.SENSOR}|{words.GLUCOSE}|{words.HISTORY}|^(cbg|bg|reading|auto\w*)$"
_DOSE_KIND = rf"{words.INSULIN}|{words.CARBS}|basal"
_OFFSET = r"^(utc|tz|time ?zone|gmt) ?offset"


def recognise(header: Header, findings: Findings) -> Section | None:
    times = find_time_columns(header)
    if times is None:
        return None
    glucose = _find_glucose(header, {times.date, times.clock}, findings.options.unit)
    doses = find_dose_columns(header, has_glucose=glucose != ABSENT)
    if glucose == ABSENT and not doses:
        return None
    name = header.names[glucose] if glucose != ABSENT else ""
    in_grams = words.says(name, _GRAMS_PER_LITRE)
    unit = Unit.MGDL if in_grams else header.unit(glucose)
    stream = findings.stream(PLAIN_TABLE, unit, is_utc=times.is_utc)
    is_bare_value = words.says(name, _BARE_VALUE) and not words.says(name, _SENSOR_KIND)
    kind_column, offset = header.find(_KIND), header.find(_OFFSET)
    if is_bare_value and words.squash(header.names[kind_column]) == "source":
        is_bare_value = False  # a source names a device, not what was measured
    unit_column = header.find(r"^(glucose |bg )?(units?|einheit|unite|unidad|unita|eenheid)$")
    time_of, width = times.reader(), len(header.names)
    has_local_time = times.local != ABSENT or offset != ABSENT

    def take(row: Row) -> None:
        time, cell, has_dose = time_of(row), row[glucose], False
        for dose_kind, column in doses:
            if row[column]:
                has_dose |= stream.add_dose(dose_kind, time, row[column])
        if has_dose and not cell:
            return
        if len(row) > width + 1 and cell:
            refuse_split_number(row, glucose)
        kind = _kind_of(row[kind_column], is_bare_value, stream) if row[kind_column] else "glucose"
        if kind is None:
            return
        scale = 100.0 if in_grams else 1.0
        if row[unit_column]:
            if is_bare_value and not words.unit_in(row[unit_column]):
                findings.skip(OTHER_EVENT)
                return
            scale = stream.scale_from(words.unit_in(row[unit_column]))
        if stream.add_glucose(time, cell, kind, scale) and has_local_time:
            stream.add_local_time(time, row[times.local], _offset_min(row[offset]))

    return Section(times.date, take)


def _find_glucose(header: Header, time_columns: set[int], given: Unit | None) -> int:
    def has_values(column: int) -> bool:
        return any(not math.isnan(read_glucose(cell)) for cell in header.cells(column))

    for pattern in _GLUCOSE_NAMES:
        columns = [
            c for c in header.find_all(pattern, unless=_NOT_GLUCOSE) if c not in time_columns
        ]
        columns = [column for column in columns if has_values(column)] or columns[:1]
        units = [header.unit(column) for column in columns]
        if len(columns) == 2 and set(units) == set(Unit):
            return columns[units.index(given or Unit.MGDL)]
        if len(columns) > 1:
            raise RecordingError(
                f"columns {columns[0] + 1} and {columns[1] + 1} could both be the sensor's "
                "glucose. Remove one, or name the right one `CGM`."
            )
        if columns:
            return columns[0]
    return ABSENT


def _kind_of(label: str, is_bare_value: bool, stream: Stream) -> Kind | None:
    """What a row's own label makes of its value."""
    if words.says(label, words.SCAN):
        return "scans"
    if words.says(label, words.NOT_A_READING) and words.fold(label) != "cbg":
        stream.skipped[NOT_A_READING] += 1
        return None
    # A column named only `value` holds whatever the label says.
    if is_bare_value and (words.says(label, _DOSE_KIND) or not words.says(label, _SENSOR_KIND)):
        stream.skipped[OTHER_EVENT] += 1
        return None
    return "glucose"


def _offset_min(cell: str) -> float:
    """From +02:00, or a number of hours, minutes or seconds."""
    if ":" in cell:
        clock = read_clock("00:00" + (cell if cell[0] in "+-" else f"+{cell}"))
        return clock[1] / 60 if clock else math.nan
    number = read_number(cell)
    return 60 * number if abs(number) <= 14 else number if abs(number) <= 840 else number / 60
