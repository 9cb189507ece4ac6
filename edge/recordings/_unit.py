"""A file's glucose values to mg/dL."""

import numpy as np

from edge.core import Floats, Unit
from edge.core._history import as_glucose
from firmware_bridge import HIGH_MGDL, LOW_MGDL

from ._findings import Stream
from ._numbers import ABOVE_RANGE, BELOW_RANGE
from ._recording import RecordingError

_SENSOR_RANGE_MMOL = (2.0, 35.0)
_LEAST_MGDL, _MOST_MGDL = 20, 1000
_MOST_STRAY_SHARE = 0.1


def find_unit(stream: Stream, values: Floats, given: Unit | None) -> Unit:
    """The unit that the values are written in."""
    if given and stream.unit and given is not stream.unit and not stream.is_unit_fixed:
        raise RecordingError(f"it says that it is in {stream.unit}, against --units {given}.")
    stated = stream.unit or given
    values = values[np.isfinite(values) & (values > 0) & (values <= _MOST_MGDL)]
    if not len(values):
        return stated or Unit.MGDL
    least, most = _SENSOR_RANGE_MMOL
    small = values[values <= most]
    large_share = 1 - len(small) / len(values)
    # Small whole numbers may be error codes or lows in mg/dL. Fractions can only be mmol/L.
    fraction_share = np.sum((small >= least) & (small % 1 != 0)) / len(values)
    if min(large_share, fraction_share) > _MOST_STRAY_SHARE:
        raise RecordingError("its values mix mg/dL and mmol/L. Give a file in one unit.")
    if stated:
        fits_other = fraction_share if stated is Unit.MGDL else large_share
        if fits_other > 0.5:
            source = "it says" if stream.unit else "--units says"
            typical = float(np.median(values))
            raise RecordingError(f"{source} {stated}, but values around {typical:.3g} are not.")
        return stated
    if large_share > _MOST_STRAY_SHARE:
        return Unit.MGDL
    typical = float(np.median(small))
    if typical < least or (not fraction_share and typical >= _LEAST_MGDL):
        raise RecordingError(
            f"values around {typical:.3g} do not tell their unit. Give --units mg/dL or mmol/L."
        )
    return Unit.MMOL


def to_mgdl(values: Floats, unit: Unit) -> Floats:
    """Rounded as the core rounds, and NaN for an error code."""
    distinct, which = np.unique(values, return_inverse=True)
    mgdl = np.array(
        [as_glucose(unit.to_mgdl(value)) or np.nan for value in distinct.tolist()], float
    )
    # In a file, a value from 13 to 19 is likelier a stray one in mmol/L than a low.
    mgdl[distinct * unit.to_mgdl(1) < _LEAST_MGDL] = np.nan
    mgdl[distinct == BELOW_RANGE], mgdl[distinct == ABOVE_RANGE] = LOW_MGDL, HIGH_MGDL
    return mgdl[which]
