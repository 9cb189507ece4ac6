"""Insulin and carbohydrate beside a trace."""

from collections.abc import Callable

import numpy as np

from edge.core import Past, Series

from ._findings import Findings, Kind
from ._trace import STRAY_DATE, YEAR_S, in_time_order

DOSE_KINDS: tuple[Kind, ...] = ("bolus_u", "any_insulin_u", "carbs_g", "basal_u_per_h")

_MOST: dict[Kind, float] = {
    "bolus_u": 100,
    "any_insulin_u": 100,
    "carbs_g": 1000,
    "basal_u_per_h": 50,
}
_LEAST_LONG_ACTING_U = 10
_LONG_ACTING_OVER_MEDIAN = 3


def with_doses(
    glucose: Series, pieces_of: Callable[[Kind], list[Series]], findings: Findings
) -> Past:
    found = {
        kind: _clean(in_time_order([Series(), *pieces_of(kind)]), _MOST[kind], glucose, findings)
        for kind in DOSE_KINDS
    }
    bolus_u = in_time_order([found["bolus_u"], _likely_boluses(found["any_insulin_u"], findings)])
    return Past(glucose, bolus_u, found["carbs_g"], found["basal_u_per_h"])


def _clean(doses: Series, most: float, glucose: Series, findings: Findings) -> Series:
    is_possible = (doses.values >= 0) & (doses.values <= most)
    findings.skip("an impossible amount of insulin or carbohydrate", int(np.sum(~is_possible)))
    possible = doses[is_possible]
    doses = possible.between(glucose.times_s[0] - YEAR_S, glucose.times_s[-1] + YEAR_S)
    findings.skip(STRAY_DATE, len(possible) - len(doses))
    # As in the core, the same amount at the same second counts once.
    _, firsts = np.unique(np.round(doses.times_s) + 1j * doses.values, return_index=True)
    findings.skip("a repeated dose or meal", len(doses) - len(firsts))
    return doses[np.sort(firsts)]


def _likely_boluses(insulin_u: Series, findings: Findings) -> Series:
    """From a log that does not say which insulin. A day's long-acting dose stands out in it."""
    if not len(insulin_u):
        return insulin_u
    usual_u = float(np.median(insulin_u.values))
    most_u = max(_LEAST_LONG_ACTING_U, _LONG_ACTING_OVER_MEDIAN * usual_u)
    is_bolus = insulin_u.values <= most_u
    findings.skip("probably long-acting insulin", int(np.sum(~is_bolus)))
    findings.note(
        f"The file does not say which insulin: doses up to {most_u:g} U count as boluses."
    )
    return insulin_u[is_bolus]
