"""AZT1D: adults with type 1 on a closed loop."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edge.core import HOUR_S, STEP_S, Past, Series

from ._person import Person, doses, one_stream, timed
from ._profiles import azt1d_profiles

_HIGHEST_BASAL_U_PER_H = 20


def read(folder: Path) -> Iterator[Person]:
    profiles = azt1d_profiles(folder)
    for path in sorted(folder.glob("CGM Records/Subject */Subject *.csv")):
        name = path.stem.removeprefix("Subject ")
        table = pd.read_csv(path).rename(columns={"Readings (CGM / BGM)": "CGM"})
        times = pd.to_datetime(table["EventDateTime"])
        past = Past(
            one_stream(times, table["CGM"]),
            doses(times, table["TotalBolusInsulinDelivered"]),
            doses(times, table["CarbSize"]),
            _basal(times, table["Basal"]),
            profiles.get(name, {}),
        )
        yield Person("azt1d", name, past)


def _basal(times: Any, rates: Any) -> Series:
    """One rate an hour, dated at the hour's end.

    The files repeat one figure on every row of a clock hour. A closed loop changes its rate
    with glucose, so using that figure before the hour is over would show a model the future.
    """
    series = timed(times, rates)
    # The last row of an hour can already carry the next hour's figure.
    series = series[series.times_s % HOUR_S < HOUR_S - STEP_S]
    lost_decimal_point = series.values > _HIGHEST_BASAL_U_PER_H
    rates_u_per_h = np.where(lost_decimal_point, series.values / 1000, series.values)
    hour_ends_s = (series.times_s // HOUR_S + 1) * HOUR_S
    return Series.from_pairs(dict(zip(hour_ends_s, rates_u_per_h, strict=True)).items())
