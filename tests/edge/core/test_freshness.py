from dataclasses import replace

import numpy as np
import pytest

from edge.core import format_time, parse_time
from firmware_bridge import Reading
from tests.support.traces import START_S, Bedside, level, of_type


def test_silence_since_start_up_raises_no_data_after_20_minutes():
    bedside = Bedside()
    assert bedside.wait(20) == []
    assert bedside.wait(1) == [("no_data", "raised")]
    assert bedside.last("alert")["time"] == format_time(START_S + 1200)
    assert bedside.read(100)[-1] == ("no_data", "cleared")


@pytest.mark.parametrize("no_data_min", [20, 120])
@pytest.mark.parametrize(("mgdl", "longest_min"), [(60, 16), (45, 6)])
def test_a_low_goes_on_sounding_when_readings_stop(mgdl, longest_min, no_data_min):
    bedside = Bedside(no_data_min=no_data_min)
    bedside.read(mgdl)
    bedside.wait(600)
    alerts = of_type(bedside.messages, "alert")
    times_s = [*(parse_time(alert["time"]) for alert in alerts), bedside.now_s]
    assert np.diff(times_s).max() <= 60 * longest_min
    assert {alert["severity"] for alert in alerts} <= {"alarm", "urgent"}


def test_lost_data_does_not_clear_a_low_and_no_data_carries_it():
    bedside = Bedside()
    bedside.read(60)
    assert bedside.wait(19) == [("low", "repeated")]
    assert bedside.last("alert")["text"] == "Low: 60 mg/dL. This reading is 16 minutes old."
    assert {kind for kind, _ in bedside.wait(180)} == {"no_data"}
    alert = bedside.last("alert")
    assert alert["severity"] == "alarm"
    assert "The last was 60 mg/dL, with a low" in alert["text"]
    assert [alert["kind"] for alert in bedside.last("state")["alerts"]] == ["low", "no_data"]


def test_a_high_does_not_repeat_on_stale_data():
    bedside = Bedside()
    bedside.read(300)
    assert {kind for kind, _ in bedside.wait(600)} == {"no_data"}


def test_no_data_repeats_slow_down():
    bedside = Bedside()
    bedside.wait(20 * 60)
    times_s = [parse_time(alert["time"]) for alert in of_type(bedside.messages, "alert")]
    assert (np.diff(times_s) / 60).tolist()[:5] == [30, 60, 120, 240, 240]


def test_a_source_that_keeps_serving_one_reading_goes_stale(model):
    bedside = Bedside(model)
    bedside.read(*[120] * 8)
    stuck = Reading(bedside.now_s, 120)
    alerts = [alert for _ in range(25) for alert in bedside.wait(1) + bedside.deliver(stuck)]
    assert alerts == [("no_data", "raised")]
    assert bedside.last("state")["health"]["no_forecast_reason"] == "no fresh reading"


def test_of_a_backfill_only_the_newest_reading_counts():
    bedside = Bedside()
    ages_and_values = [(0, 65), (600, 300), (300, 45)]
    readings = [Reading(bedside.now_s - age_s, mgdl) for age_s, mgdl in ages_and_values]
    assert bedside.deliver(*readings) == [("low", "raised")]
    published = [(r["mgdl"], r["backfill"]) for r in of_type(bedside.messages, "reading")]
    assert published == [(300, True), (45, True), (65, False)]


def test_a_second_upload_is_merged_but_one_minute_data_is_kept():
    bedside = Bedside()
    for mgdl in range(120, 100, -2):
        bedside.read(mgdl, every_min=1)
        bedside.deliver(Reading(bedside.now_s + 10, mgdl))
    assert len(of_type(bedside.messages, "reading")) == 10
    assert bedside.last("reading")["trend_mgdl_per_min"] == -2


def test_merging_never_hides_a_low():
    bedside = Bedside()
    bedside.read(72)
    assert bedside.deliver(Reading(bedside.now_s + 10, 68)) == [("low", "raised")]


def test_small_skew_is_accepted():
    bedside = Bedside()
    assert bedside.deliver(Reading(bedside.now_s + 290, 60)) == [("low", "raised")]


def test_a_future_reading_is_reported_and_cannot_hide_staleness():
    bedside = Bedside()
    future = Reading(bedside.now_s + 86400, 120)
    assert bedside.deliver(future) == [("degraded", "raised")]
    alerts = [alert for _ in range(25) for alert in bedside.wait(1) + bedside.deliver(future)]
    assert alerts == [("no_data", "raised")]
    assert set(bedside.read(60)) == {
        ("no_data", "cleared"),
        ("degraded", "cleared"),
        ("low", "raised"),
    }


def test_a_low_from_a_clock_that_runs_ahead_still_alerts():
    bedside = Bedside()
    alerts = bedside.deliver(Reading(bedside.now_s, 130), Reading(bedside.now_s + 3600, 50))
    assert ("urgent_low", "raised") in alerts


def test_state_says_why_there_is_no_forecast_yet(model):
    bedside = Bedside(model)
    bedside.read(120, 121, 122)
    assert not of_type(bedside.messages, "forecast")
    assert bedside.last("state")["health"]["no_forecast_reason"] == "too little recent history"
    bedside.read(123, 124, 125)
    assert bedside.last("state")["health"]["forecasting"]


@pytest.mark.parametrize("fault", ["raises", "not a number"])
def test_a_failing_model_is_reported_and_lows_still_alert(model, fault):
    def run(inputs):
        if fault == "raises":
            raise RuntimeError("no luck")
        return {name: values * np.nan for name, values in model.run(inputs).items()}

    bedside = Bedside(replace(model, run=run))
    assert bedside.read(*[100] * 7, 60) == [("degraded", "raised"), ("low", "raised")]
    assert not of_type(bedside.messages, "forecast")


def test_moving_history_makes_no_reading_new(model):
    bedside = Bedside(model)
    bedside.read(*[120] * 8)
    bedside.wait(16)
    bedside.core.redate_history(20 * 60)
    assert not of_type(bedside.core.receive([], bedside.now_s), "forecast")
    assert bedside.wait(5) == [("no_data", "raised")]


def test_a_slow_sensor_behind_a_slow_phone_is_not_silent():
    bedside = Bedside()
    lagging = (bedside.wait(15) + bedside.upload(mgdl, age_min=7) for mgdl in level(110, 9))
    assert not any(lagging)


def test_two_uploaders_that_disagree_neither_hide_a_low_nor_storm():
    bedside = Bedside()
    pair = Reading(bedside.now_s - 40, 66), Reading(bedside.now_s, 74)
    assert bedside.deliver(*pair) == [("low", "raised")]
    alerts = [
        a for _ in range(6) for a in bedside.read(68, every_min=4) + bedside.read(80, every_min=1)
    ]
    assert set(alerts) == {("low", "repeated")}


def test_one_reading_dated_a_little_ahead_does_not_hold_up_a_low():
    bedside = Bedside()
    bedside.deliver(Reading(bedside.now_s + 290, 100))
    assert bedside.read(45, every_min=1) == [("urgent_low", "raised")]


def test_state_never_shows_an_old_value_as_the_present():
    bedside = Bedside()
    bedside.read(65, 75)
    assert bedside.last("state")["alerts"][0]["text"].startswith("Low is easing: 75 mg/dL")
