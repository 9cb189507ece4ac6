"""A band and a risk for networks that give only a curve, from their validation errors."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from edge.core import HORIZON_STEPS, Floats
from edge.core.offline import RISK_LIMITS_MGDL, RISK_WITHIN_STEPS, margins

from .._networks.parts.losses import event_labels

BAND_QUANTILES = (0.1, 0.9)
# Where a person's data holds no lows, the fit stays at this: even odds when the curve touches.
_PRIOR_LINE = np.array([0.0, -12.0])


def fit_band_ratios(curves_mgdl: Floats, mgdl: Floats) -> Floats:
    """The 10th and 90th percentile of reading over forecast, at each step."""
    ratios = mgdl[:, 1 : HORIZON_STEPS + 1] / curves_mgdl
    steps = np.arange(1, HORIZON_STEPS + 1)
    seen = ~np.isnan(ratios).all(0)  # a 15-minute sensor shows every third step
    lower, upper = np.nanquantile(ratios[:, seen], BAND_QUANTILES, axis=0)
    edges = [np.interp(steps, np.r_[0, steps[seen]], np.r_[1, edge]) for edge in (lower, upper)]
    return np.array([np.minimum(edges[0], 1), np.maximum(edges[1], 1)], np.float32)


def fit_risk_lines(curves_mgdl: Floats, mgdl: Floats) -> Floats:
    """Logistic fits on the curve's margin, pooled over the limits that glucose is still inside."""
    labels, judged = (part.numpy() for part in event_labels(mgdl))
    lows, highs = np.array(RISK_LIMITS_MGDL)
    by_limit = [margins(curves_mgdl, low, high) for low, high in zip(lows, highs, strict=True)]
    all_margins = np.stack(by_limit, axis=2)
    inside = np.stack([mgdl[:, :1] >= lows, mgdl[:, :1] <= highs], axis=1)
    lines = np.empty((2, 2, len(RISK_WITHIN_STEPS)), np.float32)
    for side, period in np.ndindex(lines.shape[1:]):
        label, margin = labels[:, side, :, period], all_margins[:, side, :, period]
        known = inside[:, side] & (judged[:, side, :, period] > 0)
        lines[:, side, period] = _logistic_line(margin[known], label[known])
    return lines


def _logistic_line(margin: Floats, happened: Floats) -> Floats:
    def cost(line: Floats) -> tuple[float, Floats]:
        logits = line[0] + line[1] * margin
        errors, off_prior = expit(logits) - happened, line - _PRIOR_LINE
        value = (np.logaddexp(0, logits) - happened * logits).sum() + off_prior @ off_prior / 2
        return float(value), np.array([errors.sum(), errors @ margin]) + off_prior

    line: Floats = minimize(cost, _PRIOR_LINE, jac=True, method="L-BFGS-B").x
    return line
