import numpy as np
import pytest

from edge.core import STEP_S
from edge.core.features import FeatureSet
from firmware_bridge import GlucastError
from tests.support.traces import invented_past
from train.datasets import Person
from train.windows import cut_windows
from train.windows._split import split_windows
from train.windows._views import as_recorded

FEATURES = FeatureSet(("glucose",), (10, 5, 0))


def split(people):
    return split_windows(people, FEATURES, {as_recorded: 1}, 10**6, seed=0)


def test_targets_are_real_readings_only():
    past = invented_past(days=1, cadence_min=15)
    windows = cut_windows(past, FEATURES)
    assert np.flatnonzero(~np.isnan(windows.mgdl[0])).tolist() == [0, 3, 6, 9, 12]
    assert windows.mgdl[0, ::3].tolist() == past.glucose_mgdl.values[2:7].tolist()


def test_one_person_is_split_by_time_with_no_target_on_both_sides():
    parts = split([Person("own", "me", invented_past())])
    steps_s = STEP_S * np.arange(parts.training.mgdl.shape[1])
    targets_s = (parts.training.times_s[:, None] + steps_s)[~np.isnan(parts.training.mgdl)]
    assert targets_s.max() < parts.validation.times_s.min()
    assert len(parts.validation) == pytest.approx(len(parts.training) / 4, rel=0.05)


def test_many_people_are_split_by_person_without_the_test_people():
    parts = split([Person("azt1d", str(n), invented_past(1, seed=n)) for n in range(1, 7)])
    assert [person.name for person in parts.training_people] == ["2", "4", "6"]
    assert [person.name for person in parts.validation_people] == ["1", "3"]


@pytest.mark.parametrize(
    ("person", "complaint"),
    [
        (Person("weinstock", "1", invented_past()), "kept for testing"),
        (Person("own", "me", invented_past(days=0.1)), "Too little data"),
    ],
)
def test_nothing_to_train_on_is_a_plain_error(person, complaint):
    with pytest.raises(GlucastError, match=complaint):
        split([person])


def test_a_refit_adds_the_validation_peoples_earlier_time_and_never_a_test_person():
    people = [Person("azt1d", str(n), invented_past(1, seed=n)) for n in range(1, 7)]
    parts = split_windows(people, FEATURES, {as_recorded: 1}, 10**6, seed=0, refit=True)
    assert [person.name for person in parts.training_people] == ["2", "4", "6", "1", "3"]
    assert parts.validation.times_s.min() > people[0].past.glucose_mgdl.times_s[228]


@pytest.mark.parametrize("name", ["me", "export", "anna"])
def test_an_own_file_beside_a_data_set_is_trained_on_whatever_its_name(name):
    people = [Person("azt1d", str(n), invented_past(1, seed=n)) for n in range(1, 7)]
    parts = split([*people, Person("own", name, invented_past(1))])
    assert [person.name for person in parts.training_people] == ["2", "4", "6", name]
    assert [person.name for person in parts.validation_people] == ["1", "3", name]
