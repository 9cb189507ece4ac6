"""The data sets that hold glucose and no treatments."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from edge.core import MGDL_PER_MMOL, Past
from firmware_bridge import HIGH_MGDL, LOW_MGDL

from ._person import Person, one_stream
from ._profiles import hall_profiles

_LIBRE_HISTORY = 0


def _two_column_files(folder: Path) -> Iterator[tuple[str, Any, Any]]:
    for path in sorted(folder.glob("glucose/*.csv")):
        table = pd.read_csv(path, dtype=str)
        mgdl = table["glucose_value_mg_dl"].replace({"Low": str(LOW_MGDL), "High": str(HIGH_MGDL)})
        yield " ".join(path.stem.split()), table["timestamp"], mgdl


def read_brist1d(folder: Path) -> Iterator[Person]:
    for name, times, mgdl in _two_column_files(folder):
        yield Person("brist1d", name, Past(one_stream(pd.to_datetime(times), mgdl)))


def read_hall(folder: Path) -> Iterator[Person]:
    profiles = hall_profiles(folder)
    for name, times, mgdl in _two_column_files(folder):
        glucose = one_stream(pd.to_datetime(times), mgdl)
        yield Person("hall", name, Past(glucose, profile=profiles.get(name, {})))


def read_colas(folder: Path) -> Iterator[Person]:
    for name, times, mgdl in _two_column_files(folder):
        time_of_day = pd.to_timedelta(times)
        midnights = (time_of_day.diff() < pd.Timedelta(0)).cumsum()
        dated = pd.Timestamp("2000-01-01") + time_of_day + pd.to_timedelta(midnights, unit="D")
        yield Person("colas", name, Past(one_stream(dated, mgdl)))


def read_adolescents(folder: Path) -> Iterator[Person]:
    table = pd.read_csv(folder / "Abbott.csv", low_memory=False)
    history = table[table["Record Type"] == _LIBRE_HISTORY]
    for name, rows in history.groupby("Subject code number"):
        # The wall clock, like the other sets; the offset is missing in the repeated hour anyway.
        times = pd.to_datetime(rows["Local datetime [ISO8601]"].str[:19])
        mgdl = rows["Historic Glucose [mmol/l]"] * MGDL_PER_MMOL
        yield Person("adolescents", str(name), Past(one_stream(times, mgdl, cadence_min=15)))


def read_weinstock(folder: Path) -> Iterator[Person]:
    table = pd.read_csv(folder / "Weinstock2016_processed.zip")
    for name, rows in table.groupby("id"):
        glucose = one_stream(pd.to_datetime(rows["time"]), rows["gl"])
        yield Person("weinstock", str(name), Past(glucose))
