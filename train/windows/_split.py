"""Training and validation windows for a group of people."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from edge.core import HOUR_S, STEP_S
from edge.core.features import FeatureSet
from firmware_bridge import GlucastError

from ..datasets import OWN_DATA, Person, with_role
from ._views import View
from ._windows import TARGET_STEPS, Windows, cut_windows

_MIN_PEOPLE_TO_SPLIT = 5
_TRAINING_SHARE_OF_TIME = 0.8
_MIN_WINDOWS = 20
# People with little or no glucose swing, or in hospital, would otherwise be a third of the data.
_DATA_SET_SHARES = {"colas": 0.2, "hall": 0.4, "shanghai": 0.4}


@dataclass(frozen=True)
class Split:
    training: Windows
    validation: Windows
    training_people: list[Person]
    validation_people: list[Person]
    method: str


def split_windows(
    people: Sequence[Person],
    features: FeatureSet,
    views: Mapping[View, float],
    max_windows: int,
    seed: int,
    refit: bool = False,
) -> Split:
    """By person, or with only a few people by time. Test people are never used.

    People's own files are always split by time, since whoever brings one wants it learned from.
    With `refit`, the validation people are split by time, and so mostly trained on as well.
    Each view supplies its share of a person's training windows.
    """
    training, validation = with_role(people, "train"), with_role(people, "validation")
    if not training and not validation:
        raise GlucastError("All these people are kept for testing, so there is nobody to train on.")
    by_person = bool(training and validation) and len(people) >= _MIN_PEOPLE_TO_SPLIT
    own = [person for person in training if person.dataset == OWN_DATA]
    if not by_person:
        training = validation = training + validation
    else:
        training, validation = training + (validation if refit else []), validation + own
    divided = {person.key for person in training} & {person.key for person in validation}
    shares = _shares(training, max_windows / sum(views.values()))
    training_parts, validation_parts = [], []
    for person in training:
        random = _random_for(person, seed)
        past = person.past.between(-np.inf, _cut_s(person) if person.key in divided else np.inf)
        for view, view_share in views.items() if len(past.glucose_mgdl) else ():
            for example in view(past, random):
                draws = random.random(len(example.seen.glucose_mgdl))
                wanted = draws < view_share * shares[person.key]
                training_parts.append(
                    cut_windows(example.seen, features, truth=example.truth, wanted=wanted)
                )
    shares = _shares(validation, max_windows / 4)
    for person in validation:
        times_s = person.past.glucose_mgdl.times_s
        wanted = _random_for(person, seed).random(len(times_s)) < shares[person.key]
        if person.key in divided:
            wanted &= times_s >= _cut_s(person)
        validation_parts.append(cut_windows(person.past, features, wanted=wanted))
    if min(sum(map(len, parts)) for parts in (training_parts, validation_parts)) < _MIN_WINDOWS:
        hours = 5 * (_MIN_WINDOWS + TARGET_STEPS) * STEP_S // HOUR_S
        raise GlucastError(
            f"Too little data to train on: it takes {hours} hours at the very least."
        )
    method = "by person, and own files by time" if own else "by person"
    if refit or not by_person:
        method = "by time, on the validation people's last fifth"
    return Split(
        Windows.join(training_parts), Windows.join(validation_parts), training, validation, method
    )


def _shares(people: Sequence[Person], max_readings: float) -> dict[str, float]:
    """The share of each person's readings to use."""
    mixed = len({person.dataset for person in people}) > 1
    shares = {p.key: _DATA_SET_SHARES.get(p.dataset, 1.0) if mixed else 1.0 for p in people}
    readings = sum(shares[p.key] * len(p.past.glucose_mgdl) for p in people)
    return {key: share * min(1, max_readings / readings) for key, share in shares.items()}


def _cut_s(person: Person) -> float:
    return float(np.quantile(person.past.glucose_mgdl.times_s, _TRAINING_SHARE_OF_TIME))


def _random_for(person: Person, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(person.key.encode())])
