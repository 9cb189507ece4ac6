"""The layouts that a declaration describes in full.

A column is given by a pattern for its whole name, in lower case and without spaces or signs, or by
its place from 0. A label is given by such a pattern too.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from edge.core import HOUR_S, STEP_S, Unit

from .. import _cells as words
from .. import _doses as doses
from .._findings import DAILY_TOTAL, LONG_ACTING, NOT_A_READING, OTHER_EVENT, Findings, Kind
from .._tables import Row
from .._times import has_date
from ._header import ABSENT, Header, Section
from ._time_columns import TimeColumns, find_time_columns

_UNIT = "(mgdl|mmoll)"


@dataclass(frozen=True)
class Take:
    """A column to use."""

    kind: Kind
    column: str | int
    where: tuple[str, str] | None = None
    """Only in rows where this other column holds this label."""
    plus: str | None = None
    """A second part of the same dose."""
    factor: float = 1
    times: tuple[str, ...] = ()
    """The first of these columns that is filled, where the row's time is not this one's."""


@dataclass(frozen=True)
class Skip:
    """The reason for a row of which nothing is taken, if this column is filled."""

    reason: str
    column: str | int = 0


@dataclass(frozen=True)
class Layout:
    name: str
    has: tuple[str, ...]
    """The columns that it is known by."""
    takes: tuple[Take, ...] = ()
    skips: tuple[Skip, ...] = ()
    title: str = ""
    """A pattern for the sheet's name or the line above the header."""
    lacks: str = "(?!)"
    shows: tuple[str, str] | None = None
    """A column, and a label that most of the first rows have in it."""
    is_whole: bool = False
    """It has no other columns. For a header that any table might have."""
    time: str | int | None = None
    """Without it, the time is looked for as in any table."""
    device: str | int | None = None
    """The column that tells apart sensors, which may overlap."""
    unit_column: str | None = None
    fixed_unit: Unit | None = None
    leaves: str = "(?!)"
    """Columns that look like doses but repeat what is taken."""
    is_z_local: bool = False


def _camaps(title: str, column: str, *rules: Take | Skip) -> Layout:
    takes = tuple(rule for rule in rules if isinstance(rule, Take))
    skips = tuple(rule for rule in rules if isinstance(rule, Skip))
    return Layout("CamAPS", ("timeddmm.*", column), takes, skips, rf"^{title} ?\*{{5}}")


def _yourloops(has: str, take: Take, leaves: str = "(?!)") -> Layout:
    known_by = ("timestamp", "timezoneoffset", *has.split())
    return Layout("YourLoops", known_by, (take,), unit_column="units", leaves=leaves)


_TANDEM_READING = "(readings?|bg)(cgm.*|bgm.*|mgdl|mmoll)?"
_ANY_GLUCOSE = ".*(cgm|reading|gluc).*"  # studies borrow Tandem's names for tables of their own
_DIASEND_READINGS = ("time", _UNIT, "serialnumber")
_LAYOUTS = (
    Layout(
        "Tandem",
        has=("completiondatetime", "insulindelivered"),
        takes=(
            Take("bolus_u", "insulindelivered"),
            Take("bolus_u", "bolexinsulindelivered", times=("bolexcompletiondatetime",)),
            Take(
                "carbs_g",
                "carbsize",
                times=("completiondatetime", "requestdatetime", "bolexstartdatetime"),
            ),
        ),
        time="completiondatetime",
        leaves=".*(bolus|food|correction).*",
    ),
    Layout(
        "Tandem",
        has=("eventdatetime", "description", _TANDEM_READING),
        takes=(Take("glucose", _TANDEM_READING, where=("description", "egv")),),
        skips=(Skip(NOT_A_READING, _TANDEM_READING),),
        time="eventdatetime",
        device="serialnumber",
    ),
    Layout(
        "Tandem",
        has=("eventdatetime", "basalrate"),
        takes=(Take("basal_u_per_h", "basalrate"),),
        lacks=_ANY_GLUCOSE,
    ),
    Layout(
        "Tandem",
        has=("eventdatetime", "commandedbasaldose.*"),
        takes=(Take("basal_u_per_h", "commandedbasaldose.*", factor=HOUR_S / STEP_S),),
        lacks=_ANY_GLUCOSE,
    ),
    Layout(
        "xDrip+",
        has=("day", "time", "udtcgms"),
        takes=(Take("glucose", "udtcgms"), Take("bolus_u", "bolus"), Take("carbs_g", "chgr")),
        skips=(Skip(NOT_A_READING, "bglevel"),),
        fixed_unit=Unit.MGDL,
    ),
    _camaps("glucose concentration", "conc.*", Take("glucose", 1)),
    _camaps("fingerstick.*", "conc.*", Skip(NOT_A_READING)),
    _camaps("meal", "chog", Take("carbs_g", 1)),
    _camaps("insulin bolus", "bolusu", Take("bolus_u", 1)),
    _camaps("insulin infusion", "rateuh", Take("basal_u_per_h", 1)),
    Layout("CamAPS", ("timeddmm.*",), title=r"\*{5}", is_whole=True),
    Layout(
        "Nutrisense",
        has=("class", "value", "occurredat", "photourl"),
        takes=(Take("glucose", "value", where=("class", "glucosemeasurement")),),
        time="occurredat",
    ),
    Layout(
        "Levels",
        has=("timeutc", "timelocal", "glucosereading.*", "typeofreading"),
        shows=("typeofreading", "timeseries"),
        takes=(
            Take("glucose", "glucosereading.*", where=("typeofreading", "timeseries")),
            Take("scans", "glucosereading.*", where=("typeofreading", "directread")),
        ),
    ),
    Layout(
        "mySugr",
        has=("date", "time", "tags", "insulinmeal", "insulincorrection"),
        takes=(
            Take("glucose", "blood(glucose|sugar)measurement.*"),
            Take("bolus_u", "insulinmeal", plus="insulincorrection"),
            Take("carbs_g", "mealcarbohydratesgrams.*"),
        ),
        skips=(Skip(LONG_ACTING, "basalinjectionunits"),),
    ),
    Layout(
        "Diasend",
        _DIASEND_READINGS,
        (Take("glucose", _UNIT),),
        title="^cgm$",
        is_whole=True,
        device="serialnumber",
    ),
    Layout("Diasend", _DIASEND_READINGS, (), (Skip(NOT_A_READING),), "^name and glucose$"),
    Layout(
        "Diasend",
        has=("time", "basalamountuh", "bolusvolumeu"),
        takes=(
            Take("basal_u_per_h", "basalamountuh"),
            Take("bolus_u", "bolusvolumeu"),
            Take("carbs_g", "carbsg"),
        ),
        skips=(Skip(DAILY_TOTAL, "totaldailydose"),),
        leaves="(immediate|extended)volumeu",
    ),
    Layout(
        "Lingo",
        has=("timeofglucosereading.*", f"measurement{_UNIT}"),
        takes=(Take("glucose", f"measurement{_UNIT}"),),
        is_whole=True,
    ),
    _yourloops("value units cgmmodel", Take("glucose", "value")),
    _yourloops("delivered prescriptor", Take("bolus_u", "delivered")),
    _yourloops("rate deliverytype", Take("basal_u_per_h", "rate")),
    _yourloops("carbsvalue", Take("carbs_g", "carbsvalue", ("carbunit", "grams")), "bolus.*"),
    _yourloops("confirmedcarbs", Take("carbs_g", "confirmedcarbs")),
    # It has no header: these are the names that it is given.
    Layout(
        "Glimp",
        has=("glimpversion",),
        takes=(Take("glucose", "glucose", where=("type", "[1-9][0-9]*")),),
        skips=(Skip(NOT_A_READING, "glucose"),),
        fixed_unit=Unit.MGDL,
    ),
)

_GLOOKO_TITLE = re.compile(r"[^:]+:.*,[^:]+: ?\d[\d./-]+ - \d[\d./-]+,*")


def declared(header: Header, findings: Findings) -> Section | None:
    layout = next((each for each in _LAYOUTS if _fits(each, header)), None) or _glooko(header)
    return _section(layout, header, findings) if layout else None


def _fits(layout: Layout, header: Header) -> bool:
    if any(header.matching(name) == ABSENT for name in layout.has):
        return False
    if layout.is_whole and sum(map(bool, header.names)) > len(layout.has):
        return False
    if header.matching(layout.lacks) != ABSENT:
        return False
    if layout.shows and not header.mostly(header.matching(layout.shows[0]), layout.shows[1].__eq__):
        return False
    return any(words.says(title, layout.title) for title in (header.title, header.sheet))


def _glooko(header: Header) -> Layout | None:
    """A zip with one table for each kind of data, its columns the same in every language."""
    width = len(header.names)
    has_title = bool(_GLOOKO_TITLE.fullmatch(",".join(header.above)))
    ends_in_serial = words.says(header.names[-1], words.SERIAL)
    if not has_title and not (ends_in_serial and words.says(header.names[0], words.TIME)):
        return None
    if any(header.cells(0)) and not header.mostly(0, has_date):
        return None
    layout = Layout("Glooko", (), time=0, is_z_local=True)
    if header.unit(1):
        if width == 3 and (has_title or words.says(header.names[1], words.SENSOR)):
            return replace(layout, takes=(Take("glucose", 1),), device=2)
        is_meter = header.find("manu|handmatig") != ABSENT or (has_title and width == 4)
        return (
            replace(layout, skips=(Skip(NOT_A_READING),)) if is_meter and ends_in_serial else None
        )
    if width > 7 and header.unit(2) and header.find("insul") == 1:
        if words.says(header.names[3], doses.NOT_IN_GRAMS):
            all_but_carbs = f"(?!{words.squash(header.names[3])}$).*"
            return replace(layout, takes=(Take("bolus_u", 5),), leaves=all_but_carbs)
        return replace(layout, takes=(Take("carbs_g", 3), Take("bolus_u", 5)), leaves=".*")
    if width > 4 and "%" in header.names[3]:
        return replace(layout, takes=(Take("basal_u_per_h", 4),), leaves=".*")
    if len(header.find_all(doses.TOTAL)) > 1:
        return replace(layout, skips=(Skip(DAILY_TOTAL),), leaves=".*")
    if not has_title or header.find_all(rf"{words.GLUCOSE}|{words.SENSOR}|mg.?dl|mmol"):
        return None
    return replace(
        layout, takes=(Take("carbs_g", header.find(words.CARBS, unless=doses.NOT_CARBS_EATEN)),)
    )


def _section(layout: Layout, header: Header, findings: Findings) -> Section | None:
    def at(column: str | int | None) -> int:
        if isinstance(column, str):
            return header.matching(column)
        return ABSENT if column is None else column

    times = find_time_columns(header) if layout.time is None else TimeColumns(at(layout.time))
    if times is None:
        return None
    glucose = next((at(take.column) for take in layout.takes if take.kind == "glucose"), ABSENT)
    stream_of = partial(
        findings.stream,
        layout.name,
        layout.fixed_unit or header.unit(glucose),
        is_unit_fixed=layout.fixed_unit is not None,
        is_utc=times.is_utc,
    )
    stream, time_of = stream_of(), times.reader(findings)
    unit_at, device_at = at(layout.unit_column), at(layout.device)

    def taker(take: Take) -> Callable[[Row, str], bool]:
        column, plus, own_times = at(take.column), at(take.plus), list(map(at, take.times))
        label_at, label = (at(take.where[0]), f"^({take.where[1]})$") if take.where else (0, "")

        def take_from(row: Row, time: str) -> bool:
            cell = row[column]
            if not (cell or row[plus]) or (
                label and not words.says(words.squash(row[label_at]), label)
            ):
                return False
            if own_times:
                time = next(filter(None, (row[c] for c in own_times)), "")
            if take.kind in ("glucose", "scans"):
                sensor = stream_of(device=row[device_at]) if row[device_at] else stream
                scale = sensor.scale_from(words.unit_in(row[unit_at])) if row[unit_at] else 1
                if sensor.add_glucose(time, cell, take.kind, scale):
                    times.note_local_time(sensor, time, row)
                return True
            amount = take.factor * sum(words.read_number(part or "0") for part in (cell, row[plus]))
            written = f"{cell} {row[plus]}?"  # so that the summary counts what is no number
            return stream.add_dose(
                take.kind, time, written if math.isnan(amount) else round(amount, 3)
            )

        return take_from

    takers = list(map(taker, layout.takes))
    skips = [(skip.reason, at(skip.column)) for skip in layout.skips]

    def take_row(row: Row) -> None:
        time = time_of(row).removesuffix("Z") if layout.is_z_local else time_of(row)
        is_taken = sum(take_from(row, time) for take_from in takers)
        reason = next((reason for reason, column in skips if row[column]), OTHER_EVENT)
        if not is_taken or reason == LONG_ACTING:
            findings.skip(reason)

    known = {at(column) for take in layout.takes for column in (take.column, take.plus)}
    known |= {column for _, column in skips}
    known |= {
        c for c, name in enumerate(header.names) if re.fullmatch(layout.leaves, words.squash(name))
    }
    return Section(times.date, take_row, known)
