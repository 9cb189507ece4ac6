"""Ways to divide people's windows into training, validation and test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import joblib
import numpy as np

from edge.core import STEP_S, Floats
from edge.core.features import FeatureSet

from ...datasets import Person
from ...windows import Windows, cut_windows
from ...windows._windows import TARGET_STEPS

ByPerson = Mapping[str, Windows]

_MAX_VALIDATION_WINDOWS = 4000
_TARGETS_REACH_S = (TARGET_STEPS + 1) * STEP_S


@dataclass(frozen=True)
class Fold:
    """Test windows stay apart by person. Equal arguments give the same rows for any features."""

    training: Windows
    validation: Windows
    tests: ByPerson

    @cached_property
    def digest(self) -> str:
        parts = (self.training, self.validation, *self.tests.values())
        return str(joblib.hash([(part.inputs, part.mgdl) for part in parts]))

    def test_inputs(self) -> Floats:
        return np.concatenate([windows.inputs for windows in self.tests.values()])

    def by_person(self, rows: Floats) -> dict[str, Floats]:
        ends = np.cumsum([len(windows) for windows in self.tests.values()])
        return dict(zip(self.tests, np.split(rows, ends), strict=False))


def windows_of(
    people: Sequence[Person], features: FeatureSet, every: int = 1
) -> dict[str, Windows]:
    """`every` keeps one window in so many: neighbours are nearly alike, and cost as much."""
    return {
        p.key: cut_windows(
            p.past, features, wanted=np.arange(len(p.past.glucose_mgdl)) % every == 0
        )
        for p in people
    }


def cut_in_time(windows: Windows, share: float) -> tuple[Windows, Windows]:
    """The earlier part ends an hour early, so that none of its targets lies in the later one."""
    cut_s = np.quantile(windows.times_s, share) if len(windows) else 0
    return windows[windows.times_s < cut_s - _TARGETS_REACH_S], windows[windows.times_s >= cut_s]


def fold_of(training_people: Sequence[Windows], tests: ByPerson, max_windows: int = 10**7) -> Fold:
    """The last fifth of each training person's time is for early stopping."""
    earlier, later = zip(*(cut_in_time(windows, 0.8) for windows in training_people), strict=True)
    random = np.random.default_rng(0)
    return Fold(
        Windows.join(earlier).sample(max_windows, random),
        Windows.join(later).sample(_MAX_VALIDATION_WINDOWS, random),
        tests,
    )


def by_people(windows: ByPerson, count: int, max_windows: int = 10**7) -> list[Fold]:
    """Everyone is tested once."""
    keys = np.random.default_rng(0).permutation(sorted(windows)).tolist()
    groups = [keys[start::count] for start in range(min(count, len(keys)))]
    return [
        fold_of(
            [windows[key] for key in keys if key not in group],
            {key: windows[key] for key in group},
            max_windows,
        )
        for group in groups
    ]


def by_time(windows: ByPerson, share: float = 0.8) -> Fold:
    """The end of each person's time is the test."""
    parts = {key: cut_in_time(each, share) for key, each in windows.items()}
    return fold_of(
        [early for early, _ in parts.values()], {k: late for k, (_, late) in parts.items()}
    )
