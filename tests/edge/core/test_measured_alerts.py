import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.core import Settings, Unit, parse_time
from firmware_bridge import GlucastError, Reading
from tests.support.traces import Bedside, of_type


@pytest.mark.parametrize(
    ("mgdl", "kind"),
    [
        (13, "urgent_low"),
        (39, "urgent_low"),
        (53.9, "urgent_low"),
        (54, "low"),
        (69.9, "low"),
        (251, "high"),
    ],
)
def test_the_very_first_reading_alerts_with_no_model(mgdl, kind):
    assert Bedside().read(mgdl) == [(kind, "raised")]


@pytest.mark.parametrize("mgdl", [70, 250, 0, 5, 12, -1, 2047, math.nan, math.inf])
def test_the_limits_themselves_and_error_codes_raise_nothing(mgdl):
    assert Bedside().read(mgdl) == []


def test_an_error_code_is_missing_data():
    bedside = Bedside()
    assert bedside.read(100, 0, 0, 0, 0, 0) == [("no_data", "raised")]
    assert len(of_type(bedside.messages, "reading")) == 1


def test_low_and_high_are_flagged_readings():
    bedside = Bedside()
    bedside.read(38)
    assert bedside.last("alert")["text"] == "Urgent low: LOW."
    bedside.read(401)
    readings = of_type(bedside.messages, "reading")
    assert [(r["mgdl"], r["out_of_range"]) for r in readings] == [(39, "low"), (401, "high")]


def test_hovering_at_the_limit_raises_once():
    states = [state for _, state in Bedside().read(69, 71, 69, 72, 68, 71, 69)]
    assert states.count("raised") == 1
    assert "cleared" not in states


@pytest.mark.parametrize("recovery", [(80,), (71, 72, 71, 72)])
def test_a_low_clears_when_well_over_or_over_for_15_minutes(recovery):
    bedside = Bedside()
    assert bedside.read(65, *recovery[:-1]) == [("low", "raised")]
    assert bedside.read(recovery[-1]) == [("low", "cleared")]


@pytest.mark.parametrize("every_min", [1, 5])
def test_repeats_go_by_time_and_the_urgent_low_masks_the_low(every_min):
    alerts = Bedside().read(*[50] * (30 // every_min + 1), every_min=every_min)
    assert alerts == [("urgent_low", "raised")] + [("urgent_low", "repeated")] * 6


def test_an_urgent_low_repeats_between_the_readings_of_a_slow_sensor():
    assert Bedside().read(50, 50, every_min=15).count(("urgent_low", "repeated")) >= 2


def test_after_an_urgent_low_the_low_has_the_last_word():
    bedside = Bedside()
    assert bedside.read(65, 50, 62)[-2:] == [("urgent_low", "cleared"), ("low", "repeated")]


def test_repeats_are_held_while_a_high_falls_and_less_so_while_a_low_rises():
    assert ("high", "repeated") in Bedside().read(*[380] * 20)
    assert Bedside().read(*range(380, 280, -5)) == [("high", "raised")]
    assert Bedside(low_mgdl=100).read(*range(56, 96, 5)) == [("low", "raised"), ("low", "repeated")]


@pytest.mark.parametrize(
    ("values", "every_min", "is_sudden"),
    [
        ((110, 110, 66), 5, True),
        ((106, 106, 98, 90, 82, 74, 66), 1, True),
        ((90, 78, 66), 5, False),
        (range(90, 67, -2), 1, False),
    ],
)
def test_a_sudden_drop_is_flagged_at_any_pace_and_still_alerts(values, every_min, is_sudden):
    bedside = Bedside()
    assert bedside.read(*values, every_min=every_min) == [("low", "raised")]
    assert ("sudden" in bedside.last("alert")["text"]) == is_sudden


@pytest.mark.parametrize(
    ("name", "mmol"),
    [("urgent_low", 2.2), ("low", 3.3), ("low", 5.6), ("high", 8.3), ("high", 19.4)],
)
def test_the_documented_ends_of_each_range_are_accepted_and_low_stays_urgent(name, mmol):
    bedside = Bedside(unit=Unit.MMOL, **{f"{name}_mgdl": Unit.MMOL.to_mgdl(mmol)})
    assert bedside.read(39) == [("urgent_low", "raised")]


def test_limits_and_text_are_in_the_users_unit():
    mmol = Unit.MMOL
    bedside = Bedside(unit=mmol, low_mgdl=mmol.to_mgdl(3.9))
    assert bedside.read(mmol.to_mgdl(3.9)) == []
    assert bedside.read(mmol.to_mgdl(3.8)) == [("low", "raised")]
    assert bedside.last("alert")["text"] == "Low: 3.8 mmol/L, steady."
    assert bedside.last("reading")["mgdl"] == 68.5


@pytest.mark.parametrize(
    "limits", [{"low_mgdl": 4}, {"high_mgdl": 14}, {"urgent_low_mgdl": 75}, {"low_mgdl": math.nan}]
)
def test_implausible_limits_are_refused(limits):
    with pytest.raises(GlucastError, match="limit"):
        Settings(**limits)


steps = st.lists(
    st.tuples(st.sampled_from([1, 5, 15, 45]), st.integers(30, 120) | st.integers(30, 420)),
    min_size=1,
    max_size=60,
)


@given(steps)
def test_every_low_reading_has_been_heard_of_lately_and_is_never_cleared(model, steps):
    bedside = Bedside(model)
    for minutes, mgdl in steps:
        alerts = bedside.read(mgdl, every_min=minutes)
        if mgdl < 70:
            kinds, within_s = (("urgent_low",), 300) if mgdl < 54 else (("urgent_low", "low"), 1800)
            last = [a for a in of_type(bedside.messages, "alert") if a["kind"] in kinds][-1]
            assert last["state"] != "cleared"
            assert bedside.now_s - parse_time(last["time"]) <= within_s
            assert ("low", "cleared") not in alerts
            assert not [state for kind, state in alerts if "soon" in kind and state == "raised"]


@given(steps)
def test_each_kind_goes_raised_repeated_cleared_with_ids_of_its_own(model, steps):
    bedside = Bedside(model)
    for minutes, mgdl in steps:
        bedside.read(mgdl, every_min=minutes)
    alerts = of_type(bedside.messages, "alert")
    assert len({alert["id"] for alert in alerts}) == len(alerts)
    for kind in {alert["kind"] for alert in alerts}:
        states = ["cleared", *(alert["state"] for alert in alerts if alert["kind"] == kind)]
        assert all((a == "cleared") == (b == "raised") for a, b in pairwise(states))


@given(st.lists(st.integers(39, 401), min_size=1, max_size=40))
def test_backfill_never_alerts(model, values):
    bedside = Bedside(model)
    bedside.read(120)
    old = [Reading(bedside.now_s - 300 * (age + 1), mgdl) for age, mgdl in enumerate(values)]
    assert bedside.deliver(*old) == []
