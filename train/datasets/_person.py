"""A person's data, and the cleaning that every data set needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from edge.core import Past, Series
from firmware_bridge import HIGH_MGDL, LOW_MGDL

_LOWEST_REAL_MGDL = 20
_CADENCE_JITTER_S = 70

OWN_DATA = "own"
"""The data set of people who came as files of their own."""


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
    series = series[series.values >= _LOWEST_REAL_MGDL]
    kept, due_s = [], -np.inf
    for index, time_s in enumerate(series.times_s.tolist()):
        if time_s >= due_s:
            kept.append(index)
            due_s = time_s + 60 * cadence_min - _CADENCE_JITTER_S
    series = series[np.array(kept, dtype=np.intp)]
    return Series(series.times_s, series.values.clip(LOW_MGDL, HIGH_MGDL).round(1))
