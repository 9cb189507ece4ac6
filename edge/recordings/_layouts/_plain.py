"""Any table with a time and a glucose column, with or without a header."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from edge.core import DAY_S, Unit

from .. import _cells as words
from .. import _doses as doses
from .._cells import is_number, name_column, read_glucose, read_number
from .._findings import (
    DELETED,
    LONG_ACTING,
    OTHER_EVENT,
    PLAIN_TABLE,
    Evidence,
    Findings,
    Kind,
    Labels,
    Stream,
)
from .._recording import ReadOptions, RecordingError
from .._tables import Row
from .._times import has_date, read_clock, read_time
from ._header import ABSENT, Header, Section, first_of, refuse_split_number
from ._time_columns import TimeColumns, find_time_columns, has_zone

_UNIT = r"mg\W*(per\W*)?d\W*l|mmol"
_GRAMS_PER_LITRE = r"\bg ?/ ?l\b"
_BARE_VALUE = (
    rf"^(value|val|readings?|level|(mess)?wert|valeur|valor|valore|waarde)\b"
    rf"(?!.*({words.NOT_GLUCOSE}|[(\[](k?g|i?u|%)[)\]]))"
)
_SENSORS_GLUCOSE = (
    rf"{words.HISTORY}|^(?=.*({words.SENSOR}))(?=.*({words.GLUCOSE}|{_UNIT}))"
    r"|^(cgm|sgv|egv|sg)( reading| value)?s?$"
)
# Best first.
_GLUCOSE_NAMES = (
    _SENSORS_GLUCOSE,
    rf"^([ck]alibr\w+ )?({words.GLUCOSE})\w*( value| level)?\W*({_UNIT})?\W*l?\W*$",
    r"^(sensor|capteur) (reading|value)s?$",
    words.GLUCOSE,
    rf"{_UNIT}|^(bg|bgl|bs|bz|gl|glu|sugar|cgm|sgv)\b",
    rf"^(?=.*({words.SENSOR}))(?=.*(reading|value))",
    _BARE_VALUE,
)
_RAW = r"\b(raw|roh|brute?\b|un[ck]alibr|unfilter)"
_OTHER_MEASURE = (
    rf"^(?!.*({words.GLUCOSE}|{_UNIT})).*({words.NOT_GLUCOSE}|current|signal|volt"
    r"|\b(no|nr|num|number|index|age|na|mv)\b|#)"
)
_NOT_THE_TRACE = (
    rf"{words.NOT_A_READING}|{words.INSULIN}|{words.CARBS}|{words.DERIVED}|change|input"
    r"|\b(id|type|ts|time|timestamp|date|status|flag|source|low|high|serial)\b"
    r"|^(glucose |bg )?units?$"
)
_MAX_GLUCOSE = 1000
_MAX_LABEL_COLUMNS = 64

_NIGHTSCOUT = ["dateString", "date", "sgv", "direction", "device"]
_GLIMP = ["Glimp version", "time", "epoch", "", "", "raw", "glucose", "", "type", "", "insulin"]
_OLDER_GLIMP = ["Glimp version", "time", "", "", "raw", "glucose", "type", "", "insulin"]
_GLIMP_TIME = re.compile(r"\d\d/\d\d/\d{4} \d\d\.\d\d\.\d\d")
_GLIMP_EPOCH = re.compile(r"(\d\D?){10}")


def chosen_columns(options: ReadOptions) -> list[str]:
    amounts = (options.bolus_column, options.carbs_column, options.basal_column)
    return [name for name in (*options.time_columns, options.glucose_column, *amounts) if name]


def plain(header: Header, findings: Findings) -> Section | None:
    """Takes every value with the labels beside it. Which are readings is settled at the end."""
    options = findings.options
    chosen = header.chosen(options.glucose_column)
    own = _own_columns(header, chosen)
    chosen_times = [c for c in map(header.chosen, options.time_columns) if c != ABSENT]
    times = find_time_columns(header, chosen_times) if chosen_times else find_time_columns(own)
    if times is None:
        return None
    glucose, has_rival = chosen, False
    if glucose == ABSENT:
        glucose, has_rival = _find_glucose(own, {times.date, times.clock}, options.unit)
    amounts = _find_doses(own, header, options, has_glucose=glucose != ABSENT)
    amounts = [(kind, column) for kind, column in amounts if column != glucose]
    if glucose == ABSENT and not amounts:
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
    _note_choices(stream, header, times, has_rival=has_rival)
    known = {glucose, times.date, times.clock, times.half_day, times.local, times.zone}
    known |= {column for _, column in amounts}
    kept = {header.chosen(column) for column, _ in options.keep_rows}
    labels = {
        column: Labels(header.names[column], column + 1, column in kept)
        for column in [c for c in range(len(header.names)) if c not in known][:_MAX_LABEL_COLUMNS]
    }
    titles, title = Labels("", None, bool(options.sheets)), header.title
    stream.labels = [*labels.values(), titles]
    adders = [(column, each.add) for column, each in labels.items()]
    flags = [(c, each.name) for c, each in labels.items() if doses.is_withdrawal_flag(each.name)]
    time_of, width = times.reader(findings), len(header.names)

    def retitle(text: str) -> None:
        nonlocal title
        title = text

    def take_dose(kind: Kind, time: str, cell: str, row: Row) -> bool:
        if kind == "basal_u_per_h" or not read_number(cell) > 0:
            return stream.add_dose(kind, time, cell)
        beside = [(each.name, row[c]) for c, each in labels.items() if row[c]]
        beside += [("", extra) for extra in row[width:] if extra]
        if glucose == ABSENT:
            beside.append((doses.TITLE, title))
        kind, reason = _judge_dose(kind, beside)
        if reason:
            findings.skip(reason)
        return bool(reason) or stream.add_dose(kind, time, cell)

    def take(row: Row) -> None:
        if flags and any(doses.is_withdrawn(flag, row[column]) for column, flag in flags):
            findings.skip(DELETED)
            return
        time, cell, has_dose = time_of(row), row[glucose], False
        for kind, column in amounts:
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
            times.note_local_time(stream, time, row)

    return Section(times.date, take, known, retitle)


def _note_choices(stream: Stream, header: Header, times: TimeColumns, *, has_rival: bool) -> None:
    if has_rival:
        stream.notes.append(
            f"Glucose is read from {stream.value_column}; --glucose-column chooses another."
        )
    if times.has_rival:
        column = name_column(times.date + 1, header.names[times.date])
        stream.notes.append(f"Times are read from {column}; --time-column chooses another.")
    if header.mostly(times.date, has_zone):
        return
    unread = header.find("time ?zone|zeitzone")
    if times.zone == ABSENT and not times.is_utc and any(header.cells(unread)):
        column = name_column(unread + 1, header.names[unread])
        stream.notes.append(f"The zone in {column} was not understood; --timezone gives it.")
    if times.zone != ABSENT:
        column = name_column(times.zone + 1, header.names[times.zone])
        how = "UTC, and shown in" if times.is_utc else "local times in"
        stream.notes.append(f"Times are taken as {how} the zone of {column}.")


def _judge_dose(kind: Kind, beside: list[tuple[str, str]]) -> tuple[Kind, str | None]:
    """Its kind and any reason to skip it, from the other columns' names and cells in its row."""
    for column, label in beside:
        if reason := doses.reason_to_skip(column, label, is_insulin=kind != "carbs_g"):
            return kind, reason
    if kind == "any_insulin_u":
        if any(
            doses.names_slow_insulin(label)
            for column, label in beside
            if not words.says(column, "basal")
        ):
            return kind, LONG_ACTING
        if any(doses.names_rapid_insulin(column, label) for column, label in beside):
            return "bolus_u", None
    return kind, None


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
        glucose = _find_glucose(header, set(dated), None)[0]
    first = max((start for start in starts if start <= glucose), default=0)
    end = min((start for start in starts if start > glucose), default=len(header.names))
    below = [[""] * first + row[first:end] for row in header.below]
    return replace(header, names=[""] * first + header.names[first:end], below=below)


def _is_same_row(header: Header, one: int, other: int) -> bool:
    """Whether two columns of times keep step, as two clocks for the same event do."""
    pairs = [(row[one], row[other]) for row in header.below if len(row) > other and row[other]]
    apart_s = {round((read_time(b)[1] - read_time(a)[1]) % DAY_S / 120, 0) for a, b in pairs}
    return len(apart_s) <= len(pairs) / 2 or len(pairs) < 2


def _find_glucose(header: Header, time_columns: set[int], given: Unit | None) -> tuple[int, bool]:
    """The column with the best name, and whether another could have been meant."""
    ranks: dict[int, int] = {}
    for rank, pattern in enumerate(_GLUCOSE_NAMES):
        for column in set(header.find_all(pattern, unless=_NOT_THE_TRACE)) - time_columns:
            ranks.setdefault(column, rank)
    counts = {c: sum(not math.isnan(read_glucose(cell)) for cell in header.cells(c)) for c in ranks}
    columns = sorted(set(ranks) - set(header.find_all(_OTHER_MEASURE)))
    if not columns:
        return ABSENT, False
    sensors = [counts[c] for c in columns if words.says(header.names[c], words.SENSOR)]

    def order(column: int) -> tuple[bool, bool, int, bool, bool]:
        is_raw = words.says(header.names[column], _RAW)
        # Beside a sensor's full column, a mostly empty "Glucose" holds finger sticks.
        is_sparse = ranks[column] > 0 and 4 * counts[column] < max(sensors, default=0)
        is_text = not counts[column] and any(header.cells(column))
        return is_raw, is_sparse, ranks[column], not counts[column], is_text

    first = min(map(order, columns))
    best = [column for column in columns if order(column) == first]
    units = [header.unit(column) for column in best]
    has_rival = any(count and column not in best for column, count in counts.items())
    if len(best) == 2 and set(units) == set(Unit) and counts[best[0]]:
        return best[units.index(given or Unit.MGDL)], has_rival
    if len(best) > 1 and counts[best[0]]:
        raise RecordingError(
            f"columns {best[0] + 1} and {best[1] + 1} could both be the sensor's "
            f"glucose. Choose one, as in --glucose-column {best[0] + 1}."
        )
    return best[0], has_rival or first[0]


def _find_doses(
    own: Header, whole: Header, options: ReadOptions, *, has_glucose: bool
) -> list[tuple[Kind, int]]:
    other = doses.NOT_A_BOLUS
    bolus = first_of(
        own.find("bolus", f"{doses.DELIVERED}|{doses.TOTAL}", "insul", unless=other),
        own.find(r"bolus|\bbolo\b", unless=f"{other}|{doses.TOTAL}"),
        own.find("insul", doses.RAPID, unless=other),
    )
    insulin = own.find(r"^insulin[ae]?\W*(dose)?\W*(u|iu|ie|ui|units?)?\W*$")
    if insulin == ABSENT:
        bolus = first_of(bolus, own.find("insul", f"{words.MEAL}|prandial", unless=other))
    if own.find(r"insulin ?(kind|type)") != ABSENT and own.find("bolus") == ABSENT:
        bolus = insulin = ABSENT  # the rows mix insulins, perhaps under names that are not known
    carbs = own.find(words.CARBS, unless=doses.NOT_CARBS_EATEN)
    # Bare "basal" could as well be units in five minutes, or a day's injection.
    basal = own.find("basal", doses.PER_HOUR, unless="%|percent|temp")
    if not has_glucose and own.find_all(doses.TOTAL):
        bolus = insulin = carbs = basal = ABSENT
    bolus = first_of(whole.chosen(options.bolus_column), bolus)
    found: list[tuple[Kind, int]] = [
        ("any_insulin_u", insulin) if bolus == ABSENT else ("bolus_u", bolus),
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
