"""Intervals by resampling people."""

import math
import warnings

import numpy as np

from edge.core import Floats

Estimate = dict[str, float | None]
"""`value`, and the `lower` and `upper` end of its 95 % interval. None is unknown."""

_RESAMPLES = 1000


class Resampling:
    """The same draws serve every figure, so that a ratio of two is properly paired.

    Row 0 of what the methods return is the sample itself.
    """

    def __init__(self, people: int) -> None:
        draws = np.random.default_rng(0).multinomial(people, np.ones(people) / people, _RESAMPLES)
        self._counts = np.r_[np.ones((1, people)), draws if people > 1 else draws[:0]]

    def sums(self, by_person: Floats) -> Floats:
        return np.tensordot(self._counts, by_person, 1)

    def pair_sums(self, by_pair_of_people: Floats) -> Floats:
        sums: Floats = (self.sums(by_pair_of_people) * self._counts).sum(1)
        return sums

    def means(self, by_person: Floats) -> Floats:
        """People with NaN are left out."""
        return ratio(self.sums(np.nan_to_num(by_person)), self.sums(np.isfinite(by_person) * 1.0))


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator == 0, np.nan, denominator)


def estimate(resampled: Floats) -> Estimate:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # one person, or nothing to count
        lower, upper = np.nanquantile(np.r_[resampled[1:], np.nan], (0.025, 0.975))
    named = {"value": resampled[0], "lower": lower, "upper": upper}
    return {key: round(float(v), 5) if math.isfinite(v) else None for key, v in named.items()}
