import pytest

from firmware_bridge import Reading
from tests.support.models import ScriptedRisk
from tests.support.traces import Bedside, level


@pytest.mark.parametrize(("mgdl", "kind"), [(50, "urgent_low"), (65, "low")])
def test_a_snooze_is_for_one_low_and_the_next_one_sounds(mgdl, kind):
    bedside = Bedside()
    bedside.read(mgdl)
    assert bedside.snooze() == kind
    assert bedside.read(mgdl, mgdl, mgdl, 85, mgdl) == [(kind, "cleared"), (kind, "raised")]


def test_a_snoozed_low_is_heard_again_after_it_has_been_urgent():
    bedside = Bedside()
    bedside.read(65)
    bedside.snooze()
    assert bedside.read(50, 61)[-1] == ("low", "repeated")


@pytest.mark.parametrize("silent_min", [0, 30])
def test_a_pause_for_a_new_sensor_cannot_hide_data_lost_in_a_low(silent_min):
    bedside = Bedside()
    bedside.wait(silent_min)
    bedside.snooze("no_data", 24 * 60)
    bedside.read(100, 50)
    assert ("no_data", "raised") in bedside.wait(25)


def test_the_button_snoozes_what_is_ringing_and_not_a_low_that_stands_in_silence():
    bedside = Bedside()
    bedside.read(65)
    bedside.wait(25)
    assert bedside.snooze() == "no_data"
    assert ("low", "repeated") in bedside.read(56)


@pytest.mark.parametrize("kind", ["urgent_low", "low"])
def test_a_snooze_that_comes_just_after_a_low_cleared_does_not_cover_the_next(kind):
    bedside = Bedside()
    bedside.read(50, 66, 88)
    assert bedside.core.snooze(kind, 45, bedside.now_s) == (kind, bedside.now_s)
    assert bedside.read(104, 76, 65, 52) == [("low", "raised"), ("urgent_low", "raised")]


def test_a_backfill_that_shows_a_recovery_ends_the_episode_and_its_snooze():
    bedside = Bedside()
    bedside.read(65)
    bedside.snooze(minutes=60)
    bedside.wait(18)
    missed = (Reading(bedside.now_s - 60 * age, mgdl) for age, mgdl in ((13, 85), (8, 90), (3, 64)))
    assert bedside.deliver(*missed) == [("low", "cleared"), ("low", "raised")]


def test_so_does_a_backfill_that_comes_after_the_live_reading():
    bedside = Bedside()
    bedside.read(66)
    bedside.snooze(minutes=60)
    assert bedside.read(66, every_min=19) == []
    missed = (Reading(bedside.now_s - 60 * age, mgdl) for age, mgdl in ((14, 84), (9, 92), (5, 81)))
    assert bedside.deliver(*missed) == [("low", "repeated")]


@pytest.mark.parametrize("back_min", [12, 47, 62])
def test_a_recovery_ends_a_snooze_although_the_phones_clock_went_back(back_min):
    bedside, heard = Bedside(), []
    bedside.read(*level(100, 20), 66)
    bedside.snooze(minutes=60)
    for mgdl in (78, 95, 88, 68):
        heard += bedside.wait(5) + bedside.upload(mgdl, age_min=back_min)
    assert [state for kind, state in heard if kind == "low"] == ["cleared", "raised"]


def test_a_pause_set_in_advance_cannot_hide_data_lost_after_a_warning():
    bedside, _ = warned_of_a_first_descent(snooze_min=0)
    bedside.snooze("no_data", 480)
    assert bedside.wait(21) == [("no_data", "raised")]


def test_a_backfill_of_one_long_low_leaves_its_snooze_alone():
    bedside = Bedside()
    bedside.read(65)
    bedside.snooze(minutes=60)
    bedside.wait(30)
    missed = (Reading(bedside.now_s - 300 * age, 64) for age in range(6))
    assert bedside.deliver(*missed) == [("no_data", "cleared")]


def test_a_low_after_a_gap_may_be_another_so_it_sounds():
    bedside = Bedside()
    bedside.read(65)
    bedside.snooze(minutes=60)
    assert bedside.read(64, every_min=30)[-1] == ("low", "repeated")


def test_no_data_snoozed_during_a_low_cannot_hide_the_loss_of_its_readings():
    bedside = Bedside()
    bedside.read(60)
    bedside.snooze("no_data", 600)
    assert ("no_data", "raised") in bedside.wait(21)
    bedside.snooze("no_data", 600)
    assert bedside.wait(599) == []


def test_zero_minutes_and_no_kind_ends_every_snooze_whatever_else_stands():
    bedside = Bedside()
    bedside.core.report_problem("model", "It is broken.", bedside.now_s)
    bedside.read(64)
    bedside.snooze("high")
    assert bedside.snooze() == "low"
    assert bedside.snooze(minutes=0) == "low"
    assert bedside.core.state(bedside.now_s)["snoozes"] == {}


@pytest.mark.parametrize("by_min", [-120, -1, 1, 120])
def test_a_snooze_keeps_its_length_when_the_clock_is_set(by_min):
    bedside = Bedside()
    bedside.read(65)
    bedside.snooze(minutes=30)
    bedside.set_clock(by_min)
    bedside.core.redate_history(60 * by_min)
    assert bedside.read(*level(64, 5)) == []
    assert bedside.read(64) == [("low", "repeated")]


def test_when_the_time_goes_back_unannounced_a_snoozed_low_sounds():
    bedside = Bedside()
    bedside.read(65)
    bedside.snooze(minutes=30)
    bedside.now_s -= 600
    assert bedside.upload(64) == [("low", "repeated")]


def warned_of_a_first_descent(snooze_min):
    risk = ScriptedRisk(0.9)
    bedside = Bedside(risk.model)
    assert bedside.read(*range(104, 78, -5)) == [("low_soon", "raised")]
    bedside.snooze("low_soon", snooze_min)
    risk.of_a_low = 0.2  # too low to warn, and too high to be called over
    return bedside, risk


@pytest.mark.parametrize("snooze_min", [0, 120])
@pytest.mark.parametrize("between", [(67, 73, 82, 84), (76, 85, 95)], ids=["a low", "a rebound"])
def test_a_second_descent_gets_a_warning_of_its_own(between, snooze_min):
    bedside, risk = warned_of_a_first_descent(snooze_min)
    assert ("low_soon", "cleared") in bedside.read(*between)
    risk.of_a_low = 0.9
    assert bedside.read(79) == [("low_soon", "raised")]


def test_hovering_is_one_descent_and_is_warned_of_once():
    bedside, risk = warned_of_a_first_descent(snooze_min=0)
    assert bedside.read(76, 80, 82) == []
    risk.of_a_low = 0.9
    assert bedside.read(77) == []


def test_a_warning_snoozed_just_after_it_cleared_does_not_cover_the_next():
    bedside, risk = warned_of_a_first_descent(snooze_min=0)
    bedside.read(100)
    bedside.snooze("low_soon", 120)
    risk.of_a_low = 0.9
    assert bedside.read(85) == [("low_soon", "raised")]
