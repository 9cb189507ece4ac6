"""When a risk becomes a warning, with the risks scripted."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.bundle import load_bundle
from edge.core import Sensitivity
from edge.core._alerts.expected import HIGH_POLICIES, LOW_POLICIES
from firmware_bridge import Reading
from tests.support.models import ScriptedRisk
from tests.support.traces import Bedside, level

RAISED = [("low_soon", "raised")]


def settled(every_min=5, week_mgdl=None, **options):
    risk = ScriptedRisk()
    bedside = Bedside(risk.model, adapt=False, **options)
    if week_mgdl:
        values = enumerate(reversed(week_mgdl))
        bedside.deliver(*(Reading(bedside.now_s - 300 * age, mgdl) for age, mgdl in values))
    bedside.read(*level(95, max(7, 30 // every_min)), every_min=every_min)
    return bedside, risk


def warns(risks, every_min=5, **options):
    bedside, risk = settled(every_min, **options)
    risk.nearer, risk.of_a_low = risks[:2], risks[2]
    return bedside.read(*level(95, 5), every_min=every_min)[:1] == RAISED


def test_a_far_low_must_be_likely_and_a_near_one_need_only_be_possible():
    assert warns((0.33, 0.33, 0.33))
    assert warns((0.05, 0.45, 0.6))
    assert not warns((0.02, 0.2, 0.45))


@pytest.mark.parametrize("every_min", [1, 5, 15])
@pytest.mark.parametrize("setting", Sensitivity)
def test_a_low_that_is_all_but_certain_warns_however_far_off(setting, every_min):
    assert warns((0.001, 0.001, 0.92), every_min, low_soon=setting)


def test_a_15_minute_sensor_warns_sooner():
    assert [warns((0.25, 0.25, 0.25), every_min) for every_min in (5, 15)] == [False, True]


def test_one_lost_reading_does_not_change_the_bar():
    bedside, risk = settled()
    risk.nearer, risk.of_a_low = (0.25, 0.25), 0.25
    assert bedside.read(95, every_min=15) == []


def test_one_noisy_minute_does_not_warn_and_two_in_a_row_do():
    bedside, risk = settled(every_min=1)
    said = []
    for now in (0.35, 0.01, 0.01, 0.35, 0.35):
        risk.nearer, risk.of_a_low = (now, now), now
        said.append(bedside.read(95, every_min=1))
    assert said == [[], [], [], [], RAISED]


def test_living_just_above_the_limit_raises_the_bar_but_only_so_far():
    hovering, clear = level(80, 3 * 288), level(130, 3 * 288)
    assert warns((0.2, 0.35, 0.45), week_mgdl=clear)
    assert not warns((0.2, 0.35, 0.45), week_mgdl=hovering)
    assert warns((0.25, 0.45, 0.55), week_mgdl=hovering)
    assert warns((0.2, 0.35, 0.45), week_mgdl=hovering[:288])  # one day is no habit


@settings(max_examples=25)
@given(st.lists(st.floats(0.001, 0.6), min_size=6, max_size=6), st.sampled_from([1, 5, 15]))
def test_a_greater_risk_never_warns_less(draws, every_min):
    some, more = np.sort(draws[:3]), np.sort(np.maximum(draws[:3], draws[3:]))
    assert warns(tuple(some), every_min) <= warns(tuple(more), every_min)


def test_a_warning_that_eases_does_not_reassure():
    bedside, risk = settled()
    risk.of_a_low = 0.9
    assert bedside.read(80) == RAISED
    risk.of_a_low = 0.2
    bedside.read(76)
    assert bedside.last("state")["alerts"][0]["text"].startswith("A low is still possible: 76")


def test_a_low_that_is_minutes_away_warns_also_someone_who_hovers():
    assert warns((0.32, 0.32, 0.32), week_mgdl=level(80, 3 * 288))


def test_one_evening_after_a_break_from_the_sensor_is_no_habit():
    bedside, risk = settled(week_mgdl=[130])
    bedside.wait(3 * 1440)
    bedside.read(*level(82, 48))
    risk.nearer, risk.of_a_low = (0.2, 0.35), 0.45
    assert bedside.read(82) == RAISED


@pytest.mark.parametrize("name", ["default", "clinical", "glimmer"])
@pytest.mark.parametrize("fall_mgdl", [2.5, 5, 10])
def test_with_every_bundle_a_steady_fall_warns_someone_who_hovers(name, fall_mgdl):
    bedside = Bedside(load_bundle(name).model, adapt=False)
    ages = range(3 * 288, 24, -1)
    swings = [Reading(bedside.now_s - 300 * n, 120 + 40 * np.sin(n / 19.4)) for n in ages]
    bedside.deliver(*swings, *(Reading(bedside.now_s - 300 * n, 110 + n % 2) for n in range(25)))
    assert RAISED[0] in bedside.read(*np.arange(110, 69.9, -fall_mgdl))


@pytest.mark.parametrize("snooze_min", [0, 120])
@pytest.mark.parametrize("unseen_by", ["a backfill", "a late backfill", "a restart"])
def test_a_rebound_that_was_not_seen_live_ends_the_descent(unseen_by, snooze_min):
    bedside, risk = settled()
    risk.of_a_low = 0.9
    assert bedside.read(78, 72) == RAISED
    bedside.snooze("low_soon", snooze_min)
    risk.of_a_low = 0.1
    if unseen_by == "a restart":
        bedside.restart()
        bedside.read(80, 88, 84)
    else:
        rebound = [Reading(bedside.now_s + 300 * n, mgdl) for n, mgdl in enumerate((80, 88), 1)]
        bedside.wait(15)
        if unseen_by == "a late backfill":
            bedside.upload(84)
        bedside.deliver(*rebound, Reading(bedside.now_s, 84))
    risk.of_a_low = 0.9
    assert bedside.read(77)[-1:] == RAISED


def test_the_night_is_never_safer_than_its_first_hour():
    risk = ScriptedRisk(0.4)
    bedside = Bedside(risk.model)
    bedside.read(*level(150, 12))
    assert bedside.last("forecast")["night_low_risk"] == 0.4


def test_the_manual_gives_the_thresholds():
    manual = (Path(__file__).parents[3] / "docs" / "reference" / "alert-rules.md").read_text()
    for setting, low in LOW_POLICIES.items():
        high = HIGH_POLICIES[setting]
        cells = (f"{100 * x:.0f} %" for x in (low.threshold, high.hour_risk, high.imminent_risk))
        assert f"| `{setting}` | {' | '.join(cells)} |" in manual
