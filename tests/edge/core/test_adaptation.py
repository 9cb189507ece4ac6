import numpy as np
import pytest

from edge.core import DAY_S, Past, Settings
from edge.core._adaptation import Adaptation
from edge.core._forecaster import Forecaster
from tests.support.traces import invented_past

GLUCOSE = invented_past(days=12).glucose_mgdl
LAST_DAYS = range(len(GLUCOSE) - 900, len(GLUCOSE) - 12)


def forecasts(forecaster, indexes):
    return [forecaster.forecast(Past(GLUCOSE[: index + 1])) for index in indexes]


def rmse_and_coverage(made):
    truth = GLUCOSE.values[np.array(LAST_DAYS) + 12]
    lower, mgdl, upper = np.array(
        [(f.lower_mgdl[-1], f.mgdl[-1], f.upper_mgdl[-1]) for f in made]
    ).T
    return np.sqrt(np.mean((mgdl - truth) ** 2)), np.mean((lower <= truth) & (truth <= upper))


@pytest.fixture
def taught(model):
    forecaster = Forecaster(model, Settings())
    forecasts(forecaster, range(0, LAST_DAYS[0], 40))
    return forecaster


def test_it_learns_the_wearer_but_leaves_the_risk_alone(model, taught):
    adapted = forecasts(taught, LAST_DAYS)
    shipped = forecasts(Forecaster(model, Settings(adapt=False)), LAST_DAYS)
    (rmse, coverage), (shipped_rmse, shipped_coverage) = map(rmse_and_coverage, (adapted, shipped))
    assert rmse < 0.95 * shipped_rmse
    assert abs(coverage - 0.8) < abs(shipped_coverage - 0.8)
    assert [f.low_risks for f in adapted] == [f.low_risks for f in shipped]


def test_a_restart_changes_no_forecast(model, taught):
    restarted = Forecaster(model, Settings())
    assert restarted.learner.restore(taught.learner.save())
    assert forecasts(restarted, LAST_DAYS[:200]) == forecasts(taught, LAST_DAYS[:200])


def test_a_reset_returns_to_the_shipped_model(model, taught):
    soon = LAST_DAYS[:10]
    taught.learner.reset(GLUCOSE.times_s[soon[0]])
    assert forecasts(taught, soon) == forecasts(Forecaster(model, Settings(adapt=False)), soon)


def test_what_another_model_learned_or_a_damaged_save_is_not_used(taught):
    from edge.bundle import load_bundle

    saved = taught.learner.save()
    assert not Forecaster(load_bundle("glimmer").model, Settings()).learner.restore(saved)
    with pytest.raises(ValueError, match="damaged"):
        taught.learner.restore(saved[:-40])


def test_a_backfill_is_learned_a_little_at_a_time(model):
    forecaster = Forecaster(model, Settings())
    forecasts(forecaster, [len(GLUCOSE) - 1])
    assert forecaster.learner.learned_until_s == GLUCOSE.times_s[0] + 2 * DAY_S


def test_no_data_can_push_it_past_its_bounds():
    adaptation, rows = Adaptation.blank(3), np.full((500, 3), 10.0)
    for _ in range(20):
        adaptation.learn_curve(rows, np.full((500, 12), 1e6))
        adaptation.learn_band(np.full(12, 500), np.full(12, 500))
    assert adaptation.correction(rows[0]).tolist() == [1] * 12
    assert adaptation.band_factors.tolist() == [1.8] * 12


def test_it_falls_back_while_it_does_worse_and_returns_when_it_helps():
    adaptation, rows = Adaptation.blank(1), np.full((500, 1), 10.0)
    adaptation.learn_curve(rows, np.full((500, 12), 0.5))
    assert adaptation.correction(rows[0]).min() > 0.4
    adaptation.learn_curve(rows, np.full((500, 12), -0.2))
    assert not adaptation.correction(rows[0]).any()
    for _ in range(10):
        adaptation.learn_curve(rows, np.full((500, 12), 0.5))
    assert adaptation.correction(rows[0]).min() > 0.3
