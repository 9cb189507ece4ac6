from itertools import permutations

import pytest

from firmware_bridge import Treatment
from tests.support.traces import START_S, Bedside


def log(bedside, *treatments):
    for treatment in treatments:
        bedside.core.receive([], bedside.now_s, [treatment])


def temporary(minute, rate, minutes):
    return Treatment(START_S + 60 * minute, basal_u_per_h=rate, basal_duration_s=60 * minutes)


def rates(bedside):
    basal = bedside.core.past.basal_u_per_h
    return list(zip(((basal.times_s - START_S) / 60).tolist(), basal.values.tolist(), strict=True))


def test_a_meal_logged_ahead_counts_when_its_time_comes_even_after_a_restart():
    bedside = Bedside()
    log(bedside, Treatment(START_S + 1200, carbs_g=45))
    bedside.read(100, 101)
    bedside.restart()
    assert not len(bedside.core.past.carbs_g)
    bedside.read(100, 101)
    assert bedside.core.past.carbs_g.values.tolist() == [45]


@pytest.mark.parametrize(("apart_s", "count"), [(0, 1), (3, 1), (-40, 1), (180, 2)])
def test_copies_of_a_treatment_seconds_apart_count_once(apart_s, count):
    bedside = Bedside()
    bedside.read(100)
    log(bedside, Treatment(START_S, 2, 30), Treatment(START_S + apart_s, 2, 30))
    past = bedside.core.past
    assert (len(past.bolus_u), len(past.carbs_g)) == (count, count)


def test_different_doses_at_one_moment_both_count():
    bedside = Bedside()
    log(bedside, Treatment(START_S, 2), Treatment(START_S, 1))
    assert bedside.core.past.bolus_u.values.sum() == 3


def test_a_temporary_basal_gives_way_to_the_rate_before_it():
    bedside = Bedside()
    log(bedside, Treatment(START_S - 600, basal_u_per_h=0.8), temporary(0, 0, 30))
    bedside.read(100)
    assert rates(bedside) == [(-10, 0.8), (0, 0)]
    bedside.read(100, every_min=30)
    assert rates(bedside) == [(-10, 0.8), (0, 0), (30, 0.8)]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_later_temporary_basal_replaces_the_end_of_an_earlier_one_in_any_order(order):
    bedside, logged = Bedside(), [temporary(0, 2, 30), temporary(10, 1, 30), temporary(60, 3, 30)]
    bedside.read(100, every_min=120)
    log(bedside, *(logged[index] for index in order))
    assert rates(bedside) == [(0, 2), (10, 1), (40, 0), (60, 3), (90, 0)]


def test_a_cancelled_temporary_basal_ends_then_even_after_a_restart():
    bedside = Bedside()
    log(bedside, temporary(0, 2, 120))
    bedside.read(100, 101)
    bedside.restart()
    log(bedside, Treatment(bedside.now_s, basal_duration_s=0))
    bedside.read(100, every_min=180)
    assert rates(bedside) == [(0, 2), (10, 0)]
