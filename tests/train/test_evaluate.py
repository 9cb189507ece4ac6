import json
import runpy

import numpy as np
import pytest

from edge.core import DAY_S, HOUR_S, Past, Series, Settings
from edge.replay import replay
from tests.conftest import outside_path
from tests.support.traces import invented_past, write_csv
from train._evaluation import scoring
from train._evaluation.sensors import every_minute
from train.metrics._baselines import SIMPLE
from train.metrics._timeline import Outcome, Timeline

WARNING_FIGURES = ("warned", "notice", "false")
MIDNIGHT_S = 20_000 * DAY_S


def values(figures):
    return {key: figure["value"] for key, figure in figures.items()}


def our_key(key):
    return f"low_{key}" if key.startswith(WARNING_FIGURES) else key


def test_it_scores_bundles_beside_every_baseline(glucast, tmp_path):
    files = [
        write_csv(tmp_path / f"{n}.csv", invented_past(4, seed=n).glucose_mgdl) for n in (1, 2)
    ]
    saved = tmp_path / "scores.json"
    status, out, _ = glucast(
        "evaluate", *files, "--model=default", "--model=glimmer", "--out", saved
    )
    evaluation = json.loads(saved.read_text())
    rmse = {
        name: row["rmse_30"]
        for name, row in (evaluation["bundles"] | evaluation["baselines"]).items()
    }
    assert status == 0
    assert len(rmse) == 9
    assert all(
        name in out and each["lower"] <= each["value"] <= each["upper"]
        for name, each in rmse.items()
    )
    for name in ("default", "ar", "arima", "random-forest", "lightgbm"):
        assert rmse[name]["value"] < rmse["last-value"]["value"]


def test_too_little_data_is_a_plain_error(glucast, tmp_path):
    status, _, err = glucast(
        "evaluate", write_csv(tmp_path / "a.csv", invented_past(0.1).glucose_mgdl)
    )
    assert (status, "Too little to score" in err) == (1, True)


@pytest.fixture(scope="module")
def real_replays(real_people, model):
    """Three people's messages, with an invented shown curve and night risk, and our scores."""
    pasts, replays = [], []
    for name in ("3", "12", "17"):
        glucose = real_people[f"azt1d/{name}"].past.glucose_mgdl
        pasts.append(Past(glucose.between(0, glucose.times_s[0] + 15 * DAY_S)))
        replays.append(list(replay(pasts[-1], model)))
        for message in replays[-1]:
            if message["type"] == "forecast" and name != "17":
                message["cautious_mgdl"] = message["lower_mgdl"]
                message["night_low_risk"] = round(39 / message["lower_mgdl"][-1], 1)
    outcomes = [
        Outcome.from_messages(Timeline.of(past.glucose_mgdl), messages)
        for past, messages in zip(pasts, replays, strict=True)
    ]
    scores = scoring.score(pasts, {"default": outcomes}, SIMPLE, [], Settings(), print)
    return [list(map(json.dumps, messages)) for messages in replays], scores


def test_it_agrees_with_the_independent_scorecard(data_folder, real_replays):
    scorecard, (replays, ours) = runpy.run_path(outside_path("GLUCAST_SCORECARD")), real_replays
    theirs = scorecard["scorecard"]([scorecard["load"](lines) for lines in replays])
    assert ours["events"]["low"] == theirs["glucast"].pop("lows")
    rows = ours["baselines"] | {"glucast": ours["bundles"]["default"]}
    for name, figures in theirs.items():
        row = values(rows[name.replace(" ", "-")])
        # Its baselines warn by a simpler rule than ours.
        keys = [key for key in figures if name == "glucast" or not key.startswith(WARNING_FIGURES)]
        expected = {our_key(key): figures[key] for key in keys}
        assert {key: row[key] for key in expected} == pytest.approx(expected, abs=1e-3), name


def test_it_agrees_with_the_independent_wearer_card(data_folder, real_replays, monkeypatch):
    path, (replays, ours) = outside_path("GLUCAST_WEARER_CARD"), real_replays
    monkeypatch.syspath_prepend(path.parent)
    card = runpy.run_path(path)
    theirs = card["wearer_card"]([card["load"](lines) for lines in replays])
    nights, bins = ours["nights"], ours["night_risk_calibration"]["default"]
    risks, counts = ([each[key] for each in bins] for key in ("mean_risk", "forecasts"))
    figures = values(ours["bundles"]["default"]) | {
        "lows": ours["events"]["low"],
        "nights": nights["scored"],
        "nights_with_a_low": nights["with_a_low"] / nights["scored"],
        "night_risk_mean": np.average(risks, weights=counts),
    }
    assert {key: figures[our_key(key)] for key in theirs} == pytest.approx(theirs, abs=1e-3)


def five_nights(tmp_path):
    """Only the second and the fourth have a low, at 02:00; the fifth goes under 80 alone."""
    mgdl = np.full(5 * 288 + 96, 120.0)
    for night, depth_mgdl in ((2, 60), (4, 60), (5, 75)):
        mgdl[288 * night + 24 :][:6] = depth_mgdl
    glucose = Series(MIDNIGHT_S + 300.0 * np.arange(len(mgdl)), mgdl)
    return write_csv(tmp_path / "nights.csv", glucose)


def scripted(warnings_h, fields):
    """In place of the core: flat forecasts with more `fields`, and warnings at given hours."""

    def messages(past, _model, _settings):
        for time_s in past.glucose_mgdl.times_s:
            time, hours = f"{np.datetime64(int(time_s), 's')}Z", (time_s - MIDNIGHT_S) / HOUR_S
            curves = dict.fromkeys(("mgdl", "lower_mgdl", "upper_mgdl"), [120] * 12)
            yield {"type": "forecast", "time": time, "low_risk": 0, **curves, **fields(hours)}
            if hours in warnings_h:
                yield {"type": "alert", "time": time, "kind": "low_soon", "state": "raised"}

    return messages


def test_a_wearers_figures_on_a_worked_example(glucast, tmp_path, monkeypatch):
    def fields(hours):
        return {
            "cautious_mgdl": [65 if 49 <= hours < 50 else 120] * 12,
            "night_low_risk": [0.12, 0.6, 0.6, 0.25, 0.12, 0][int(hours // 24)],
        }

    # One in a calm night, one 45 minutes before the first low, and one by day.
    monkeypatch.setattr(scoring, "replay", scripted({25, 49.25, 60}, fields))
    saved = tmp_path / "scores.json"
    _, out, _ = glucast("evaluate", five_nights(tmp_path), "--baselines=simple", "--out", saved)
    scores = json.loads(saved.read_text())
    expected = {
        "low_notice_min": (30 + 0) / 2,
        "needless_wakings_a_week": 7 / 5,
        "shown_lows_drawn_30": 1 / 2,
        "lows_drawn_30": 0,
        "shown_dips_at_warnings": 1 / 3,
        "night_auc": (2.5 + 2) / 6,
        "night_auc_of_bedtime_glucose": 0.5,
    }
    figures = values(scores["bundles"]["default"])
    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=1e-4)
    assert scores["low_false_per_day_by_person"] == {"default": [0.375]}
    assert [list(each.values()) for each in scores["night_risk_calibration"]["default"]] == [
        [2, 0.12, 0],
        [1, 0.25, 1],
        [2, 0.6, 0.5],
    ]
    assert "Risk of a low in the night by default" in out


def test_without_the_optional_fields_the_plain_curve_is_the_one_shown(
    glucast, tmp_path, monkeypatch
):
    monkeypatch.setattr(scoring, "replay", scripted({}, lambda _hours: {}))
    saved = tmp_path / "scores.json"
    _, out, _ = glucast("evaluate", five_nights(tmp_path), "--baselines=simple", "--out", saved)
    scores = json.loads(saved.read_text())
    figures = scores["bundles"]["default"]
    assert figures["shown_rmse_30"] == figures["rmse_30"]
    assert ("night_auc" in figures, scores["night_risk_calibration"]) == (False, {})
    assert "AUC" not in out


@pytest.mark.parametrize(("sensor", "step_s"), [("15-minute", 900), ("1-minute", 60)])
def test_another_sensor_and_limit_reach_the_core_and_the_recorded_lows_are_scored(
    glucast, tmp_path, monkeypatch, sensor, step_s
):
    given = []

    def core(past, model, settings):
        given.append((set(np.diff(past.glucose_mgdl.times_s)), settings.low_mgdl))
        warnings_h = {49.5, 97.5} if given[-1][0] == {300} else {49.5}
        return scripted(warnings_h, lambda _hours: {"night_low_risk": 0.1})(past, model, settings)

    monkeypatch.setattr(scoring, "replay", core)
    flags = ("--baselines=simple", "--json", f"--sensor={sensor}", "--low=80")
    scores = json.loads(glucast("evaluate", five_nights(tmp_path), *flags)[1])
    figures = values(scores["bundles"]["default"])
    assert given == [({step_s}, 80), ({300}, 80)]
    assert (scores["events"]["low"], figures["low_warned_vs_recorded"]) == (3, 0.5)
    assert (figures["answered"], figures["night_risk_given"]) == (1, 1)


def test_simulated_minutes_are_noisy_repeatable_and_never_bridge_a_gap():
    times_s = 300.0 * np.r_[0:200, 202:400]
    glucose = Series(times_s, 100 + times_s / 600)
    minutes = every_minute(glucose)
    assert sorted(np.diff(minutes.times_s))[-2:] == [60, 900]
    assert np.std(minutes.values - (100 + minutes.times_s / 600)) == pytest.approx(2, abs=0.1)
    assert minutes.values.tolist() == every_minute(glucose).values.tolist()


def test_another_sensor_cannot_be_made_from_a_slow_one(glucast, tmp_path):
    slow = write_csv(tmp_path / "slow.csv", invented_past(2, 15).glucose_mgdl)
    status, _, err = glucast("evaluate", slow, "--sensor=1-minute")
    assert (status, "needs a reading every five minutes" in err) == (1, True)


def test_someone_with_too_little_is_named_and_not_counted(glucast, tmp_path):
    for seed, (name, days) in enumerate((("long", 1), ("short", 0.2))):
        write_csv(tmp_path / f"{name}.csv", invented_past(days, seed=seed).glucose_mgdl)
    _, out, err = glucast("evaluate", tmp_path, "--baselines=simple", "--json")
    assert json.loads(out)["people"] == ["own/long"]
    assert "Left out short" in err
