"""Whether the day or the month comes first, from the evidence of the whole file."""

import re

import numpy as np

from edge.core import DAY_S, HOUR_S, Floats

from ._findings import Findings
from ._recording import RecordingError
from ._times import UNDECIDED, Order, decide_day

_ORDERS: tuple[Order, ...] = ("dmy", "mdy", "ymd")
_IN_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MAX_NIGHT_GAP_S = 6 * HOUR_S
_MAX_STRAY_SHARE = 0.01


def days_from_1970(codes: Floats, order: Order) -> Floats:
    distinct = np.unique(codes)
    days = np.array([decide_day(code, order) for code in distinct.tolist()])
    return days[distinct.searchsorted(codes)]


def find_date_order(findings: Findings) -> Order:
    columns = [column for _, column in findings.columns()]
    example = next(filter(None, (column.undecided_example for column in columns)), "")
    given = findings.options.date_order
    if not example:
        return given or "dmy"
    codes, clocks_s = (np.concatenate([c.arrays()[i] for c in columns]) for i in (0, 1))
    dates = _Dates(codes, clocks_s)
    dates.refuse_if_half_converted()
    possible = dates.possible_orders()
    nights = {order: dates.count_unbroken_nights(order) for order in possible}
    continuous = [order for order in possible if nights[order] == max(nights.values())]
    if (
        continuous != ["ymd"] and findings.header_date_order != "ymd"
    ):  # too rare to assume without evidence
        if "ymd" in continuous and not (given or findings.header_date_order):
            findings.note(
                f"In {example!r} the year is taken to come last. If it comes first, add "
                "(YY/MM/DD) to the name of the time column."
            )
        possible = [order for order in possible if order != "ymd"]
        continuous = [order for order in continuous if order != "ymd"]
    if given:
        stated = [findings.header_date_order] if findings.header_date_order else possible
        if given not in possible or given not in stated:
            actual = _IN_WORDS[possible[0] if given not in possible else stated[0]]
            raise RecordingError(f"its dates are {actual}, against --date-order {given}.")
        if given not in continuous:
            findings.note(f"The readings would run on unbroken if read {_IN_WORDS[continuous[0]]}.")
        return given
    if findings.header_date_order in possible:
        return findings.header_date_order
    if len(possible) == 1 or dates.is_same_either_way():
        return continuous[0]
    order, reason = _likeliest(continuous, example)
    findings.note(f"Dates are read {_IN_WORDS[order]}, {reason}; --date-order overrides that.")
    return order


def _likeliest(continuous: list[Order], example: str) -> tuple[Order, str]:
    if len(continuous) == 1:
        return continuous[0], "which keeps the readings unbroken"
    if re.match(r"\d+\. ?\d+\.", example):
        return "dmy", "as is usual with dots"
    if re.search(r"\d\s?[AP]M\b", example, re.IGNORECASE):
        return "mdy", "as is usual with AM and PM"
    raise RecordingError(
        f"in {example!r} either number could be the day. Give --date-order dmy or mdy."
    )


class _Dates:
    """The distinct dates, each with its number of rows and its first and last time of day."""

    def __init__(self, codes: Floats, clocks_s: Floats) -> None:
        dated = ~np.isnan(codes)
        self._codes, which, self._rows = np.unique(
            codes[dated], return_inverse=True, return_counts=True
        )
        self._first_s, self._last_s = np.full((2, len(self._codes)), np.nan)
        np.fmin.at(self._first_s, which, clocks_s[dated])
        np.fmax.at(self._last_s, which, clocks_s[dated])
        self._times = {order: days_from_1970(self._codes, order) for order in _ORDERS}

    def possible_orders(self) -> list[Order]:
        invalid = {order: np.isnan(days) for order, days in self._times.items()}
        lost = {order: int(self._rows[mask].sum()) for order, mask in invalid.items()}
        only_one_way = min(
            self._rows[invalid["dmy"] & ~invalid["mdy"]].sum(),
            self._rows[invalid["mdy"] & ~invalid["dmy"]].sum(),
        )
        if lost["ymd"] and only_one_way > max(1, _MAX_STRAY_SHARE * self._rows.sum()):
            raise RecordingError("some dates are day first and some month first. Export it again.")
        return [order for order in _ORDERS if lost[order] == min(lost.values())]

    def is_same_either_way(self) -> bool:
        return np.array_equal(self._times["dmy"], self._times["mdy"], equal_nan=True)

    def count_unbroken_nights(self, order: Order) -> int:
        by_day = np.argsort(self._times[order])
        midnights_s = DAY_S * self._times[order][by_day]
        starts_s, ends_s = midnights_s + self._first_s[by_day], midnights_s + self._last_s[by_day]
        return int(np.sum(starts_s[1:] - ends_s[:-1] <= _MAX_NIGHT_GAP_S))

    def refuse_if_half_converted(self) -> None:
        """A spreadsheet set to the other order swaps the dates it can, and leaves the rest."""
        is_text = self._codes >= UNDECIDED
        converted = self._codes[~is_text].astype("int64").astype("datetime64[D]").tolist()
        as_text = np.fmin(self._times["dmy"], self._times["mdy"])[is_text]
        fits_one_order = np.isnan(self._times["dmy"] + self._times["mdy"])[is_text].all()
        if not converted or not fits_one_order or any(day.day > 12 for day in converted):
            return
        swapped = [day.replace(month=day.day, day=day.month) for day in converted]
        neighbours = {day + step for day in as_text.tolist() for step in (-1, 1)}
        touching = [
            len(neighbours.intersection(np.array(days, "datetime64[D]").astype(int).tolist()))
            for days in (converted, swapped)
        ]
        if touching[1] > touching[0]:
            raise RecordingError(
                "a spreadsheet has swapped day and month in part of it. Use the original export."
            )
