"""From what was found in a file to a recording, or to the reason why there is none."""

from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np

from edge.core import Series, Unit

from ._clock_jumps import shown_again
from ._date_order import find_date_order
from ._daylight_saving import to_utc
from ._days import Order
from ._doses import DOSE_KINDS, with_doses
from ._findings import Column, Findings, Kind, Stream
from ._layouts import PLAIN_TABLE
from ._recording import Recording, RecordingError
from ._rows import Rows, oldest_first, rows_of
from ._trace import merge
from ._unit import find_unit, to_mgdl
from ._zone import zone_fitting

_NO_TIME = "no readable time"


def assemble(findings: Findings) -> Recording:
    columns = _glucose_columns(findings)
    order = find_date_order(findings)
    readings: list[tuple[Stream, Unit, Rows]] = []
    for stream, column in columns:
        rows = _timed_rows(stream, column, order, findings)
        if len(rows):
            unit = find_unit(stream, rows.values, findings.options.unit)
            rows = replace(rows, values=to_mgdl(rows.values, unit))
            is_code = np.isnan(rows.values)
            findings.skip("an error code or impossible value", int(is_code.sum()))
            if not is_code.all():
                readings.append((stream, unit, rows[~is_code]))
    _check_enough_times(columns, findings)
    if not readings:
        raise _no_readings(findings)
    zone = _find_zone([rows for _, _, rows in readings], order, findings)
    pieces = [(stream.part, _glucose(rows, zone, findings)) for stream, _, rows in readings]

    def doses(kind: Kind) -> list[Series]:
        found = (_timed_rows(*each, order, findings) for each in findings.columns(kind))
        return [Series(to_utc(r, zone, is_glucose=False), r.values) for r in found if len(r)]

    past = with_doses(merge(pieces, findings), doses, findings)
    stream, unit, _ = max(readings, key=lambda each: len(each[2]))
    return Recording(
        past=past,
        layout=stream.layout,
        unit=findings.options.unit or unit,
        timezone=zone,
        skipped=dict(findings.skipped),
        notes=tuple(findings.notes),
    )


def _glucose_columns(findings: Findings) -> list[tuple[Stream, Column]]:
    history, scans = findings.columns("glucose"), findings.columns("scans")
    if not history and not scans:
        raise _no_readings(findings)
    if not history:
        findings.note("The file has no history, so its scans are the trace.")
        return scans
    findings.skip("a scan, where history is the trace", sum(len(column) for _, column in scans))
    exported = [(stream, column) for stream, column in history if stream.layout != PLAIN_TABLE]
    if exported:
        # Beside a vendor's readings, any other table with glucose in it is a meter's or a summary.
        others = sum(len(column) for stream, column in history if stream.layout == PLAIN_TABLE)
        findings.skip("a row of another table", others)
    return exported or history


def _timed_rows(stream: Stream, column: Column, order: Order, findings: Findings) -> Rows:
    rows = rows_of(stream, column, order)
    is_timed = ~np.isnan(rows.wall_s)
    findings.skip(_NO_TIME, int(np.sum(~is_timed)))
    return oldest_first(rows[is_timed]) if is_timed.any() else rows[:0]


def _check_enough_times(columns: list[tuple[Stream, Column]], findings: Findings) -> None:
    count = sum(len(column) for _, column in columns)
    is_daily = count > 2 and not any(column.arrays()[1].any() for _, column in columns)
    if is_daily or findings.skipped[_NO_TIME] > count / 2:
        raise RecordingError(
            "most of its readings lack a readable date with a time of day, such as "
            "2026-03-02 14:05."
        )


def _glucose(rows: Rows, zone: tzinfo, findings: Findings) -> Series:
    times_s = to_utc(rows, zone, is_glucose=True)
    return Series(times_s, rows.values)[~shown_again(rows, times_s, findings)]


def _find_zone(readings: list[Rows], order: Order, findings: Findings) -> tzinfo:
    if findings.options.timezone:
        return findings.options.timezone
    beside = [rows_of(*each, order) for each in findings.columns("offset")]
    times_s = np.concatenate([rows.wall_s - rows.offsets_s for rows in beside or readings])
    offsets_s = np.concatenate([r.values for r in beside] or [r.offsets_s for r in readings])
    is_known = ~np.isnan(times_s)
    zone = zone_fitting(times_s[is_known], offsets_s[is_known]) if is_known.any() else UTC
    if any(column.lacks_zones() for stream, column in findings.columns() if not stream.is_utc):
        findings.note(f"Times without a zone are taken as {zone}; --timezone gives another.")
    elif zone.utcoffset(None) is None:
        findings.note(f"The file's offsets change as the clocks of {zone} do.")
    return zone


def _no_readings(findings: Findings) -> RecordingError:
    if not findings.has_content:
        return RecordingError("it is empty.")
    if findings.columns(*DOSE_KINDS) and not findings.columns("glucose", "scans"):
        return RecordingError(
            "it holds treatments only (insulin or carbohydrate) and no glucose readings. "
            "Zip it together with the file of readings, and give the zip."
        )
    if findings.complaint and not findings.skipped:
        return RecordingError(findings.complaint)
    reasons = "; ".join(f"{n:,}: {reason}" for reason, n in findings.skipped.most_common(3))
    return RecordingError("it holds no readings." + (f" Skipped {reasons}." if reasons else ""))
