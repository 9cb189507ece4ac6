import numpy as np
import pytest

from edge.core import Forecast, Series, Settings
from edge.core.offline import WarningTrial
from firmware_bridge import Reading
from train.metrics import _baselines as simple
from train.metrics._baselines import best_at_false_rate, sweep
from train.metrics._errors import point_errors
from train.metrics._events import Events, event_scores, plain_alarm
from train.metrics._intervals import Resampling, estimate
from train.metrics._timeline import Timeline


def lows(values, cadence_min=5):
    values = np.array(values, float)
    glucose = Series(60.0 * cadence_min * np.arange(len(values)), values)
    return Events.find(Timeline.of(glucose[np.isfinite(values)]), "low", 70)


def test_a_low_takes_three_readings_to_begin_and_three_to_end():
    values = [90] * 8 + [65, 65, 90, 65, 65, 65, 75, 75, 65, 65, 65, 70, 70, 70, 65, 65, 65]
    assert lows(values).onsets.tolist() == [11, 22]


def test_one_reading_of_a_15_minute_sensor_is_a_low_and_one_minute_data_is_thinned():
    assert lows([90] * 8 + [65] + [90] * 8, cadence_min=15).onsets.tolist() == [24]
    assert lows([90] * 50 + [65] * 15 + [90] * 50, cadence_min=1).onsets.tolist() == [10]


@pytest.mark.parametrize(
    ("slot", "lead_min", "false"), [(17, 0, 1), (18, 60, 0), (27, 15, 0), (29, 5, 0), (30, 0, 0)]
)
def test_a_warning_counts_from_60_to_5_minutes_before(slot, lead_min, false):
    events, warnings = lows([90] * 30 + [60] * 4 + [90] * 30), np.array([slot])
    assert events.leads_min(warnings).tolist() == [lead_min]
    assert len(events.false_warnings(warnings)) == false
    assert event_scores(events.tally(warnings))["warned_15_min_ahead"] == (lead_min >= 15)


def test_nothing_is_judged_across_a_gap():
    events = lows([90] * 20 + [np.nan] * 20 + [60] * 4 + [90] * 20)
    assert events.tally(np.array([18]))[[0, 4]].tolist() == [0, 0]


@pytest.mark.parametrize("side", ["low", "high"])
def test_a_baseline_repeats_as_the_product_does(side):
    trial, curve, certain = WarningTrial(Settings(), f"{side}_soon"), [120.0] * 12, [1.0] * 3
    low_risks = certain if side == "low" else [0.0] * 3
    for time_s in range(0, 100 * 300, 300):
        made_from = {"newest_mgdl": 120, "glucose_mgdl": Series.from_pairs([(time_s, 120)])}
        forecast = Forecast(
            time_s, curve, curve, curve, curve, low_risks, certain, risks_are_from_curve=False,
            interval_s=300, near_low_share=0, **made_from,
        )  # fmt: skip
        trial.judge(Reading(time_s, 120), forecast)
    assert len(trial.warned_s) > 1
    assert (300 * plain_alarm(np.arange(100), side)).tolist() == trial.warned_s


def test_a_baseline_gets_its_best_horizon_for_each_figure():
    events = lows(([90] * 96 + [60] * 4) * 2)
    origins, curves = events.timeline.origins, np.full((len(events.timeline.origins), 12), 200.0)
    curves[np.isin(origins, events.onsets - 1), 1] = 60  # +10 sees both lows, late
    curves[origins == events.onsets[0] - 8, 5] = 60  # +30 sees one, early
    assert best_at_false_rate(sweep([events], [curves], "low", 70)[0], 0) == {
        "warned": 1,
        "warned_15_min_ahead": 0.5,
        "mean_lead_min": 5,
        "notice_min": 15,
        "false_per_day": 0,
    }


def test_point_errors_on_a_worked_example():
    assert point_errors(np.array([100, 200]), np.array([103, 196])) == pytest.approx(
        {"rmse": 12.5**0.5, "mae": 3.5, "mape": 2.5}
    )


def test_the_fixed_baselines_on_worked_examples():
    history = np.array([[120.0, 110, 100, 90]])
    assert simple.nightscout_ar2(history)[0, :6].round().tolist() == [84, 80, 77, 76, 75, 75]
    assert simple.straight_line(history)[0, :2] == pytest.approx([80, 70])


@pytest.mark.parametrize("cadence_min", [5, 15])
def test_ar_learns_a_wave(cadence_min):
    minutes = np.arange(0, 6000.0, cadence_min)
    timeline = Timeline.of(Series(60 * minutes, 150 + 50 * np.sin(minutes / 50)))
    curves = simple.fit_autoregression([(timeline.history(), timeline.truth)])(timeline.history())
    assert np.nanmax(np.abs(curves - timeline.truth)) < 0.01


def test_intervals_match_the_standard_error_and_one_person_has_none():
    values = np.random.default_rng(0).normal(size=400)
    mean = estimate(Resampling(400).means(values))
    assert mean["upper"] - mean["lower"] == pytest.approx(2 * 1.96 / 20, rel=0.12)
    assert estimate(Resampling(1).means(np.array([3.0]))) == {
        "value": 3,
        "lower": None,
        "upper": None,
    }
