import numpy as np
import pytest

from edge.bundle import load_bundle, shipped_names
from edge.core import parse_time
from edge.replay import replay
from tests.support.traces import invented_past, json_lines, of_type, write_csv


@pytest.mark.parametrize("name", shipped_names())
@pytest.mark.parametrize("cadence_min", [1, 5, 15])
def test_every_model_beats_the_last_value_at_every_cadence(name, cadence_min):
    past = invented_past(days=2, cadence_min=cadence_min)
    truth = dict(zip(past.glucose_mgdl.times_s, past.glucose_mgdl.values, strict=True))
    forecasts = of_type(replay(past, load_bundle(name).model), "forecast")
    assert len(forecasts) >= 0.98 * len(truth)
    errors, changes = [], []
    for forecast in forecasts:
        lower, mgdl, upper = (forecast[key] for key in ("lower_mgdl", "mgdl", "upper_mgdl"))
        assert len(mgdl) == 12
        assert all(a <= b <= c for a, b, c in zip(lower, mgdl, upper, strict=True))
        assert 0 <= forecast["low_risk"] <= 1
        if later := truth.get((time_s := parse_time(forecast["time"])) + 900):
            errors.append(mgdl[2] - later)
            changes.append(truth[time_s] - later)
    assert np.mean(np.square(errors)) < np.mean(np.square(changes))


def test_cutting_off_the_end_of_a_file_changes_nothing_earlier(glucast, tmp_path):
    glucose = invented_past(days=6).glucose_mgdl
    glucose = glucose[np.random.default_rng(0).random(len(glucose)) > 0.1]
    whole = glucast("replay", write_csv(tmp_path / "whole.csv", glucose), "--json")[1]
    for end in (100, 777, 1400):
        part = glucast("replay", write_csv(tmp_path / "part.csv", glucose[:end]), "--json")[1]
        assert len(of_type(json_lines(part), "reading")) == end
        assert whole.startswith(part)


def test_low_and_high_as_text_alert(glucast, tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("time,glucose\n2026-01-01 10:00,High\n2026-01-01 10:05,Low\n")
    status, out, _ = glucast("replay", path, "--json")
    messages = json_lines(out)
    assert status == 0
    assert [reading["mgdl"] for reading in of_type(messages, "reading")] == [401, 39]
    raised = [a["kind"] for a in of_type(messages, "alert") if a["state"] == "raised"]
    assert raised == ["high", "urgent_low"]


def test_the_summary_counts_and_lists_alerts(glucast, tmp_path):
    _, out, err = glucast("replay", write_csv(tmp_path / "t.csv", invented_past().glucose_mgdl))
    assert out.startswith("864 readings, 859 forecasts by default.")
    assert "Low: " in out
    assert "864 readings from 2026-03-02 00:00" in err
