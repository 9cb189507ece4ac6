"""From a file to a recording, or to the reason why there is none.

The steps: container, table or records, layout, kinds of rows, time, trace.
"""

from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from edge.core import Series, Unit

from ._cells import quoted
from ._clocks import (
    DeviceClock,
    Rows,
    cadence_s,
    name_dates,
    oldest_first,
    rows_of,
    shown_again,
    to_utc,
    zone_fitting,
)
from ._containers import open_parts
from ._date_order import find_date_order
from ._findings import OTHER_EVENT, PLAIN_TABLE, Column, Evidence, Findings, Kind, Stream
from ._kinds import sort_rows
from ._layouts import chosen_columns, read_records, read_table
from ._recording import ReadOptions, Recording, RecordingError
from ._table_choice import choose_tables
from ._tables import Table
from ._times import Order
from ._trace import MAX_TRACE_STEP_S, find_unit, merge, to_mgdl
from ._treatments import DOSE_KINDS, with_doses

_NO_TIME = "no readable time"
_MIN_READINGS_FOR_A_PACE = 4
_MAX_ROWS_FOR_A_ZONE = 200_000


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Raises RecordingError, which names the file and the cause."""
    findings = Findings(options or ReadOptions())
    try:
        with open_parts(Path(path), findings) as parts:
            for part in parts:
                findings.part += 1
                if isinstance(part, Table):
                    read_table(part, findings)
                else:
                    read_records(part, findings)
        return _assemble(findings)
    except OSError as error:
        raise RecordingError(f"Cannot read {path}: {error.strerror or error}.") from error
    except RecordingError as error:
        raise RecordingError(f"Cannot read {path}: {error}") from error


def _assemble(findings: Findings) -> Recording:
    _check_names_found(findings)
    if not findings.columns("glucose", "scans"):
        raise _no_readings(findings)
    order = find_date_order(findings)
    readings = _readings(order, findings)
    zone = _find_zone([rows for _, _, rows in readings], order, findings)
    clocks = _device_clocks(readings, zone, order, findings)
    main, unit = max(readings, key=lambda each: len(each[2]))[:2]

    def clock_of(stream: Stream) -> tzinfo | DeviceClock:
        return clocks.get((stream.part, stream.layout), findings.zones.get(stream.part, zone))

    pieces = [(stream, _glucose(rows, clock_of(stream), findings)) for stream, _, rows in readings]
    # Years of readings as written take more memory than all that follows.
    readings.clear()
    for stream, _ in pieces:
        stream.columns.pop("glucose", None)
        for note in stream.notes:
            findings.note(note)

    def doses(kind: Kind) -> list[Series]:
        found = []
        for stream, column in findings.columns(kind):
            if len(rows := _timed_rows(stream, column, order, findings)):
                found.append(Series(to_utc(rows, clock_of(stream), is_glucose=False), rows.values))
        return found

    past = with_doses(merge(pieces, findings), doses, findings)
    _say_what_is_unsure(main, past.glucose_mgdl, findings)
    return Recording(
        past=past,
        layout=main.layout,
        unit=findings.options.unit or unit,
        timezone=zone,
        skipped=dict(+findings.skipped),
        notes=tuple(findings.notes),
    )


def _readings(order: Order, findings: Findings) -> list[tuple[Stream, Unit, Rows]]:
    """In mg/dL, each with the unit that it was written in."""
    columns, readings = _glucose_columns(order, findings), []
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
    return readings


def _check_names_found(findings: Findings) -> None:
    options = findings.options
    for name in options.sheets:
        if name not in findings.names_found:
            raise RecordingError(f"it has no sheet, section or zipped file {quoted(name)}.")
    for name in (*chosen_columns(options), *(column for column, _ in options.keep_rows)):
        if name not in findings.names_found:
            seen = f" It has {findings.columns_seen}." if findings.columns_seen else ""
            raise RecordingError(
                f"no table of times and glucose has a column {quoted(name)}.{seen}"
            )


def _glucose_columns(order: Order, findings: Findings) -> list[tuple[Stream, Column]]:
    for stream in findings.streams.values():
        sort_rows(stream, order, findings)
    history, scans = choose_tables(order, findings), findings.columns("scans")
    if not history and not scans:
        raise _no_readings(findings)
    if not history:
        findings.note("The file has no history, so its scans are the trace.")
        return scans
    findings.skip("a scan, where history is the trace", sum(len(column) for _, column in scans))
    return history


def _say_what_is_unsure(main: Stream, glucose: Series, findings: Findings) -> None:
    step_s = cadence_s(glucose.times_s)
    if step_s > MAX_TRACE_STEP_S and len(glucose) >= _MIN_READINGS_FOR_A_PACE:
        pace = f"values are about {step_s / 60:,.0f} minutes apart"
        if main.layout == PLAIN_TABLE and findings.options.check_trace:
            if findings.unread_rows > len(glucose):
                raise RecordingError(f"its glucose {pace}, and elsewhere {findings.complaint}")
            if main.evidence is Evidence.NONE and step_s > 2 * MAX_TRACE_STEP_S:
                raise RecordingError(
                    f"nothing says that {main.value_column} is glucose, and its {pace}, "
                    "unlike a sensor's. If it is, name it with --glucose-column."
                )
        findings.note(f"The {pace}, as a meter's are. A forecast needs a sensor's readings.")
    if main.evidence is Evidence.NONE:
        findings.note(f"Nothing says what {main.value_column} holds; it is taken as glucose.")
    if findings.unused_columns:
        advice = "; --bolus-column, --carbs-column or --basal-column takes one"
        findings.note(
            "Columns that look like insulin or carbohydrate and were not used: "
            f"{', '.join(findings.unused_columns)}{advice if main.layout == PLAIN_TABLE else ''}."
        )


def _device_clocks(
    readings: list[tuple[Stream, Unit, Rows]], zone: tzinfo, order: Order, findings: Findings
) -> dict[tuple[int, str], tzinfo | DeviceClock]:
    """For the parts that record when their clock was set."""
    clocks: dict[tuple[int, str], tzinfo | DeviceClock] = {}
    for stream, _, rows in readings:
        kinds: tuple[Kind, Kind] = ("clock_set_from", "clock_set_to")
        if not (count := len(stream.column(kinds[0]))):
            continue
        from_s, to_s = (rows_of(stream, stream.column(kind), order).wall_s for kind in kinds)
        if clock := DeviceClock.fitting(from_s, to_s, rows.wall_s, zone):
            clocks[stream.part, stream.layout] = clock
            count -= len(clock.set_to_s)
            dates = name_dates(clock.set_to_s)
            findings.note(f"The device's clock was changed on {dates}; the times allow for that.")
        findings.skip(OTHER_EVENT, count)
    return clocks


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
            "2026-03-02 14:05. If another column has them, name it with --time-column."
        )


def _glucose(rows: Rows, zone: tzinfo | DeviceClock, findings: Findings) -> Series:
    times_s = to_utc(rows, zone, is_glucose=True)
    glucose, is_again = Series(times_s, rows.values), shown_again(rows, times_s, findings)
    return glucose[~is_again] if is_again.any() else glucose


def _find_zone(readings: list[Rows], order: Order, findings: Findings) -> tzinfo:
    if findings.options.timezone:
        return findings.options.timezone
    beside = [rows_of(*each, order) for each in findings.columns("offset")]
    stride = 1 + sum(map(len, readings)) // _MAX_ROWS_FOR_A_ZONE
    readings = [rows[::stride] for rows in readings]
    times_s = np.concatenate([rows.wall_s - rows.offsets_s for rows in beside or readings])
    offsets_s = np.concatenate([r.values for r in beside] or [r.offsets_s for r in readings])
    is_known = ~np.isnan(times_s)
    zone = zone_fitting(times_s[is_known], offsets_s[is_known]) if is_known.any() else UTC
    zone = next(iter(findings.zones.values()), zone)
    if any(
        column.lacks_zones() and not stream.is_utc and stream.part not in findings.zones
        for stream, column in findings.columns()
    ):
        findings.note(f"Times without a zone are taken as {zone}; --timezone gives another.")
    elif zone.utcoffset(None) is None and not findings.zones:
        findings.note(f"The file's offsets change as the clocks of {zone} do.")
    return zone


def _no_readings(findings: Findings) -> RecordingError:
    if not findings.has_content:
        return RecordingError("it is empty.")
    if findings.complaint and not findings.columns("glucose", "scans"):
        return RecordingError(findings.complaint)
    if findings.columns(*DOSE_KINDS) and not findings.columns("glucose", "scans"):
        return RecordingError(
            "it holds treatments only (insulin or carbohydrate) and no glucose readings. "
            "Zip it together with the file of readings, and give the zip."
        )
    if not findings.streams:
        return RecordingError(
            "no row names a time column and a glucose column, as `time,glucose` does, "
            "with readings under it."
        )
    reasons = "; ".join(f"{n:,}: {reason}" for reason, n in (+findings.skipped).most_common(3))
    return RecordingError("it holds no readings." + (f" Skipped {reasons}." if reasons else ""))
