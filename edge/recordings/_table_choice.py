"""Which of a file's tables are the sensor's, and whether they are one person's."""

from itertools import compress

import numpy as np

from edge.core import Floats

from ._clocks import cadence_s, rows_of
from ._findings import (
    PLAIN_TABLE,
    Column,
    Evidence,
    Findings,
    Stream,
)
from ._recording import RecordingError
from ._times import Order
from ._trace import (
    MAX_TRACE_STEP_S,
)

MIN_RUN_ROWS = 4
_MAX_NAMED = 6
_MAX_LEVEL_RATIO = 1.4


def choose_tables(order: Order, findings: Findings) -> list[tuple[Stream, Column]]:
    """The glucose columns that are a sensor's. The rows of the others are counted."""
    found = findings.columns("glucose")
    if len(found) < 2:
        return found
    walls_s = [rows_of(stream, column, order).wall_s for stream, column in found]
    paces_s = [cadence_s(wall_s[~np.isnan(wall_s)], if_none_s=np.inf) for wall_s in walls_s]
    is_trace = [
        len(wall_s) >= MIN_RUN_ROWS and pace_s <= MAX_TRACE_STEP_S
        for wall_s, pace_s in zip(walls_s, paces_s, strict=True)
    ]
    traces = list(compress(found, is_trace))
    best = max((stream for stream, _ in found), key=lambda stream: stream.evidence)
    if traces and best.evidence is Evidence.NAME:
        unnamed = max((stream for stream, _ in traces), key=lambda stream: stream.evidence)
        if unnamed.evidence is Evidence.NONE:
            raise RecordingError(
                f"{best.place or 'the first table'} has only scattered glucose values, and "
                f"nothing says what {unnamed.value_column} of {unnamed.place or 'the first table'} "
                "holds. Choose with --sheet or --glucose-column."
            )
    chosen = []
    for (stream, column), wall_s, is_own_trace in zip(found, walls_s, is_trace, strict=True):
        place = stream.place or "the first table"
        if stream.evidence < best.evidence:
            findings.skip(f"a row of {place}, where another table is the sensor's", len(column))
        elif (
            stream.evidence is not Evidence.VENDOR
            and traces
            and not is_own_trace
            and not _is_an_end(wall_s, list(compress(walls_s, is_trace)))
        ):
            findings.skip(f"a value of {place}, too scattered for a sensor's", len(column))
        else:
            chosen.append((stream, column))
    if len(chosen) > 1 and best.layout == PLAIN_TABLE:
        parts = {
            stream.place or f"table {number}": column.arrays()[3]
            for number, (stream, column) in enumerate(chosen, start=1)
        }
        is_bare = best.evidence is Evidence.NONE
        read_as_one(listed(list(parts)), parts, "--sheet", findings, must_match=is_bare)
    return chosen


def _is_an_end(wall_s: Floats, traces_s: list[Floats]) -> bool:
    """Whether a few rows are just the start or end of a trace."""
    for trace_s in traces_s:
        beyond_s = np.maximum(np.nanmin(trace_s) - wall_s, wall_s - np.nanmax(trace_s))
        steps = np.sort(beyond_s) / cadence_s(trace_s[~np.isnan(trace_s)])
        if np.allclose(steps, np.arange(1, len(steps) + 1), atol=0.1):
            return True
    return False


def read_as_one(
    what: str, parts: dict[str, Floats], flag: str, findings: Findings, *, must_match: bool
) -> None:
    """Says that several parts make one trace, or refuses if their sizes must match and do not."""
    typical = [float(np.median(values.clip(0, 1000))) for values in parts.values()]
    if must_match and max(typical) > _MAX_LEVEL_RATIO * min(typical):
        raise RecordingError(
            f"{what} hold values of different sizes, and nothing says which are glucose: "
            f"{listed(list(parts))}. Choose with {flag}."
        )
    findings.note(f"Read as one person's glucose: {what}; {flag} chooses among them.")


def listed(items: list[str]) -> str:
    more = " and more" if len(items) > _MAX_NAMED else ""
    return ", ".join(items[:_MAX_NAMED]) + more
