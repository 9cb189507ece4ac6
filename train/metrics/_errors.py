"""One person's errors, grid zones and band coverage."""

import numpy as np

from edge._terms.units import TARGET_HIGH_MGDL, TARGET_LOW_MGDL
from edge.core import HORIZON_STEPS, STEP_MIN, Floats

from .grids import cg_ega, cg_ega_ranges, clarke_zones, parkes_zones

HEADLINE_MINUTES = (30, 60)
RANGES = ("low", "in_range", "high")
MIN_PAIRS = 100
_MIN_PAIRS_IN_A_RANGE = 20

Figures = dict[str, float]


def point_errors(truth: Floats, guess: Floats) -> Figures:
    errors = np.abs(guess - truth)
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(errors.mean()),
        "mape": float(100 * np.mean(errors / truth)),
    }


def curve_figures(truth: Floats, guess: Floats, origins: Floats) -> Figures:
    """Keyed like `rmse_30`, `mae_60_low` or `clarke_c_30`. Shares are in percent.

    A figure that rests on too few pairs is left out.
    """
    figures: Figures = {}
    for step in range(HORIZON_STEPS):
        minutes = STEP_MIN * (step + 1)
        paired = np.isfinite(truth[:, step] + guess[:, step])
        if paired.sum() < MIN_PAIRS:
            continue
        real, guessed = truth[paired, step], guess[paired, step]
        figures |= {f"{name}_{minutes}": v for name, v in point_errors(real, guessed).items()}
        if minutes in HEADLINE_MINUTES:
            figures |= _by_range(real, guessed, minutes) | _zones(real, guessed, minutes)
            figures |= _cg_ega(real, guessed, origins[paired], minutes)
    return figures


def _by_range(truth: Floats, guess: Floats, minutes: int) -> Figures:
    ranges = (truth >= TARGET_LOW_MGDL).astype(int) + (truth > TARGET_HIGH_MGDL)
    return {
        f"{name}_{minutes}_{label}": value
        for index, label in enumerate(RANGES)
        if (inside := ranges == index).sum() >= _MIN_PAIRS_IN_A_RANGE
        for name, value in point_errors(truth[inside], guess[inside]).items()
    }


def _zones(truth: Floats, guess: Floats, minutes: int) -> Figures:
    figures: Figures = {}
    for grid, zones in (
        ("clarke", clarke_zones(truth, guess)),
        ("parkes1", parkes_zones(truth, guess, 1)),
        ("parkes2", parkes_zones(truth, guess, 2)),
    ):
        shares = (100 * np.bincount(zones, minlength=5) / len(zones)).tolist()
        figures |= {
            f"{grid}_{z}_{minutes}": share for z, share in zip("abcde", shares, strict=True)
        }
        figures[f"{grid}_cde_{minutes}"] = sum(shares[2:])
    return figures


def _cg_ega(truth: Floats, guess: Floats, origins: Floats, minutes: int) -> Figures:
    """Rates come from successive forecasts for the same horizon, at most 15 minutes apart."""
    apart_min = STEP_MIN * np.diff(origins)
    close = apart_min <= 15
    truth_rate, guess_rate = (
        np.diff(values)[close] / apart_min[close] for values in (truth, guess)
    )
    verdicts = cg_ega(truth[1:][close], guess[1:][close], truth_rate, guess_rate)
    ranges = cg_ega_ranges(truth[1:][close])
    return {
        f"cg_ega_{name}_{minutes}_{label}": float(100 * np.mean(verdicts[inside] == verdict))
        for index, label in enumerate(RANGES)
        if (inside := ranges == index).sum() >= _MIN_PAIRS_IN_A_RANGE
        for verdict, name in enumerate(("accurate", "benign", "erroneous"))
    }
