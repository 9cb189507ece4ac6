"""The insulin and meals beside a trace, without copies and impossible amounts."""

from collections.abc import Callable

import numpy as np

from edge.core import Past, Series

from ._findings import Findings, Kind
from ._trace import STRAY_DATE, YEAR_S, in_time_order

DOSE_KINDS: tuple[Kind, ...] = ("bolus_u", "any_insulin_u", "carbs_g", "basal_u_per_h")

_MAX_DOSE: dict[Kind, float] = {
    "bolus_u": 100,
    "any_insulin_u": 100,
    "carbs_g": 1000,
    "basal_u_per_h": 50,
}
_MAX_SAME_DOSE_S = 4 * 60
_REPEATED_DOSE = "a repeated dose or meal"
_MIN_LONG_ACTING_U = 10
_LONG_ACTING_OVER_MEDIAN = 3


def with_doses(
    glucose: Series, pieces_of: Callable[[Kind], list[Series]], findings: Findings
) -> Past:
    pieces = {kind: pieces_of(kind) for kind in DOSE_KINDS}
    boluses = len(pieces["bolus_u"])
    insulin = _without_copies(pieces["bolus_u"] + pieces["any_insulin_u"], findings)
    pieces["bolus_u"], pieces["any_insulin_u"] = insulin[:boluses], insulin[boluses:]
    pieces["carbs_g"] = _without_copies(pieces["carbs_g"], findings)
    found = {
        kind: _clean(in_time_order([Series(), *pieces[kind]]), _MAX_DOSE[kind], glucose, findings)
        for kind in DOSE_KINDS
    }
    bolus_u = in_time_order([found["bolus_u"], _likely_boluses(found["any_insulin_u"], findings)])
    return Past(glucose, bolus_u, found["carbs_g"], found["basal_u_per_h"])


def _without_copies(pieces: list[Series], findings: Findings) -> list[Series]:
    """Each app or file may log the same dose, and by its own clock."""
    seen, kept = np.array([-np.inf, np.inf]), []
    for piece in pieces:
        # Sorts by amount and then by time, so that a copy comes next to its original.
        keys = np.round(piece.values, 2) * 1e12 + piece.times_s
        after = seen.searchsorted(keys)
        is_copy = np.minimum(seen[after] - keys, keys - seen[after - 1]) <= _MAX_SAME_DOSE_S
        findings.skip(_REPEATED_DOSE, int(is_copy.sum()))
        kept.append(piece[~is_copy])
        seen = np.sort(np.concatenate((seen, keys[~is_copy])), kind="stable")
    return kept


def _clean(doses: Series, max_amount: float, glucose: Series, findings: Findings) -> Series:
    is_possible = (doses.values >= 0) & (doses.values <= max_amount)
    findings.skip("an impossible amount of insulin or carbohydrate", int(np.sum(~is_possible)))
    possible = doses[is_possible]
    doses = possible.between(glucose.times_s[0] - YEAR_S, glucose.times_s[-1] + YEAR_S)
    findings.skip(STRAY_DATE, len(possible) - len(doses))
    # As in the core, the same amount at the same second counts once.
    _, firsts = np.unique(np.round(doses.times_s) + 1j * doses.values, return_index=True)
    findings.skip(_REPEATED_DOSE, len(doses) - len(firsts))
    return doses[np.sort(firsts)]


def _likely_boluses(insulin_u: Series, findings: Findings) -> Series:
    """From a log that does not say which insulin. A day's long-acting dose stands out in it."""
    if not len(insulin_u):
        return insulin_u
    usual_u = float(np.median(insulin_u.values))
    max_u = max(_MIN_LONG_ACTING_U, _LONG_ACTING_OVER_MEDIAN * usual_u)
    is_bolus = insulin_u.values <= max_u
    findings.skip("probably long-acting insulin", int(np.sum(~is_bolus)))
    findings.note(f"The file does not say which insulin: doses up to {max_u:g} U count as boluses.")
    return insulin_u[is_bolus]
