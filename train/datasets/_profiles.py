"""Health records that come with the data sets, in the names and units of a profile."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from edge.core.features import PROFILE_VARIABLES

Profiles = dict[str, dict[str, float]]

# A profile's variable: the start of its column's name, and a factor to its unit. Columns that
# describe the monitored period itself are left out, since they would leak it.
_SHANGHAI = {
    "age_years": ("Age", 1),
    "height_cm": ("Height", 100),
    "weight_kg": ("Weight", 1),
    "bmi": ("BMI", 1),
    "diabetes_years": ("Duration of", 1),
    "fasting_glucose_mgdl": ("Fasting Plasma Glucose", 1),
    "cholesterol_mmol": ("Total Cholesterol", 1),
    "triglycerides_mmol": ("Triglyceride", 1),
    "hdl_mmol": ("High-Density", 1),
    "ldl_mmol": ("Low-Density", 1),
    "creatinine_umol": ("Creatinine", 1),
    "egfr": ("Estimated Glomerular", 1),
}
_HALL = {
    "age_years": ("Age", 1),
    "height_cm": ("Height", 1),
    "weight_kg": ("Weight", 1),
    "bmi": ("BMI", 1),
    "hba1c_percent": ("A1C", 1),
    "fasting_glucose_mgdl": ("FBG", 1),
    "cholesterol_mmol": ("Tchol", 1 / 38.67),
    "triglycerides_mmol": ("Trg", 1 / 88.57),
    "hdl_mmol": ("HDL", 1 / 38.67),
    "ldl_mmol": ("LDL", 1 / 38.67),
}


def shanghai_profiles(folder: Path) -> Profiles:
    """From each person's first visit."""
    profiles: Profiles = {}
    for path in sorted(folder.glob("Shanghai_T?DM_Summary.xlsx")):
        table = pd.read_excel(path, engine="calamine")
        table = table.sort_values(table.columns[0], ascending=False)
        columns = _converted(table, _SHANGHAI)
        columns["female"] = 2 - _numbers(table, "Gender")
        columns["hba1c_percent"] = _numbers(table, "HbA1c") / 10.929 + 2.15  # from mmol/mol
        profiles |= _by_person(table.iloc[:, 0].astype(str).str[:4], columns)
    return profiles


def hall_profiles(folder: Path) -> Profiles:
    for path in folder.glob("*.db"):
        uri = f"{path.resolve().as_uri()}?immutable=1"
        with closing(sqlite3.connect(uri, uri=True)) as database:
            table = pd.read_sql("SELECT * FROM clinical", database)
        return _by_person(table["userID"], _converted(table, _HALL))
    return {}


def azt1d_profiles(folder: Path) -> Profiles:
    for path in folder.glob("*/AZT1D-metadata.csv"):
        table = pd.read_csv(path)
        columns = _converted(table, {"age_years": ("age", 1), "hba1c_percent": ("hba1c", 1)})
        columns["female"] = table["gender"].map({"female": 1, "male": 0})
        return _by_person(table["person_id"].str.removeprefix("Subject "), columns)
    return {}


def _numbers(table: Any, start: str) -> Any:
    column = next((name for name in table.columns if name.startswith(start)), start)
    return pd.to_numeric(table[column], errors="coerce")


def _converted(table: Any, sources: Mapping[str, tuple[str, float]]) -> dict[str, Any]:
    return {name: _numbers(table, start) * factor for name, (start, factor) in sources.items()}


def _by_person(names: Any, columns: Mapping[str, Any]) -> Profiles:
    """A blank or implausible value counts as missing."""
    return {
        name: {
            key: float(value)
            for key, value in row.items()
            if PROFILE_VARIABLES[key].least <= value <= PROFILE_VARIABLES[key].most
        }
        for name, row in zip(names, pd.DataFrame(columns).to_dict("records"), strict=True)
    }
