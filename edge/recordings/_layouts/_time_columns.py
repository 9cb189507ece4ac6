"""Which columns of a table hold its times, and in which zone they are."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from operator import itemgetter

from edge._terms.times import to_datetime
from edge.core import DAY_S

from .. import _cells as words
from .._cells import is_number
from .._findings import Findings, Stream
from .._recording import RecordingError
from .._tables import Row
from .._times import UNDECIDED, Order, abbreviations, has_date, read_clock, read_time, read_zone
from ._header import ABSENT, Header, first_of

_OTHER_TIME = (
    r"birth|geburt|naiss|nacim|\bdob\b|upload|export|modif|updated|previous|\bnew\b|\bend|session"
    r"|insert|zone|offset|duration|transmit|internal"
)
_UTC = r"\b(utc|gmt|zulu)\b(?! ?[-+] ?\d)"
_TIME_OF_STORAGE = r"creat|erstell|receiv|sync|import|server|stored|saved|logged|entered|ingest"
_SYSTEM_TIME = r"system|factory"
_TIME_OF_READING = r"measur|mess|mesur|start|display|observ|sampl|reading|occur|effective"
_OFFSET = r"^(utc|tz|time ?zone|gmt) ?off ?set|^(tz|time ?zone)$"
_ZONE = r"zon[ae]|\btz\b|off ?set|fuseau"
_STATES_A_ZONE = r"time ?zone|zeitzone|fuseau|zona horaria|tijdzone|\b(times|timestamps|zeiten)\b"
_SAMSUNG = r"^com\.samsung\.s?health"
_HALF_DAY = re.compile(r"[ap]\.? ?m\.?", re.IGNORECASE)
_CLOCK_IN_DATE = re.compile(r"[T ]\d\d?:.*")
_DOTTED_CLOCK = re.compile(r"[012]?\d\.[0-5]\d(\.[0-5]\d)?")


@dataclass(frozen=True)
class TimeColumns:
    date: int
    clock: int = ABSENT
    half_day: int = ABSENT
    local: int = ABSENT
    """The person's own clock, beside a time in UTC."""
    is_utc: bool = False
    zone: int = ABSENT
    """Each row's zone or offset."""
    stated_zone: str = ""
    """The name or line that gives one zone for all rows."""
    has_rival: bool = False
    """Another column has times too."""

    def note_local_time(self, stream: Stream, time: str, row: Row) -> None:
        """Where the table gives the person's own clock or offset beside each time."""
        if self.local != ABSENT or self.zone != ABSENT:
            zone = _zone_in(row[self.zone], None)
            offset = zone.utcoffset(None) if zone else None
            offset_min = math.nan if offset is None else offset.total_seconds() / 60
            stream.add_local_time(time, row[self.local], offset_min)

    def reader(self, findings: Findings) -> Callable[[Row], str]:
        """Gives a row's time, with its offset unless the zone of the whole part settles that."""
        given, part = findings.options.timezone, findings.part
        written = _with_own_abbreviations(self._joiner(), given)
        if stated := read_zone(self.stated_zone, given):
            findings.zones[part] = stated
        if self.zone == ABSENT:
            return written

        zone: tzinfo | None = None

        def zoned(row: Row) -> str:
            nonlocal zone  # a row that names none is in that of the row before
            time, zone = written(row), _zone_in(row[self.zone], given) or zone
            if zone is None:
                return time
            is_fixed = zone.utcoffset(None) is not None
            if not is_fixed and findings.zones.setdefault(part, zone) == zone:
                return time
            return time if self.is_utc else _with_offset(time, zone)

        return zoned

    def _joiner(self) -> Callable[[Row], str]:
        date, clock, half = self.date, self.clock, self.half_day
        if clock == ABSENT and half == ABSENT:
            return itemgetter(date)
        if clock == ABSENT:
            return lambda row: f"{row[date]} {row[half]}"

        def joined(row: Row) -> str:
            day = _CLOCK_IN_DATE.sub("", row[date]) if ":" in row[date] else row[date]
            return f"{day} {row[clock]} {row[half]}".rstrip()

        return joined


def find_time_columns(header: Header, chosen: Sequence[int] = ()) -> TimeColumns | None:
    """When a value was measured. When it was stored counts only if the table has nothing else."""
    # A system's time is the same moment on another clock, so it is right if it names that clock.
    stored = header.find_all(_TIME_OF_STORAGE) + [
        c for c in header.find_all(_SYSTEM_TIME, unless=_UTC) if not header.mostly(c, has_zone)
    ]
    times = _find_times(header, chosen, stored)
    if stored and not (
        times and (times.clock != ABSENT or times.date in _varying(header, [times.date, *stored]))
    ):
        times = _find_times(header, chosen, ())
    if times is None:
        return None
    zones = [
        *(c for c in header.find_all(_ZONE) if header.mostly(c, _is_only_a_zone)),
        *(c for c in header.find_all(_OFFSET) if header.mostly(c, is_number)),
    ]
    own = (times.date, times.clock)
    names = [header.names[c] for c in own if c != ABSENT]
    # Samsung Health writes UTC, with the person's offset beside it.
    is_samsung = any(words.says(text, _SAMSUNG) for text in (*header.above[:1], *names))
    is_utc = is_samsung or any(words.says(name, _UTC) for name in names)
    others = [c for c in header.find_all(unless=_OTHER_TIME) if c not in (*own, times.local)]
    return replace(
        times,
        is_utc=is_utc,
        zone=first_of(*zones),
        stated_zone="" if is_utc else next(filter(read_zone, names), header.zone_above),
        has_rival=not chosen
        and any(header.mostly(c, _is_written_date) and _has_clock(header, c) for c in others),
    )


def _find_times(header: Header, chosen: Sequence[int], left: Sequence[int]) -> TimeColumns | None:
    candidates = [c for c in header.find_all(unless=_OTHER_TIME) if c not in left]
    named = list(chosen) or [c for c in header.find_all(words.TIME) if c in candidates]
    unnamed = [] if chosen else [c for c in candidates if c not in named]
    if not named:  # a name may explain its format, as in "Time (with zone offset)"
        named = [c for c in header.find_all("^time|^date") if header.mostly(c, has_date)]
        named = [c for c in named if words.says(header.names[c], "zone|offset")]
    # A long number counts as a time only under such a name: it may be a serial number.
    dated = [c for c in named if header.mostly(c, has_date)]
    dated += [c for c in unnamed if header.mostly(c, _is_written_date)]
    clocks = [c for c in named if header.mostly(c, _DOTTED_CLOCK.fullmatch)]
    clocks = [c for c in named + unnamed if header.mostly(c, read_clock)] or clocks
    half = first_of(*(c for c in candidates if header.mostly(c, _HALF_DAY.fullmatch)))
    if whole := _varying(header, dated):
        whole.sort(key=lambda c: not words.says(header.names[c], _TIME_OF_READING))
        utc_named = header.find_all(_UTC)
        zoned = [c for c in whole if c in utc_named or header.mostly(c, has_zone)]
        date = first_of(*zoned, *whole)
        others = [c for c in whole if c != date and c in named and c not in utc_named]
        local = first_of(*(c for c in others if c not in zoned or _has_offset(header, c)))
        return TimeColumns(date, ABSENT, half, local if zoned else ABSENT)
    date = first_of(*dated, *named)
    clock = first_of(*(c for c in clocks if c != date))
    return None if date == ABSENT else TimeColumns(date, clock, half)


def states_a_zone(line: str) -> bool:
    """`Generated at 10:00 UTC` does not."""
    return words.says(line, _STATES_A_ZONE) and read_zone(line) is not None


def stated_date_order(name: str) -> Order | None:
    """From a pattern in the column's name, such as DD/MM/YYYY."""
    if words.says(name, r"\b(dd|tt|jj|gg)\W?mm\W?(yy|jj|aa)"):
        return "dmy"
    if words.says(name, r"\byy\W?mm\W?dd"):
        return "ymd"
    return "mdy" if words.says(name, r"\bmm\W?dd\W?yy") else None


def has_zone(cell: str) -> bool:
    return not math.isnan(read_time(cell)[2])


def _has_offset(header: Header, column: int) -> bool:
    return header.mostly(column, lambda cell: abs(read_time(cell)[2]) > 0)


def _has_clock(header: Header, column: int) -> bool:
    return any(read_time(cell)[1] > 0 for cell in header.cells(column))


def _varying(header: Header, columns: list[int]) -> list[int]:
    """Those whose times of day move on with the rows, as a sensor's start does not."""
    counts = {c: len(set(header.cells(c))) for c in columns if _has_clock(header, c)}
    return [c for c, count in counts.items() if 2 * count > max(counts.values())]


def _is_written_date(cell: str) -> bool:
    return has_date(cell) and not is_number(cell)


def _is_only_a_zone(cell: str) -> bool:
    return not has_date(cell) and not is_number(cell) and read_zone(cell) is not None


@lru_cache(maxsize=256)
def _zone_in(cell: str, given: tzinfo | None) -> tzinfo | None:
    """By name, as +02:00 or +0200, or as a number of hours, minutes or seconds."""
    if not is_number(cell) or re.fullmatch(r"[-+](0\d|1[0-4])\d\d", cell):
        return read_zone(f"+{cell}" if cell[:1].isdigit() else cell, given)
    number = words.read_number(cell)
    offset_s = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 840 else 1)
    return timezone(timedelta(minutes=round(offset_s / 60))) if abs(offset_s) < DAY_S - 60 else None


def _with_offset(time: str, zone: tzinfo) -> str:
    day, clock_s, offset_s = read_time(time)
    if math.isnan(day) or not math.isnan(offset_s):
        return time
    if day < UNDECIDED:
        wall = to_datetime(DAY_S * day + (0 if math.isnan(clock_s) else clock_s))
        return time if math.isnan(clock_s) else wall.replace(tzinfo=zone).isoformat()
    if zone.utcoffset(None) is None:
        raise RecordingError(
            "its rows are in several time zones, which needs dates with the year first. "
            "Choose one zone with --keep-rows."
        )
    return f"{time} {datetime.fromtimestamp(0, zone):%z}"


def _with_own_abbreviations(
    written: Callable[[Row], str], given: tzinfo | None
) -> Callable[[Row], str]:
    """CST is Chicago's, unless the given zone calls itself so, as China's and Cuba's do."""
    offsets = {
        name: f"{at:%z}"
        for name, at in (abbreviations(given) if given else {}).items()
        if (usual := read_zone(name)) and usual.utcoffset(None) != at.utcoffset()
    }
    if not offsets:
        return written
    pattern = re.compile(rf"({'|'.join(offsets)})\b(?! ?[-+])")
    return lambda row: pattern.sub(lambda match: offsets[match[0]], written(row))
