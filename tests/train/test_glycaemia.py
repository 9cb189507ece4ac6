import math
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge.core import DAY_S, HOUR_S, Series, Unit, parse_time
from tests.support.traces import START_S
from train.metrics import glycaemia

MEASURES = (
    glycaemia.mean_mgdl,
    glycaemia.gmi_percent,
    glycaemia.cv_percent,
    glycaemia.lbgi,
    glycaemia.hbgi,
    glycaemia.conga_mgdl,
    glycaemia.mage_mgdl,
)
# Relative to the figure of iglu-python, which treats the edges of gaps a little differently.
TOLERANCES = {"mage": 0.05, "conga_1": 0.005, "conga_24": 0.005}


def series(values, cadence_min=5, start_s=START_S):
    return Series(start_s + 60.0 * cadence_min * np.arange(len(values)), np.array(values, float))


def wave(cadence_min=5, days=4):
    """Between 100 and 200 mg/dL, every six hours."""
    minutes = np.arange(0, days * 1440 + 1, cadence_min)
    return series(150 + 50 * np.cos(2 * np.pi * minutes / 360), cadence_min)


def test_ranges_hold_their_edges_in_both_units():
    in_mgdl = [53, 54, 69, 70, 100, 180, 181, 250, 251, 401]
    in_mmol = [2.9, 3.0, 3.8, 3.9, 5.5, 10.0, 10.1, 13.9, 14.0, 22.2]
    for values in (in_mgdl, [Unit.MMOL.to_mgdl(value) for value in in_mmol]):
        assert glycaemia.time_in_ranges(series(values)) == (10, 20, 30, 20, 20)


def test_levels_by_their_formulas():
    glucose = series([100, 150, 200])
    assert glycaemia.mean_mgdl(glucose) == 150
    assert glycaemia.gmi_percent(glucose) == pytest.approx(6.898)
    assert glycaemia.cv_percent(glucose) == pytest.approx(100 / 3)


def test_the_risk_indices_reach_100_at_the_ends_of_their_scale():
    for mgdl, expected in ((20, (100, 0)), (112.5, (0, 0)), (600, (0, 100))):
        glucose = series([mgdl])
        assert (glycaemia.lbgi(glucose), glycaemia.hbgi(glucose)) == pytest.approx(
            expected, abs=0.2
        )


@pytest.mark.parametrize("cadence_min", [1, 5, 15])
def test_swings_of_a_wave(cadence_min):
    glucose = wave(cadence_min)
    assert glycaemia.mage_mgdl(glucose) == pytest.approx(100, rel=0.02)
    assert glycaemia.conga_mgdl(glucose, hours=3) == pytest.approx(100 / math.sqrt(2), rel=0.01)
    assert glycaemia.conga_mgdl(glucose, hours=6) == pytest.approx(0, abs=1e-6)


def test_a_small_dip_does_not_split_a_swing():
    corners = [100, 180, 165, 220] * 6 + [100]
    mgdl = np.interp(np.arange(0, 24.01, 1 / 48), np.arange(25), corners)
    assert glycaemia.mage_mgdl(series(mgdl)) == pytest.approx(120, rel=0.02)


def test_a_jump_across_a_gap_is_no_swing():
    first = wave(days=1)
    glucose = Series(
        np.r_[first.times_s, first.times_s + 2 * DAY_S], np.r_[first.values, first.values + 200]
    )
    assert glycaemia.mage_mgdl(glucose) == pytest.approx(glycaemia.mage_mgdl(first))
    assert glycaemia.conga_mgdl(glucose) == pytest.approx(glycaemia.conga_mgdl(first), rel=0.01)


@pytest.mark.filterwarnings("error")
def test_too_little_gives_nan():
    assert all(math.isnan(measure(Series())) for measure in MEASURES)
    assert np.isnan(glycaemia.time_in_ranges(Series())).all()
    assert np.isnan(glycaemia.ambulatory_profile(Series()).mgdl).all()
    assert math.isnan(glycaemia.cv_percent(series([100])))
    assert math.isnan(glycaemia.conga_mgdl(series([100, 110, 120])))
    assert math.isnan(glycaemia.mage_mgdl(series([100] * 300)))
    with pytest.raises(ValueError, match="positive"):
        glycaemia.conga_mgdl(wave(), hours=0)


def test_the_profile_follows_the_local_clock_through_a_change():
    times_s = parse_time("2026-03-26T00:00:00Z") + 300.0 * np.arange(6 * 288)
    summer = times_s >= parse_time("2026-03-29T01:00:00Z")
    hours = (times_s / HOUR_S + 1 + summer) % 24
    glucose = Series(times_s, np.where((hours >= 8) & (hours < 9), 200.0, 100.0))
    profile = glycaemia.ambulatory_profile(glucose, ZoneInfo("Europe/Paris"))
    assert profile.hours[profile.mgdl[0] == 200].tolist() == [8.5]
    assert profile.mgdl[:, 0].tolist() == profile.mgdl[:, -1].tolist() == [100] * 5


def test_the_profile_is_blank_at_hours_without_readings():
    profile = glycaemia.ambulatory_profile(series(range(100, 112)), percentiles=[50])
    assert profile.mgdl[0, profile.hours == 0.5] == [105.5]
    assert np.isnan(profile.mgdl[0, profile.hours == 12]).all()


def beside_iglu(glucose):
    """Our figure and that of iglu-python, by name."""
    iglu, pandas = pytest.importorskip("iglu_python"), pytest.importorskip("pandas")
    trace = pandas.Series(glucose.values, pandas.to_datetime(glucose.times_s, unit="s"))
    ranges, whole = glycaemia.time_in_ranges(glucose), trace.round()
    below, above = iglu.below_percent(whole), iglu.above_percent(whole)
    return {
        "mean": (glycaemia.mean_mgdl(glucose), iglu.mean_glu(trace)),
        "gmi": (glycaemia.gmi_percent(glucose), iglu.gmi(trace)),
        "cv": (glycaemia.cv_percent(glucose), iglu.cv_glu(trace)),
        "lbgi": (glycaemia.lbgi(glucose), iglu.lbgi(trace)),
        "hbgi": (glycaemia.hbgi(glucose), iglu.hbgi(trace)),
        "mage": (glycaemia.mage_mgdl(glucose), iglu.mage(trace)),
        "conga_1": (glycaemia.conga_mgdl(glucose, 1), iglu.conga(trace, n=1)),
        "conga_24": (glycaemia.conga_mgdl(glucose, 24), iglu.conga(trace, n=24)),
        "under_54": (ranges.very_low, below["below_54"]),
        "under_70": (ranges.very_low + ranges.low, below["below_70"]),
        "in_range": (ranges.in_range, iglu.in_range_percent(whole)["in_range_70_180"]),
        "over_250": (ranges.very_high, above["above_250"]),
    }


def first_days(people, days, each_data_set):
    by_data_set = {}
    for person in people.values():
        by_data_set.setdefault(person.dataset, []).append(person)
    for members in by_data_set.values():
        for person in members[:each_data_set]:
            glucose = person.past.glucose_mgdl
            yield person.key, glucose.between(-math.inf, glucose.times_s[0] + days * DAY_S)


def test_real_traces_agree_with_iglu(real_people):
    traces = dict(first_days(real_people, days=3, each_data_set=1))
    assert traces
    for key, glucose in traces.items():
        for name, (ours, theirs) in beside_iglu(glucose).items():
            assert ours == pytest.approx(theirs, rel=TOLERANCES.get(name, 1e-9)), (key, name)
