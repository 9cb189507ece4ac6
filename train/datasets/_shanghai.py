"""Shanghai: type 1 and type 2, one workbook a visit."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import pandas as pd

from edge.core import Past

from ._person import Person, doses, one_stream, timed
from ._profiles import shanghai_profiles

# Headers are spelled in several ways, but the columns never move.
_TIME, _GLUCOSE, _INJECTION, _PUMP_BOLUS, _PUMP_BASAL = 0, 1, 6, 8, 9
_MEALTIME_INJECTION = r"(?:Novolin R|Humulin R|Gansulin R|insulin aspart|glulisine),\s*([\d.]+) IU"


def read(folder: Path) -> Iterator[Person]:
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
