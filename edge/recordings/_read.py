"""From a file to a recording."""

import re
import statistics
from collections import Counter
from datetime import UTC
from pathlib import Path

from edge.core import Past, Series, Unit
from edge.core._history import SAME_READING_S, as_glucose
from firmware_bridge import HIGH_MGDL, LOW_MGDL

from ._recording import ReadOptions, Recording, RecordingError
from ._table import Row, decode, split_rows
from ._times import parse_times

_TIME_HEADER = re.compile(r"time|date|_ts$", re.IGNORECASE)
_GLUCOSE_HEADER = re.compile(r"gluc|mg.?dl|mmol|^(cgm|sgv|gl|bg|value)$", re.IGNORECASE)
_NUMBER = re.compile(r"\d+([.,]\d+)?")
_WORDS_MGDL = {"low": LOW_MGDL, "high": HIGH_MGDL}
_HIGHEST_MEDIAN_MMOL = 30


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Raises RecordingError, which names the file and the cause."""
    try:
        return _read_table(split_rows(decode(Path(path).read_bytes())), options or ReadOptions())
    except OSError as error:
        raise RecordingError(f"Cannot read {path}: {error.strerror}.") from error
    except RecordingError as error:
        raise RecordingError(f"Cannot read {path}: {error}") from error


def _read_table(rows: list[Row], options: ReadOptions) -> Recording:
    rows = [row for row in rows if any(row)]
    if not rows:
        raise RecordingError("it is empty.")
    start, time_column, glucose_column = _find_header(rows)
    body = [row + [""] * (len(rows[start]) - len(row)) for row in rows[start + 1 :]]
    cells = [row[glucose_column].lower() for row in body]
    numbers = [float(c.replace(",", ".")) if _NUMBER.fullmatch(c) else None for c in cells]
    typical = statistics.median([number for number in numbers if number is not None] or [100])
    unit = options.unit or (Unit.MMOL if typical < _HIGHEST_MEDIAN_MMOL else Unit.MGDL)
    skipped: Counter[str] = Counter()
    pairs = []
    times_s = parse_times([row[time_column] for row in body], options)
    for time_s, cell, number in zip(times_s, cells, numbers, strict=True):
        mgdl = _WORDS_MGDL.get(cell) if number is None else as_glucose(unit.to_mgdl(number))
        if time_s is None or mgdl is None:
            skipped["no time" if time_s is None else "no glucose value"] += 1
        else:
            pairs.append((time_s, mgdl))
    kept: list[tuple[float, float]] = []
    for pair in sorted(pairs, key=lambda pair: pair[0]):
        if kept and pair[0] - kept[-1][0] <= SAME_READING_S:
            skipped["a repeated time"] += 1
        else:
            kept.append(pair)
    if not kept:
        raise RecordingError("it holds no readings.")
    return Recording(
        past=Past(Series.from_pairs(kept)),
        layout="Table of time and glucose",
        unit=unit,
        timezone=options.timezone or UTC,
        skipped=skipped,
    )


def _find_header(rows: list[Row]) -> tuple[int, int, int]:
    for number, row in enumerate(rows):
        times = [i for i, cell in enumerate(row) if _TIME_HEADER.search(cell)]
        values = [i for i, cell in enumerate(row) if _GLUCOSE_HEADER.search(cell)]
        if times and values and times[0] != values[0]:
            return number, times[0], values[0]
    raise RecordingError("no row names a time column and a glucose column, as `time,glucose` does.")
