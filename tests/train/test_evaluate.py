import json
import runpy

import numpy as np
import pytest

from edge.core import DAY_S
from tests.conftest import outside_path
from tests.support.traces import invented_past, write_csv

SCORECARD_KEYS = {
    "warned": "low_warned",
    "warned_15_min_ahead": "low_warned_15_min_ahead",
    "false_per_day": "low_false_per_day",
}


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


def test_it_agrees_with_the_independent_scorecard(glucast, tmp_path, real_people):
    scorecard = runpy.run_path(str(outside_path("GLUCAST_SCORECARD")))
    files, people = [], []
    for name in ("3", "12", "17"):
        glucose = real_people[f"azt1d/{name}"].past.glucose_mgdl
        files.append(
            write_csv(tmp_path / f"{name}.csv", glucose.between(0, glucose.times_s[0] + 15 * DAY_S))
        )
        people.append(scorecard["load"](glucast("replay", files[-1], "--json")[1].splitlines()))
    theirs = scorecard["scorecard"](people)
    ours = json.loads(glucast("evaluate", *files, "--json", "--baselines=simple")[1])
    assert ours["events"]["low"] == theirs["glucast"].pop("lows")
    rows = ours["baselines"] | {"glucast": ours["bundles"]["default"]}
    for name, figures in theirs.items():
        row = rows[name.replace(" ", "-")]
        mine = [row[SCORECARD_KEYS.get(key, key)]["value"] for key in figures]
        np.testing.assert_allclose(mine, list(figures.values()), atol=1e-3, err_msg=name)
    assert rows["glucast"]["rmse_60_vs_ar"]["value"] == pytest.approx(
        theirs["glucast"]["rmse_60"] / theirs["ar"]["rmse_60"], abs=1e-4
    )


def test_someone_with_too_little_is_named_and_not_counted(glucast, tmp_path):
    for name, days in (("long", 1), ("short", 0.2)):
        write_csv(tmp_path / f"{name}.csv", invented_past(days).glucose_mgdl)
    _, out, err = glucast("evaluate", tmp_path, "--baselines=simple", "--json")
    assert json.loads(out)["people"] == ["own/long"]
    assert "Left out short" in err
