"""One glucose trace from the readings of several devices or files."""

from collections.abc import Sequence

import numpy as np

from edge.core import DAY_S, Series
from edge.core._history import SAME_READING_S

from ._findings import Findings
from ._limits import MOST_YEARS, too_large
from ._recording import RecordingError
from ._rows import cadence_s, is_covered

YEAR_S = 365.25 * DAY_S
STRAY_DATE = "a date far from all the others"

_FEWEST_IN_A_PERIOD = 12
_FARTHEST_PERIOD_S = 10 * YEAR_S
_SAME_PERSON_MGDL = 15


def in_time_order(pieces: Sequence[Series]) -> Series:
    """Equal times keep their order."""
    times_s = np.concatenate([piece.times_s for piece in pieces])
    joined = Series(times_s, np.concatenate([piece.values for piece in pieces]))
    return joined[np.argsort(times_s, kind="stable")]


def merge(pieces: Sequence[tuple[int, Series]], findings: Findings) -> Series:
    """Each piece comes with its part's number. The densest leads, and the others fill its gaps."""
    distinct = [(part, _without_repeats(in_time_order([p]), findings)) for part, p in pieces]
    if len(distinct) == 1:
        return _without_strays(distinct[0][1], findings)
    kept: list[tuple[int, Series, float]] = []
    spaced = [(part, piece, cadence_s(piece.times_s)) for part, piece in distinct]
    for part, piece, step_s in sorted(spaced, key=lambda each: round(each[2] / 60)):
        for other_part, other, other_step_s in kept:
            if not len(piece):
                break
            near = other.between(piece.times_s[0] - DAY_S, piece.times_s[-1] + DAY_S)
            if len(near):
                is_double = is_covered(piece.times_s, near.times_s, other_step_s)
                if part != other_part:
                    _refuse_two_people(piece[is_double], near)
                findings.skip("a time that another device or file covers", int(is_double.sum()))
                piece = piece[~is_double]
        kept.append((part, piece, step_s))
    merged = in_time_order([piece for _, piece, _ in kept])
    return _without_strays(_without_repeats(merged, findings), findings)


def _refuse_two_people(one: Series, other: Series) -> None:
    apart_mgdl = np.abs(one.values - np.interp(one.times_s, other.times_s, other.values))
    if len(one) >= _FEWEST_IN_A_PERIOD and np.median(apart_mgdl) > _SAME_PERSON_MGDL:
        raise RecordingError(
            "its files or sheets hold different readings for the same times, "
            "as those of several people would. Give one at a time."
        )


def _without_repeats(glucose: Series, findings: Findings) -> Series:
    times_s = glucose.times_s
    is_kept = np.ones(len(glucose), bool)
    kept_s = -np.inf
    for i in np.flatnonzero(np.diff(times_s) <= SAME_READING_S).tolist():
        if is_kept[i]:
            kept_s = times_s[i]
        is_kept[i + 1] = times_s[i + 1] - kept_s > SAME_READING_S
    findings.skip("a repeated time", int(np.sum(~is_kept)))
    return glucose[is_kept]


def _without_strays(glucose: Series, findings: Findings) -> Series:
    """A device whose clock was reset dates a few readings years away."""
    times_s = glucose.times_s
    starts = np.concatenate(([0], np.flatnonzero(np.diff(times_s) > YEAR_S) + 1))
    counts = np.diff(starts, append=len(glucose))
    main = len(counts) - 1 - int(counts[::-1].argmax())
    first_s, last_s = times_s[starts], times_s[starts + counts - 1]
    away_s = np.maximum(first_s - last_s[main], first_s[main] - last_s)
    is_period = (counts >= min(_FEWEST_IN_A_PERIOD, counts[main])) & (away_s <= _FARTHEST_PERIOD_S)
    findings.skip(STRAY_DATE, int(counts[~is_period].sum()))
    glucose = glucose[np.repeat(is_period, counts)]
    if np.ptp(glucose.times_s) > MOST_YEARS * YEAR_S:
        raise too_large(f"{MOST_YEARS} years")
    return glucose
