"""T1D-UOM: adults with type 1, in mmol/L with day-first dates."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from edge.core import MGDL_PER_MMOL, Past

from ._person import Person, doses, one_stream, timed

_FIVE_MINUTE_SENSORS = {"2301", "2303", "2304", "2307", "2308", "2309", "2310", "2313", "2320"}
_HOLDS_READINGS_OF = {"2304": "2303"}


def read(folder: Path) -> Iterator[Person]:
    for path in sorted(folder.glob("Glucose Data/UoMGlucose*.csv")):
        name = path.stem.removeprefix("UoMGlucose")
        glucose = _table(path, "value")
        if other := _HOLDS_READINGS_OF.get(name):
            glucose = _without(glucose, _table(path.with_stem(f"UoMGlucose{other}"), "value"))
        bolus = _table(folder / f"Insulin Data/Bolus Data/UoMBolus{name}.csv", "bolus_dose")
        meals = _table(folder / f"Nutrition Data/UoMNutrition{name}.csv", "carbs_g")
        basal = _table(folder / f"Insulin Data/Basal Data/UoMBasal{name}.csv", "basal_dose")
        if "insulin_kind" in basal:
            basal = basal[basal["insulin_kind"] == "R"]  # L is a long-acting dose, not a rate
        cadence_min = 5 if name in _FIVE_MINUTE_SENSORS else 15
        past = Past(
            one_stream(glucose["time"], glucose["value"] * MGDL_PER_MMOL, cadence_min),
            doses(bolus["time"], bolus["bolus_dose"]),
            doses(meals["time"], meals["carbs_g"]),
            timed(basal["time"], basal["basal_dose"]),
        )
        yield Person("t1d_uom", name, past)


def _table(path: Path, column: str) -> Any:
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
