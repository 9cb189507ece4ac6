"""A person's data, the cleaning that every data set needs, and who trains, validates or tests."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from edge.core import Past, Series
from firmware_bridge import HIGH_MGDL, LOW_MGDL

_MIN_REAL_MGDL = 20
_CADENCE_JITTER_S = 70

OWN_DATA = "own"
"""The data set of people who came as files of their own."""

Role = Literal["train", "validation", "test", "external"]


@dataclass(frozen=True)
class Person:
    """Times are the person's wall clock, written as if it were UTC."""

    dataset: str
    name: str
    past: Past

    @property
    def key(self) -> str:
        return f"{self.dataset}/{self.name}"


def timed(times: Any, values: Any) -> Series:
    """Two pandas columns as a Series, without the rows where either is blank."""
    table = pd.DataFrame({"time": times, "value": pd.to_numeric(values, errors="coerce")})
    table = table.dropna().sort_values("time", kind="stable")
    seconds = (table["time"] - pd.Timestamp(0)).dt.total_seconds()
    return Series(seconds.to_numpy(float), table["value"].to_numpy(float))


def doses(times: Any, amounts: Any) -> Series:
    """Amounts above zero; a row that repeats both time and amount counts once."""
    series = timed(times, amounts)
    return Series.from_pairs(
        dict.fromkeys(p for p in zip(series.times_s, series.values, strict=True) if p[1] > 0)
    )


def one_stream(times: Any, mgdl: Any, cadence_min: int = 5) -> Series:
    """Real readings at the sensor's own pace.

    A reading that comes too soon after the last one kept is a repeat, a scan or a second
    upload. The first wins, so the choice never depends on what comes later.
    """
    series = timed(times, mgdl)
    series = series[series.values >= _MIN_REAL_MGDL]
    kept, due_s = [], -np.inf
    for index, time_s in enumerate(series.times_s.tolist()):
        if time_s >= due_s:
            kept.append(index)
            due_s = time_s + 60 * cadence_min - _CADENCE_JITTER_S
    series = series[np.array(kept, dtype=np.intp)]
    return Series(series.times_s, series.values.clip(LOW_MGDL, HIGH_MGDL).round(1))


def _keys(**names: str) -> frozenset[str]:
    return frozenset(f"{dataset}/{n}" for dataset, text in names.items() for n in text.split())


_TEST = _keys(brist1d="P07 P12 P19", azt1d="5 10 15 20 25", t1d_uom="2308 2310")
# Five-minute sensors from the same three cohorts as the test people.
_VALIDATION = _keys(brist1d="P03 P17 P24", azt1d="1 3 12 17 21", t1d_uom="2309 2313")
_EXTERNAL_DATA_SET = "weinstock"
_ONE_IN_OF_OTHERS_VALIDATES = 5

MAIN_DATA_SETS = {"brist1d", "azt1d", "t1d_uom"}
"""The cohorts whose test and validation people are named above."""


def role_of(person: Person) -> Role:
    """Depends on nothing but who the person is, so no run can move someone across."""
    if person.dataset == _EXTERNAL_DATA_SET:
        return "external"
    if person.dataset == OWN_DATA:
        return "train"
    if person.key in _TEST:
        return "test"
    if person.dataset in MAIN_DATA_SETS:
        return "validation" if person.key in _VALIDATION else "train"
    drawn = zlib.crc32(person.key.encode()) % _ONE_IN_OF_OTHERS_VALIDATES == 0
    return "validation" if drawn else "train"


def with_role(people: Sequence[Person], role: Role) -> list[Person]:
    return [person for person in people if role_of(person) == role]
