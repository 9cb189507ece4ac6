"""Reads each open data set in its publisher's layout."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edge.core import HOUR_S, MGDL_PER_MMOL, STEP_S, Past, Series
from firmware_bridge import HIGH_MGDL, LOW_MGDL

from ._person import Person, doses, one_stream, timed
from ._profiles import azt1d_profiles, hall_profiles, shanghai_profiles

_MAX_BASAL_U_PER_H = 20

_UOM_FIVE_MINUTE_SENSORS = {"2301", "2303", "2304", "2307", "2308", "2309", "2310", "2313", "2320"}
_UOM_HOLDS_READINGS_OF = {"2304": "2303"}

# Shanghai's headers are spelled in several ways, but the columns never move.
_TIME, _GLUCOSE, _INJECTION, _PUMP_BOLUS, _PUMP_BASAL = 0, 1, 6, 8, 9
_MEALTIME_INJECTION = r"(?:Novolin R|Humulin R|Gansulin R|insulin aspart|glulisine),\s*([\d.]+) IU"

_LIBRE_HISTORY = 0


def read_azt1d(folder: Path) -> Iterator[Person]:
    """Adults with type 1 on a closed loop."""
    profiles = azt1d_profiles(folder)
    for path in sorted(folder.glob("CGM Records/Subject */Subject *.csv")):
        name = path.stem.removeprefix("Subject ")
        table = pd.read_csv(path).rename(columns={"Readings (CGM / BGM)": "CGM"})
        times = pd.to_datetime(table["EventDateTime"])
        past = Past(
            one_stream(times, table["CGM"]),
            doses(times, table["TotalBolusInsulinDelivered"]),
            doses(times, table["CarbSize"]),
            _azt1d_basal(times, table["Basal"]),
            profiles.get(name, {}),
        )
        yield Person("azt1d", name, past)


def _azt1d_basal(times: Any, rates: Any) -> Series:
    """One rate an hour, dated at the hour's end.

    The files repeat one figure on every row of a clock hour. A closed loop changes its rate
    with glucose, so using that figure before the hour is over would show a model the future.
    """
    series = timed(times, rates)
    # The last row of an hour can already carry the next hour's figure.
    series = series[series.times_s % HOUR_S < HOUR_S - STEP_S]
    lost_decimal_point = series.values > _MAX_BASAL_U_PER_H
    rates_u_per_h = np.where(lost_decimal_point, series.values / 1000, series.values)
    hour_ends_s = (series.times_s // HOUR_S + 1) * HOUR_S
    return Series.from_pairs(dict(zip(hour_ends_s, rates_u_per_h, strict=True)).items())


def read_t1d_uom(folder: Path) -> Iterator[Person]:
    """Adults with type 1, in mmol/L with day-first dates."""
    for path in sorted(folder.glob("Glucose Data/UoMGlucose*.csv")):
        name = path.stem.removeprefix("UoMGlucose")
        glucose = _uom_table(path, "value")
        if other := _UOM_HOLDS_READINGS_OF.get(name):
            glucose = _without(glucose, _uom_table(path.with_stem(f"UoMGlucose{other}"), "value"))
        bolus = _uom_table(folder / f"Insulin Data/Bolus Data/UoMBolus{name}.csv", "bolus_dose")
        meals = _uom_table(folder / f"Nutrition Data/UoMNutrition{name}.csv", "carbs_g")
        basal = _uom_table(folder / f"Insulin Data/Basal Data/UoMBasal{name}.csv", "basal_dose")
        if "insulin_kind" in basal:
            basal = basal[basal["insulin_kind"] == "R"]  # L is a long-acting dose, not a rate
        cadence_min = 5 if name in _UOM_FIVE_MINUTE_SENSORS else 15
        past = Past(
            one_stream(glucose["time"], glucose["value"] * MGDL_PER_MMOL, cadence_min),
            doses(bolus["time"], bolus["bolus_dose"]),
            doses(meals["time"], meals["carbs_g"]),
            timed(basal["time"], basal["basal_dose"]),
        )
        yield Person("t1d_uom", name, past)


def _uom_table(path: Path, column: str) -> Any:
    """The file with its first column parsed as `time`; empty where a person has no such file."""
    table = pd.read_csv(path) if path.exists() else pd.DataFrame(columns=["when", column])
    return table.assign(
        time=pd.to_datetime(table.iloc[:, 0], format="%d/%m/%Y %H:%M", errors="coerce")
    )


def _without(table: Any, strangers: Any) -> Any:
    """Drop each stranger's row once: two people can have the same value in the same minute."""

    def numbered(rows: Any) -> Any:
        copy_number = rows.groupby(["time", "value"]).cumcount()
        return pd.MultiIndex.from_arrays([rows["time"], rows["value"], copy_number])

    return table[~numbered(table).isin(numbered(strangers))]


def read_shanghai(folder: Path) -> Iterator[Person]:
    """Type 1 and type 2, one workbook a visit."""
    profiles = shanghai_profiles(folder)
    workbooks = sorted(folder.glob("Shanghai_T[12]DM/*.xls*"))
    for name, visits in groupby(workbooks, key=lambda path: path.name[:4]):
        sheets = (pd.read_excel(path, engine="calamine", header=None) for path in visits)
        table = pd.concat([sheet.iloc[1:] for sheet in sheets], ignore_index=True)
        times = pd.to_datetime(table[_TIME])
        injected = table[_INJECTION].astype(str).str.extract(_MEALTIME_INJECTION)[0]
        suspended = table[_PUMP_BASAL].astype(str).str.contains("suspend", na=False)
        past = Past(
            one_stream(times, table[_GLUCOSE], cadence_min=15),
            bolus_u=doses(times, table[_PUMP_BOLUS].fillna(injected)),
            basal_u_per_h=timed(times, table[_PUMP_BASAL].mask(suspended, 0)),
            profile=profiles.get(name, {}),
        )
        yield Person("shanghai", name, past)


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
