"""A column's rows with their dates decided, oldest first as far as the file's order tells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.core import DAY_S, HOUR_S, STEP_S, Floats
from edge.core._history import SAME_READING_S

from ._date_order import days_from_1970
from ._days import Order
from ._findings import Column, Stream

Mask = NDArray[np.bool_]

_MOST_CLOCK_CHANGE_S = HOUR_S + 120


@dataclass(frozen=True)
class Rows:
    wall_s: Floats
    """What the clock showed, counted from 1970. NaN if unreadable."""
    offsets_s: Floats
    """NaN for a time without a zone."""
    values: Floats
    counters_s: Floats | None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice | Mask | NDArray[np.intp]) -> "Rows":
        if isinstance(which, np.ndarray) and which.dtype == bool and which.all():
            return self
        counters_s = None if self.counters_s is None else self.counters_s[which]
        return Rows(self.wall_s[which], self.offsets_s[which], self.values[which], counters_s)


def rows_of(stream: Stream, column: Column, order: Order) -> Rows:
    codes, clocks_s, offsets_s, values = column.arrays()
    midnights_s = DAY_S * days_from_1970(codes, order)
    wall_s = midnights_s + clocks_s
    # Spreadsheets write midnight as a bare date. So do daily summaries, but not in sequence.
    bare = np.flatnonzero(np.isnan(clocks_s))
    before_s, after_s = (
        np.take(wall_s, bare + side, mode="clip") - midnights_s[bare] for side in (-1, 1)
    )
    is_at_an_end = (bare == 0) | (bare == len(wall_s) - 1)
    is_near = np.fmin(np.abs(before_s), np.abs(after_s)) <= HOUR_S / 4
    bare = bare[is_near & (is_at_an_end | (before_s * after_s < 0))]
    wall_s[bare] = midnights_s[bare]
    if stream.is_utc:
        offsets_s = np.nan_to_num(offsets_s)
    counters_s = np.frombuffer(column.counters_s) if column.counters_s else None
    return Rows(wall_s, offsets_s, values, counters_s)


def oldest_first(rows: Rows) -> Rows:
    """Turned, not sorted: the file's order is what tells a repeated hour from the first."""
    if np.sign(np.diff(rows.wall_s - np.nan_to_num(rows.offsets_s))).sum() < 0:
        rows = rows[::-1]
    if rows.counters_s is None:
        return rows
    # Clarity sorts by the wall clock. The transmitter's own is in order, until it is replaced.
    is_same_session = np.abs(np.diff(rows.wall_s - rows.counters_s)) <= _MOST_CLOCK_CHANGE_S
    sessions = np.concatenate(([0], np.cumsum(~is_same_session)))
    return rows[np.lexsort((rows.counters_s, sessions))]


def cadence_s(times_s: Floats) -> float:
    steps_s = np.diff(np.sort(times_s))
    steps_s = steps_s[steps_s > SAME_READING_S]
    return float(np.median(steps_s)) if len(steps_s) else STEP_S


def is_covered(times_s: Floats, sorted_s: Floats, step_s: float) -> Mask:
    """Whether each time falls where `sorted_s` runs without a gap."""
    edges_s = np.concatenate(([-np.inf], sorted_s, [np.inf]))
    after = edges_s.searchsorted(times_s)
    return np.asarray(edges_s[after] - edges_s[after - 1] <= 1.5 * step_s)
