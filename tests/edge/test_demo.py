import numpy as np
import pytest

from edge.core import DAY_S, Series
from tests.support.traces import invented_past, json_lines, of_type, write_csv


def assert_demo_matches_replay(glucast, path):
    played = json_lines(glucast("demo", "--trace", path, "--fast", "--json")[1])
    replayed = json_lines(glucast("replay", path, "--json")[1])
    assert of_type(replayed, "alert")
    assert of_type(played, "alert") == of_type(replayed, "alert")
    assert of_type(played, "forecast") == of_type(replayed, "forecast")
    assert len(of_type(played, "reading")) == len(of_type(replayed, "reading"))


def test_the_whole_chain_agrees_with_replay_through_gaps_jitter_and_extremes(glucast, tmp_path):
    glucose, random = invented_past(days=1.2).glucose_mgdl, np.random.default_rng(0)
    mgdl = (glucose.values + random.uniform(0, 1, len(glucose))).round(1)
    mgdl[[60, 200]] = 39, 401
    kept = np.ones(len(glucose), bool)
    kept[[20, *range(130, 150)]] = False
    trace = Series(glucose.times_s + random.integers(0, 20, len(glucose)), mgdl)[kept]
    assert_demo_matches_replay(glucast, write_csv(tmp_path / "trace.csv", trace))


@pytest.mark.parametrize("key", ["azt1d/15", "brist1d/P07", "t1d_uom/2308"])
def test_the_whole_chain_agrees_with_replay_on_a_real_day(glucast, tmp_path, real_people, key):
    glucose = real_people[key].past.glucose_mgdl
    low_s = glucose.times_s[glucose.values < 60][-1]
    day = glucose.between(low_s - 0.8 * DAY_S, low_s + 0.2 * DAY_S)
    assert_demo_matches_replay(glucast, write_csv(tmp_path / "day.csv", day))


def test_the_evening_shows_a_warning_well_before_the_low(glucast):
    status, out, _ = glucast("demo", "--fast")
    assert status == 0
    assert out.index("low_soon raised") < out.index(" low raised")
    assert "░" in out
    assert int(out.split("The first warning came ")[1].split()[0]) >= 15
