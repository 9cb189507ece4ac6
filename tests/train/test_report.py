import re
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, date
from html import unescape
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge.core import DAY_S, Past, Sensitivity, Series, Settings, Unit, parse_time
from edge.replay import replay
from firmware_bridge import GlucastError
from tests.support.traces import START_S, invented_past, write_csv
from train._report.findings import Findings, WarningScore, limit_alarm
from train._report.markup import percent
from train._report.page import page
from train._report.period import Period
from train._report.sections.days import MAX_DAYS_DRAWN
from train.metrics._baselines import SIMPLE
from train.metrics._events import Events
from train.metrics._timeline import Outcome, Timeline

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def gather(past, model, max_days=90, progress=print, **settings):
    settings = Settings(**settings)
    period = Period.latest(past, settings.timezone, max_days)
    return Findings.gather(period, model, settings, progress)


def words(html):
    """What a reader sees."""
    text = re.sub(r"<style>.*?</style>|</?(?:b|strong)>", "", html, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", text)).split())


def html_of(findings):
    html = page(findings, model_is_shipped=True)
    assert not re.search(r"\b(nan|inf|None)\b", html)
    return html


def every_5_minutes(values):
    return Series(START_S + 300.0 * np.arange(len(values)), np.array(values, float))


@pytest.fixture(scope="module")
def eventful():
    """With lows, highs, meals, insulin, a gap, and a low copy of one reading."""
    past = invented_past(days=1.1, seed=3, logged=True)
    glucose = past.glucose_mgdl
    pairs = list(zip(glucose.times_s, 115 + 1.5 * (glucose.values - 115), strict=True))
    pairs = [*pairs[:280], *pairs[290:], (pairs[60][0] + 10, 60)]
    glucose = Series.from_pairs(pairs)
    return replace(past, glucose_mgdl=Series(glucose.times_s, glucose.values.clip(39, 401)))


@pytest.fixture(scope="module")
def findings(eventful, model):
    return gather(eventful, model)


@pytest.fixture
def export(tmp_path):
    return write_csv(tmp_path / "Ada_Example.csv", invented_past(days=0.1).glucose_mgdl)


@pytest.mark.parametrize("setting", Sensitivity)
def test_each_setting_warns_as_a_true_replay_does(eventful, findings, model, setting):
    messages = list(replay(eventful, model, Settings(low_soon=setting)))
    replayed = Outcome.from_messages(findings.timeline, messages)
    assert len(replayed.warnings["low"])
    assert findings.replay.low_warnings[setting].tolist() == replayed.warnings["low"].tolist()
    cautious = ({**m, "mgdl": m.get("cautious_mgdl")} for m in messages)
    shown = Outcome.from_messages(findings.timeline, cautious)
    np.testing.assert_array_equal(findings.replay.outcome.mgdl, shown.mgdl)
    assert np.nanmax(replayed.mgdl - shown.mgdl) > 5
    lows = [m for m in messages if m.get("kind") == "low" and m["state"] == "raised"]
    assert findings.replay.raised_s["low"].tolist() == [parse_time(m["time"]) for m in lows]


def test_the_figures_are_those_of_evaluate(eventful, findings):
    scoring = pytest.importorskip("train._evaluation.scoring")
    outcomes = {"model": [findings.replay.outcome]}
    scores = scoring.score([eventful], outcomes, SIMPLE, [], Settings(), print)
    theirs = {name: figure["value"] for name, figure in scores["bundles"]["model"].items()}
    score = findings.by_setting[Sensitivity.STANDARD]
    ours = findings.errors | {
        "low_warned": score.warned / scores["events"]["low"],
        "low_warned_15_min_ahead": score.warned_15_min_ahead / scores["events"]["low"],
        "low_mean_lead_min": score.mean_lead_min,
        "low_false_per_day": score.false_per_day,
    }
    assert ours == pytest.approx({name: theirs[name] for name in ours}, abs=1e-4)
    for name in ("warned", "warned_15_min_ahead"):
        best = max(row[f"low_{name}"]["value"] for row in scores["baselines"].values())
        assert findings.simple_forecast[name] == pytest.approx(best, abs=1e-4)


def test_the_model_runs_no_more_often_than_in_one_replay(model):
    past, runs = invented_past(days=0.2), []
    counting = replace(model, run=lambda inputs: runs.append(1) or model.run(inputs))
    list(replay(past, counting))
    in_one_replay = len(runs)
    html_of(gather(past, counting))
    assert len(runs) == 2 * in_one_replay > 0


def test_the_page_leads_with_the_answer_and_has_every_part(findings):
    text, score = words(html_of(findings)), findings.by_setting[Sensitivity.STANDARD]
    in_order = [
        "not a medical device",
        f"would have warned of {score.warned} of your {len(score.leads_min)} lows",
        "too few lows to tell much",
        *(f"Glucast, {setting}" for setting in Sensitivity),
        "Best simple forecast",
        "Plain alarm at 70 mg/dL",
        "Plain alarm at 80 mg/dL",
        "A low is 15 minutes or more under 70 mg/dL",
        "some false warnings were right",
        "Tue 3 Mar 2026",
        "Mon 2 Mar 2026",
        "Last value",
        "Clarke grid",
        "ambulatory glucose profile",
        "Time in ranges",
        *("GMI", "CV", "MAGE", "CONGA", "LBGI", "HBGI"),
    ]
    places = [text.index(phrase) for phrase in in_order]
    assert places == sorted(places)


def test_the_page_is_in_the_persons_unit(findings):
    text = words(html_of(replace(findings, settings=Settings(unit=Unit.MMOL))))
    assert "Plain alarm at 4.4 mmol/L" in text
    assert "mg/dL" not in text


def test_a_bundles_name_is_escaped_and_nothing_is_linked(findings):
    name = '<script src="x"></script>&amp;'
    html = html_of(replace(findings, model_name=name))
    assert name in words(html)
    assert not re.search(r"<(script|link|img|iframe)|href=|url\(|@import|://", html)


def test_a_plain_alarm_is_scored_fairly():
    near_miss, slow_recovery = [78] + [100] * 20, [75] * 12
    mgdl = [100] * 12 + near_miss + [79, 75, 72] + [60] * 4 + slow_recovery + [100] * 14
    lows = Events.find(Timeline.of(every_5_minutes(mgdl)), "low", 70)
    at_limit, higher = (WarningScore.of(lows, limit_alarm(lows, level)) for level in (70, 80))
    assert (at_limit.leads_min.tolist(), at_limit.false_warnings.tolist()) == ([0], [])
    assert (higher.leads_min.tolist(), higher.false_warnings.tolist()) == ([15], [12])


@pytest.mark.parametrize(("cadence_min", "days"), [(1, 0.58), (15, 1.3)])
def test_other_sensors_are_scored(model, cadence_min, days):
    text = words(html_of(gather(invented_past(days, cadence_min), model)))
    assert re.search(r"30 minutes ahead, Glucast was off by \d+ mg/dL", text)


@pytest.mark.parametrize("readings", [1, 3])
def test_a_few_readings_still_give_a_page(model, readings):
    text = words(html_of(gather(Past(every_5_minutes([60] * readings)), model)))
    assert "too few readings in a row to tell" in text
    assert "Mean 60 mg/dL" in text


def test_no_lows(model):
    text = words(html_of(gather(Past(every_5_minutes([120] * 280)), model)))
    assert "These readings hold no lows." in text
    assert "cannot show how well Glucast would warn you" in text


def test_a_low_just_after_a_gap_is_shown_but_not_counted(model):
    glucose = every_5_minutes([120] * 100 + [60] * 6 + [120] * 20)
    text = words(html_of(gather(Past(glucose[np.r_[:60, 100:126]]), model)))
    assert "Not counted: 1 low" in text
    assert "Low at 08:20, not counted." in text


@pytest.mark.parametrize(
    ("noon_utc", "hours", "onset"),
    [("2026-03-29T12:00:00Z", 23, "14:00"), ("2026-10-25T12:00:00Z", 25, "13:00")],
)
def test_days_are_local_when_the_clocks_change(model, noon_utc, hours, onset):
    past = Past(every_5_minutes([60] * 3)).shifted(parse_time(noon_utc) - START_S)
    text = words(html_of(gather(past, model, timezone=ZoneInfo("Europe/Paris"))))
    assert f"Low at {onset}" in text
    assert f"this day had {hours} hours" in text


def test_years_of_readings_give_a_bounded_page_that_says_what_is_left_out(model):
    past = invented_past(days=3 * 365, cadence_min=720)
    html = html_of(gather(past, model, max_days=400))
    assert html.count("<figcaption>") == MAX_DAYS_DRAWN
    assert f"Left out: {2 * (3 * 365 - 400):,} earlier readings, back to 2 Mar 2026" in words(html)
    assert f"The {400 - MAX_DAYS_DRAWN} days before them count in every figure" in words(html)


def test_only_days_with_readings_count_and_a_stray_date_is_left_out():
    times_s = np.array([0, START_S - 200 * DAY_S, START_S, START_S + 300])
    period = Period.latest(Past(Series(times_s, np.full(4, 100.0))), UTC, 90)
    assert [day.date for day in period.days] == [date(2025, 8, 14), date(2026, 3, 2)]
    assert (period.readings_left_out, len(period.past.glucose_mgdl)) == (1, 3)


def test_long_work_shows_progress(model):
    said = []
    gather(invented_past(days=350, cadence_min=240), model, 350, said.append)
    assert said == ["Replaying 2,100 readings: 0 %", "Replaying 2,100 readings: 95 %"]


def test_a_failing_model_is_an_error_and_not_a_page_of_missed_lows(model):
    with pytest.raises(GlucastError, match="The model failed"):
        gather(invented_past(days=0.2), replace(model, run=lambda inputs: {}))


def test_rounding_hides_no_rare_event():
    shown = [words(percent(share, 1)) for share in (0, 0.01, 50, 99.99, 100)]
    assert shown == ["0.0 %", "<0.1 %", "50.0 %", ">99.9 %", "100.0 %"]


def test_the_command_writes_beside_you_and_keeps_the_files_name_out(glucast, export, monkeypatch):
    monkeypatch.chdir(export.parent)
    status, out, err = glucast("report", export, "--low", 80, "--setting", "early")
    html = export.with_name("glucast-report.html").read_text(encoding="utf-8")
    assert (status, out) == (0, "glucast-report.html\n")
    assert "readings" in err
    assert "under 80 mg/dL" in words(html)
    assert "its early setting" in words(html)
    assert "Example" not in html


@pytest.mark.parametrize(
    ("out", "complaint"),
    [
        ("Ada_Example.csv", "its own input"),
        ("linked.html", "its own input"),
        (".", "is a folder"),
        ("missing/page.html", "no folder"),
    ],
)
def test_a_bad_destination_is_refused(glucast, export, out, complaint):
    export.with_name("linked.html").hardlink_to(export)
    before = export.read_bytes()
    status, _, err = glucast("report", export, "--out", export.parent / out)
    assert (status, export.read_bytes()) == (1, before)
    assert complaint in err


def test_the_base_install_is_enough(export):
    extras = ["tensorflow", "keras", "pandas", "scipy", "sklearn", "matplotlib", "joblib", "jinja2"]
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({extras}));"
        "from edge._cli.main import main; sys.exit(main())"
    )
    out = export.with_suffix(".html")
    command = [sys.executable, "-c", script, "report", export, "--out", out]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    assert "Glucast report" in out.read_text(encoding="utf-8")
