"""Readings that are late, rewritten, from a second device, or dated by a wrong clock."""

import pytest

from firmware_bridge import Reading, SourceStatus
from tests.support.models import ScriptedRisk
from tests.support.traces import Bedside, level, of_type

LOWS = ("low", "urgent_low")


def lows(alerts):
    return [alert for alert in alerts if alert[0] in LOWS]


def stream(bedside, values, every_min=5, **how):
    alerts = []
    for mgdl in values:
        alerts += bedside.wait(every_min) + bedside.upload(mgdl, **how)
    return alerts


@pytest.mark.parametrize(
    ("age_min", "words"), [(3, "3 minutes"), (20, "20 minutes"), (300, "5 hours")]
)
def test_a_late_low_sounds_on_arrival_and_says_how_old_it_is(age_min, words):
    bedside = Bedside()
    assert bedside.upload(62, age_min) == [("low", "raised")]
    assert bedside.last("alert")["text"] == f"Low: 62 mg/dL. This reading is {words} old."


def test_readings_that_are_always_late_raise_repeat_and_clear_a_low():
    bedside = Bedside()
    assert stream(bedside, level(110, 6), age_min=25) == [("no_data", "raised")]
    assert "Readings come late" in bedside.last("alert")["text"]
    heard = stream(bedside, [66, 65, 64, 63, 85], age_min=25)
    assert lows(heard) == [("low", "raised"), ("low", "repeated"), ("low", "cleared")]


def test_a_late_high_raises_nothing():
    assert Bedside().upload(300, age_min=16) == []


def test_a_low_from_days_ago_sounds_only_once_its_device_proves_to_be_live():
    bedside = Bedside()
    assert bedside.upload(45, age_min=5 * 1440) == []
    assert stream(bedside, [44], age_min=5 * 1440) == [("urgent_low", "raised")]


@pytest.mark.parametrize("device", ["", "phone"])
def test_old_lows_that_trickle_in_beside_punctual_readings_only_fill_history(device):
    bedside = Bedside()
    stream(bedside, [90], device=device)
    stream(bedside, [95], every_min=19, device=device)
    for mgdl in (60, 61, 62):
        assert stream(bedside, [95], every_min=3, device=device) == []
        assert stream(bedside, [mgdl], every_min=2, age_min=20, device=device) == []
    assert bedside.core.past.glucose_mgdl.values.tolist()[:4] == [90, 60, 61, 62]


def test_a_reading_rewritten_to_a_low_sounds_and_replaces_its_old_value():
    bedside = Bedside()
    bedside.read(88, 86)
    bedside.wait(2)
    assert bedside.upload(63, age_min=2) == [("low", "raised")]
    assert bedside.core.past.glucose_mgdl.values.tolist() == [88, 63]
    assert bedside.upload(63, age_min=2) + bedside.upload(86, age_min=2) == []
    assert bedside.standing() == ["low"]


def test_an_old_reading_rewritten_to_a_low_is_silent():
    bedside = Bedside()
    bedside.read(80, 85, 90)
    assert bedside.upload(63, age_min=10) == []


@pytest.mark.parametrize("names", [("a", "b"), ("", "")])
@pytest.mark.parametrize("behind_min", [0, 1, 3, 4])
def test_a_second_sensors_low_sounds_behind_the_first_and_does_not_flap(names, behind_min):
    bedside, heard = Bedside(), []
    for first, second in zip(level(96, 14), [84, 83, *level(63, 12)], strict=True):
        heard += stream(bedside, [first], every_min=4.9, device=names[0])
        heard += stream(bedside, [second], 0.1, age_min=behind_min + 0.1, device=names[1])
    assert heard[0] == ("low", "raised")
    assert set(heard[1:]) == {("low", "repeated")}


def test_a_second_device_may_be_far_behind():
    bedside = Bedside()
    stream(bedside, level(96, 12), device="a")
    assert bedside.upload(52, age_min=40, device="b") == [("urgent_low", "raised")]


def test_history_and_forecasts_follow_one_sensor_but_the_others_low_is_shown():
    bedside = Bedside()
    for mgdl in (96, 97, 96):
        stream(bedside, [mgdl], every_min=3, device="a")
        stream(bedside, [mgdl - 27], every_min=2, device="b")
    assert bedside.core.past.glucose_mgdl.values.tolist() == [96, 97, 96]
    shown = [r["mgdl"] for r in of_type(bedside.messages, "reading") if not r["backfill"]]
    assert shown == [96, 69, 97, 96, 69]
    stream(bedside, [68, 67], device="b")
    assert bedside.core.past.glucose_mgdl.values.tolist()[3:] == [68, 67]


def test_a_sensor_that_was_removed_while_low_is_heard_for_20_minutes_beside_the_new_one():
    bedside = Bedside()
    bedside.upload(39, device="old")
    assert ("urgent_low", "cleared") not in stream(bedside, level(100, 4), device="new")
    assert stream(bedside, [100], device="new")[-1] == ("urgent_low", "cleared")


@pytest.mark.parametrize("restarts", [False, True])
def test_another_devices_reading_from_before_a_low_does_not_end_it(restarts):
    bedside = Bedside()
    bedside.upload(48, device="phone")
    bedside.wait(43)
    if restarts:
        bedside.restart(reboot=True)
    heard = bedside.upload(96, age_min=56, device="watch") + bedside.wait(60)
    assert ("urgent_low", "cleared") not in heard
    assert len(heard) >= 10


def test_after_a_long_stop_another_devices_later_readings_end_a_low():
    bedside = Bedside()
    bedside.upload(50, device="watch")
    bedside.restart(after_min=50, reboot=True)
    missed = [Reading(bedside.now_s - 300 * age, 130 - 8 * age, device="phone") for age in range(9)]
    assert bedside.deliver(*missed) == [("urgent_low", "cleared")]


@pytest.mark.parametrize("names", [("", ""), ("a", "a"), ("a", "b")])
def test_readings_that_come_twice_in_one_delivery_raise_and_clear_as_usual(names):
    bedside, heard = Bedside(), []
    for mgdl in (*level(100, 6), 60, 95):
        heard += bedside.wait(5)
        twins = (
            Reading(bedside.now_s - s, mgdl, device=n) for s, n in zip((8, 0), names, strict=True)
        )
        heard += bedside.deliver(*twins)
    assert heard == [("low", "raised"), ("low", "cleared")]


def test_a_low_sounds_behind_a_one_minute_sensor_of_the_same_name():
    bedside = Bedside()
    bedside.read(*level(95, 10), every_min=1)
    assert bedside.upload(50, age_min=2.6) == [("urgent_low", "raised")]


def test_on_a_phone_an_hour_ahead_the_reading_that_is_dated_now_is_not_the_present():
    bedside = Bedside(ScriptedRisk().model)
    run = [Reading(bedside.now_s + 300 * step, 52 + 7 * abs(step)) for step in range(-12, 13)]
    assert bedside.deliver(*run) == [("degraded", "raised")]
    assert not of_type(bedside.messages, "forecast")


def test_a_phone_that_jumps_ahead_in_a_low_ends_it_with_its_second_reading():
    bedside = Bedside()
    bedside.read(60)
    assert ("low", "cleared") not in stream(bedside, [130], every_min=25, age_min=-90)
    assert ("low", "cleared") in stream(bedside, [131], every_min=25, age_min=-90)


def test_the_last_low_of_an_earlier_sensor_in_a_backfill_is_silent():
    bedside = Bedside()
    old = Reading(bedside.now_s - 5 * 3600, 39, device="old")
    assert bedside.deliver(old, Reading(bedside.now_s, 100, device="new")) == []


def test_either_uploader_of_one_sensor_can_end_its_low():
    bedside = Bedside()
    bedside.upload(62, device="watch")
    assert stream(bedside, [62], every_min=0.2, device="phone") == []
    assert stream(bedside, [85], device="phone") == [("low", "cleared")]
    assert stream(bedside, [62], every_min=1, age_min=6, device="tablet") == []


@pytest.mark.parametrize("every_min", [1, 5])
@pytest.mark.parametrize("back_min", [47, 60, 180])
def test_a_phone_whose_clock_is_set_back_is_heard_from_its_second_reading(back_min, every_min):
    bedside = Bedside()
    bedside.read(*level(112, 200 // every_min), every_min=every_min)
    assert lows(stream(bedside, [64, 63], every_min, age_min=back_min)) == [("low", "raised")]
    assert ("low", "cleared") in stream(bedside, level(90, 7), every_min, age_min=back_min)


def test_readings_dated_an_hour_ahead_sound_and_state_admits_that_it_has_no_forecast():
    bedside = Bedside(ScriptedRisk().model)
    bedside.read(*level(110, 8))
    assert bedside.last("state")["health"]["forecasting"]
    assert stream(bedside, level(100, 8), age_min=-60) == [("degraded", "raised")]
    health = bedside.last("state")["health"]
    assert (health["forecasting"], health["no_forecast_reason"]) == (
        False,
        "readings are dated ahead",
    )
    assert stream(bedside, [66, 85], age_min=-60) == [("low", "raised"), ("low", "cleared")]


def test_a_stray_date_in_the_future_does_not_end_a_low():
    bedside = Bedside()
    bedside.read(60)
    assert lows(stream(bedside, [130], age_min=-1440)) == []


@pytest.mark.parametrize("every_min", [1, 5, 15])
def test_a_stuck_sensor_is_a_notice_and_then_wakes_someone(every_min):
    bedside = Bedside()
    assert bedside.read(*[131] * (85 // every_min + 1), every_min=every_min) == []
    assert bedside.read(*[131] * (45 // every_min), every_min=every_min) == [
        ("sensor", "raised"),
        ("sensor", "repeated"),
    ]
    assert [a["severity"] for a in of_type(bedside.messages, "alert")] == ["notice", "warning"]
    bedside.core.report_source(SourceStatus(True, "connected"), bedside.now_s)
    assert bedside.read(129, every_min=every_min) == [("sensor", "cleared")]


def test_snoozing_the_notice_of_a_stuck_sensor_does_not_hide_the_warning():
    bedside = Bedside()
    bedside.read(*[131] * 19)
    assert bedside.snooze(minutes=240) == "sensor"
    assert bedside.read(*[131] * 6) == [("sensor", "repeated")]


def test_a_restart_does_not_put_off_the_notice_of_a_stuck_sensor():
    bedside = Bedside()
    bedside.read(*[131] * 12)
    bedside.restart()
    assert bedside.read(*[131] * 7) == [("sensor", "raised")]


@pytest.mark.parametrize("values", [[39] * 40, [40] * 40, [400] * 40, [401] * 40, level(100, 100)])
def test_neither_a_quiet_night_nor_a_run_of_low_or_high_is_doubted(values):
    assert "sensor" not in {kind for kind, _ in Bedside().read(*values)}
