"""Any table with a time and a glucose column, with or without a header."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from edge.core import DAY_S, Unit

from .. import _cells as words
from .._cells import is_number, name_column, read_glucose, read_number
from .._findings import LONG_ACTING, OTHER_EVENT, PLAIN_TABLE, Evidence, Findings, Kind, Labels
from .._recording import ReadOptions, RecordingError
from .._tables import Row
from .._times import has_date, read_clock, read_time
from ._header import ABSENT, Header, Section, find_time_columns, first_of, refuse_split_number

_UNIT = r"mg\W*d\W*l|mmol"
_GRAMS_PER_LITRE = r"\bg ?/ ?l\b"
_BARE_VALUE = (
    rf"^(value|val|readings?|level|(mess)?wert|valeur|valor|valore|waarde)\b"
    rf"(?!.*({words.NOT_GLUCOSE}|[(\[](k?g|i?u|%)[)\]]))"
)
# Best first.
_GLUCOSE_NAMES = (
    rf"{words.HISTORY}|^(?=.*({words.SENSOR}))(?=.*({words.GLUCOSE}|{_UNIT}|reading|value))"
    r"|^(cgm|sgv|egv|sg)$",
    rf"^({words.GLUCOSE})\w*( value| level)?\W*({_UNIT})?\W*l?\W*$",
    words.GLUCOSE,
    rf"{_UNIT}|^(bg|bgl|bs|bz|gl|glu|sugar|cgm|sgv)\b",
    _BARE_VALUE,
)
_NOT_THE_TRACE = (
    rf"{words.NOT_A_READING}|{words.INSULIN}|{words.CARBS}|{words.DERIVED}|change|input"
    r"|\b(id|type|ts|time|timestamp|date|status|flag|source|low|high|serial)\b"
    r"|^(glucose |bg )?units?$"
)
_NOT_A_BOLUS = (
    rf"{words.LONG_ACTING}|\b(iob|tdd|id|ts|day|kind|typ)\b|board|active|daily|per day|type|ratio"
    r"|factor|sensitiv|request|select|estimat|recommend|time|date|duration|num.{1,2}r|source"
    r"|plasma|serum|/ ?m?l\b|\bi\.v"
)
_MAX_GLUCOSE = 1000
_MAX_LABEL_COLUMNS = 64

_NIGHTSCOUT = ["dateString", "date", "sgv", "direction", "device"]
_GLIMP = ["Glimp version", "time", "epoch", "", "", "raw", "glucose", "", "type", "", "insulin"]
_OLDER_GLIMP = ["Glimp version", "time", "", "", "raw", "glucose", "type", "", "insulin"]
_GLIMP_TIME = re.compile(r"\d\d/\d\d/\d{4} \d\d\.\d\d\.\d\d")
_GLIMP_EPOCH = re.compile(r"(\d\D?){10}")


def chosen_columns(options: ReadOptions) -> list[str]:
    doses = (options.bolus_column, options.carbs_column, options.basal_column)
    return [name for name in (*options.time_columns, options.glucose_column, *doses) if name]


def plain(header: Header, findings: Findings) -> Section | None:
    """Takes every value with the labels beside it. Which are readings is settled at the end."""
    options = findings.options
    chosen = header.chosen(options.glucose_column)
    own = _own_columns(header, chosen)
    chosen_times = [c for c in map(header.chosen, options.time_columns) if c != ABSENT]
    times = find_time_columns(header, chosen_times) if chosen_times else find_time_columns(own)
    if times is None:
        return None
    glucose = chosen
    if glucose == ABSENT:
        glucose = _find_glucose(own, {times.date, times.clock}, options.unit)
    doses = _find_doses(own, header, options, has_glucose=glucose != ABSENT)
    doses = [(kind, column) for kind, column in doses if column != glucose]
    if glucose == ABSENT and not doses:
        return None
    name = header.names[glucose] if glucose != ABSENT else ""
    scale = 100.0 if words.says(name, _GRAMS_PER_LITRE) else 1.0
    findings.part += 1
    unit = Unit.MGDL if scale > 1 else header.unit(glucose)
    stream = findings.stream(PLAIN_TABLE, unit, is_utc=times.is_utc)
    is_bare = words.says(name, _BARE_VALUE) and not (unit or words.says(name, words.GLUCOSE))
    stream.evidence = Evidence.NONE if is_bare else Evidence.NAME
    if chosen != ABSENT:
        stream.evidence = Evidence.USER
    stream.value_column = name_column(glucose + 1, name if header.has_names else "")
    known = {glucose, times.date, times.clock, times.suffix, times.local, times.offset}
    known |= {column for _, column in doses}
    kept = {header.chosen(column) for column, _ in options.keep_rows}
    labels = {
        column: Labels(header.names[column], column + 1, column in kept)
        for column in [c for c in range(len(header.names)) if c not in known][:_MAX_LABEL_COLUMNS]
    }
    titles, title = Labels("", None, bool(options.sheets)), header.title
    stream.labels = [*labels.values(), titles]
    adders = [(column, each.add) for column, each in labels.items()]
    kind_columns = header.find_all(words.KIND)
    time_of, note_local_time = times.reader(), times.local_time_noter(stream)
    width = len(header.names)

    def retitle(text: str) -> None:
        nonlocal title
        title = text

    def take_dose(kind: Kind, time: str, cell: str, row: Row) -> bool:
        about = " ".join(row[column] for column in kind_columns) or title
        is_long = words.says(about, words.LONG_ACTING) and not words.says(about, words.RAPID)
        if kind == "bolus_u" and is_long and read_number(cell) > 0:
            findings.skip(LONG_ACTING)
            return True
        return stream.add_dose(kind, time, cell)

    def take(row: Row) -> None:
        time, cell, has_dose = time_of(row), row[glucose], False
        for kind, column in doses:
            if row[column]:
                has_dose |= take_dose(kind, time, row[column], row)
        if has_dose and not cell:
            return
        if glucose == ABSENT:
            findings.skip(OTHER_EVENT)
            return
        if len(row) > width + 1 and cell:
            refuse_split_number(row, glucose)
        if stream.add_glucose(time, cell, "glucose", scale):
            titles.add(title)
            for column, add in adders:
                add(row[column])
            if note_local_time:
                note_local_time(time, row)

    return Section(times.date, take, known, retitle)


def _own_columns(header: Header, glucose: int) -> Header:
    """Of tables that stand side by side, each with its own times, the one with the glucose."""
    dated = [c for c in header.find_all(words.TIME) if header.mostly(c, has_date)]
    starts = [
        later
        for earlier, later in pairwise(dated)
        if any(header.mostly(c, is_number) for c in range(earlier + 1, later))
        and (not header.names[later - 1] or not _is_same_row(header, earlier, later))
    ]
    if not starts or dated[0] > first_of(glucose, header.find(words.GLUCOSE), len(header.names)):
        return header
    if glucose == ABSENT:
        glucose = _find_glucose(header, set(dated), None)
    first = max((start for start in starts if start <= glucose), default=0)
    end = min((start for start in starts if start > glucose), default=len(header.names))
    below = [[""] * first + row[first:end] for row in header.below]
    return replace(header, names=[""] * first + header.names[first:end], below=below)


def _is_same_row(header: Header, one: int, other: int) -> bool:
    """Whether two columns of times keep step, as two clocks for the same event do."""
    pairs = [(row[one], row[other]) for row in header.below if len(row) > other and row[other]]
    apart_s = {round((read_time(b)[1] - read_time(a)[1]) % DAY_S / 120, 0) for a, b in pairs}
    return len(apart_s) <= len(pairs) / 2 or len(pairs) < 2


def _find_glucose(header: Header, time_columns: set[int], given: Unit | None) -> int:
    def has_values(column: int) -> bool:
        return any(not math.isnan(read_glucose(cell)) for cell in header.cells(column))

    for pattern in _GLUCOSE_NAMES:
        columns = header.find_all(pattern, unless=_NOT_THE_TRACE)
        columns = [column for column in columns if column not in time_columns]
        empty = [column for column in columns if not any(header.cells(column))]
        columns = [column for column in columns if has_values(column)] or (empty or columns)[:1]
        units = [header.unit(column) for column in columns]
        if len(columns) == 2 and set(units) == set(Unit):
            return columns[units.index(given or Unit.MGDL)]
        if len(columns) > 1:
            raise RecordingError(
                f"columns {columns[0] + 1} and {columns[1] + 1} could both be the sensor's "
                f"glucose. Choose one, as in --glucose-column {columns[0] + 1}."
            )
        if columns:
            return columns[0]
    return ABSENT


def _find_doses(
    own: Header, whole: Header, options: ReadOptions, *, has_glucose: bool
) -> list[tuple[Kind, int]]:
    bolus = first_of(
        own.find("bolus", f"{words.DELIVERED}|{words.TOTAL}", "insul", unless=_NOT_A_BOLUS),
        own.find(r"bolus|\bbolo\b", unless=f"{_NOT_A_BOLUS}|{words.TOTAL}"),
        own.find("insul", words.RAPID, unless=_NOT_A_BOLUS),
        own.find(r"^insulin[ae]?\W*(dose)?\W*(u|iu|ie|ui|units?)?\W*$"),
    )
    if own.find(r"insulin ?(kind|type)") != ABSENT and own.find("bolus") == ABSENT:
        bolus = ABSENT  # the rows mix insulins
    carbs = own.find(words.CARBS, unless=words.NOT_GRAMS)
    # Bare "basal" could as well be units in five minutes, or a day's injection.
    basal = own.find("basal", words.PER_HOUR, unless="%|percent|temp")
    if not has_glucose and own.find_all(words.TOTAL):
        bolus = carbs = basal = ABSENT
    found: list[tuple[Kind, int]] = [
        ("bolus_u", first_of(whole.chosen(options.bolus_column), bolus)),
        ("carbs_g", first_of(whole.chosen(options.carbs_column), carbs)),
        ("basal_u_per_h", first_of(whole.chosen(options.basal_column), basal)),
    ]
    return [(kind, column) for kind, column in found if column != ABSENT]


def is_data(row: Row) -> bool:
    return any(map(has_date, row)) and any(map(_could_be_glucose, row))


def invent_names(body: list[Row], options: ReadOptions) -> Row:
    """For a table without a header. None is called glucose if that would be a guess."""
    width = Counter(map(len, body)).most_common(1)[0][0]
    table = Header([""] * width, below=body)
    filled = [column for column in range(width) if any(table.cells(column))]
    times = [c for c in filled if table.mostly(c, lambda cell: has_date(cell) or read_clock(cell))]
    values = [c for c in filled if c not in times and table.mostly(c, _could_be_glucose)]
    if options.glucose_column:
        values = []
    elif times[:2] == [0, 1] and values[:1] == [2] and _is_nightscout(table):
        return _NIGHTSCOUT
    elif width > len(_GLIMP) and values[:1] == [0] and table.mostly(1, _GLIMP_TIME.fullmatch):
        names = _GLIMP if table.mostly(2, _GLIMP_EPOCH.fullmatch) else _OLDER_GLIMP
        return names + [""] * (width - len(names))
    elif len(values) > 1:
        values = [column for column in values if not _is_row_number_or_constant(table, column)]
    if len(values) > 1 or (values and _is_split_at_a_decimal_comma(table, values[0])):
        values = []
    return ["time" if c in times else "value" if c in values else "" for c in range(width)]


def _could_be_glucose(cell: str) -> bool:
    value = read_glucose(cell)
    return math.isinf(value) or value <= _MAX_GLUCOSE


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
