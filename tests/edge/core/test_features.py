import numpy as np
import pytest

from edge.core import Past, Series
from edge.core.features import FeatureBuilder, FeatureSet, has_history
from edge.core.features._catalog import FEATURES
from tests.support.traces import START_S, invented_past

EVERYTHING = FeatureSet(tuple(FEATURES), (240, 120, 60, 30, 15, 10, 5, 0))


def columns(name, past, ages_min=(15, 10, 5, 0)):
    origin = past.glucose_mgdl.times_s[-1:]
    return FeatureBuilder(FeatureSet((name,), ages_min)).build(past, origin)[0].tolist()


def series(*pairs):
    return Series.from_pairs((START_S + 60 * minute, value) for minute, value in pairs)


@pytest.mark.parametrize("cadence_min", [1, 5, 15])
def test_a_whole_trace_gives_what_the_device_sees_with_no_future(cadence_min):
    past = invented_past(days=4, cadence_min=cadence_min, logged=True)
    random = np.random.default_rng(1)
    glucose = past.glucose_mgdl[random.random(len(past.glucose_mgdl)) > 0.2]
    past = Past(glucose, past.bolus_u, past.carbs_g, past.basal_u_per_h)
    together = FeatureBuilder(EVERYTHING).build(past, glucose.times_s)
    assert np.isfinite(together).all()
    for index in random.choice(len(glucose), 40):
        origin_s = glucose.times_s.item(index)
        alone = FeatureBuilder(EVERYTHING).build_one(past.between(0, origin_s + 1), origin_s)
        np.testing.assert_allclose(alone, together[index], atol=1e-4)


def test_a_gap_is_bridged_and_the_edges_do_not_shift():
    past = Past(series((-10, 100), (0, 120), (5, 150)))  # across midnight
    assert columns("glucose", past) == [100, 110, 120, 150]
    assert columns("glucose", past, (20, 0)) == [100, 150]


def test_doses_fall_in_the_column_that_ends_at_or_after_them():
    past = Past(series((0, 100), (15, 100)), bolus_u=series((5, 1), (6, 2), (9, 4), (16, 8)))
    assert columns("bolus", past) == [0, 1, 6, 0]


def test_a_basal_rate_holds_until_the_next():
    past = Past(series((0, 100), (15, 100)), basal_u_per_h=series((3, 0.5), (15, 2)))
    assert columns("basal", past) == [0, 0.5, 0.5, 2]


def test_the_moving_average_spans_200_readings():
    past = Past(series(*((5 * step, 100 + (step == 99) * 200) for step in range(300))))
    assert columns("moving_average", past, (5, 0)) == [101, 100]


@pytest.mark.parametrize(
    ("minutes", "enough"),
    [
        ([0], False),
        ([0, 5, 10, 15, 20], False),
        ([0, 5, 10, 15, 20, 25], True),
        ([0, 15, 30], True),
        ([0, 30], False),
        ([0, 5, 10, 15, 20, 25, 70], False),
        ([0, 5, 10, 15, 20, 25, 200, 205, 210], False),
    ],
)
def test_a_forecast_needs_about_half_an_hour(minutes, enough):
    assert has_history(60.0 * np.array(minutes), len(minutes) - 1) == enough
