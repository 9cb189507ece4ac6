"""The words for the next hour and for the night."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge._terms.night import night_ahead
from edge._terms.outlook import Danger, HeardForecast
from edge._terms.units import Unit
from tests.support.forecasts import LEVEL, REBOUND, forecast

NONE, WARNED, LOW = Danger
curves = st.lists(st.integers(47, 370), min_size=12, max_size=12)


def outlook(message, danger, now_mgdl, low_mgdl=70, unit=Unit.MGDL):
    return HeardForecast.read(message).outlook(danger, now_mgdl, low_mgdl, unit)


@pytest.mark.parametrize(
    ("curve", "danger", "now_mgdl", "text"),
    [
        (LEVEL, NONE, 120, "In an hour 120 (112 to 150)"),
        (REBOUND, NONE, 82, "Could fall to 62 or lower within 20 min"),
        (REBOUND, WARNED, 82, "Could fall to 62 or lower within 20 min"),
        ([75] * 12, WARNED, 82, "Could fall to 67 or lower within 5 min"),
        ([85] * 12, WARNED, 82, "Could fall to 77 or lower within 5 min. A low is possible"),
        (LEVEL, WARNED, 82, "A low is possible"),
        (REBOUND, LOW, 68, "Could fall to 62 or lower within 20 min. The low is not over"),
        (LEVEL, LOW, 60, "The low is not over"),
    ],
)
def test_the_lowest_point_leads_whenever_a_low_is_in_sight(curve, danger, now_mgdl, text):
    assert outlook(forecast(curve=curve), danger, now_mgdl).text == text


def test_the_persons_unit_and_limit_count():
    shown = outlook(forecast(curve=[75] * 12), NONE, 90, 80, Unit.MMOL)
    assert (shown.text, shown.curve_mgdl) == ("Could fall to 4.2 or lower within 5 min", [75] * 12)


def test_a_curve_outside_the_band_widens_the_range():
    assert outlook(forecast(cautious_mgdl=[90] * 12), NONE, 120).text == "In an hour 90 (90 to 150)"


def test_a_released_daemons_curve_leans_on_its_band_only_near_the_limit():
    falling = outlook(forecast(curve=REBOUND, cautious_mgdl=None), NONE, 82)
    assert falling.text == "Could fall to 54 or lower within 20 min"
    assert outlook(forecast(cautious_mgdl=None), NONE, 120).curve_mgdl == [131] * 12


@given(curves, st.booleans(), st.sampled_from([WARNED, LOW]), st.integers(39, 200))
def test_no_forecast_reassures_in_danger(curve, is_released, danger, now_mgdl):
    older = {"cautious_mgdl": None} if is_released else {}
    message = forecast(curve=curve, night_low_risk=0.01, **older)
    shown = outlook(message, danger, now_mgdl)
    assert shown.is_wary and "low" in shown.text and "hour" not in shown.text
    assert all(int(mgdl) < now_mgdl for mgdl in re.findall(r"to (\d+)", shown.text))
    assert danger is WARNED or not shown.curve_mgdl
    assert HeardForecast.read(message).night_words("Anna", danger) is None


@pytest.mark.parametrize(
    ("risk", "usual", "words"),
    [
        (0.25, 0.13, "about 1 in 4, higher than Anna's usual night."),
        (0.13, 0.11, "about 1 in 8, much like Anna's usual night."),
        (0.02, 0.01, "under 1 in 20, much like Anna's usual night."),
        (0.05, 0.2, "about 1 in 20, lower than Anna's usual night. A low can still happen."),
        (0.7, 0.5, "about 2 in 3, higher than Anna's usual night."),
        (0.5, None, "about 1 in 2. Glucast does not know Anna's usual night yet."),
    ],
)
def test_the_night_is_compared_with_the_usual_one(risk, usual, words):
    assert night_ahead("Anna", risk, usual) == f"Chance of a low in the next 7 hours: {words}"


def test_no_night_is_called_safe_or_alarming_or_comes_with_advice():
    risks = [percent / 100 for percent in range(101)]
    said = {night_ahead("Anna", risk, usual) for risk in risks for usual in [None, *risks]}
    reassuring = r"safe|fine|\bok|good|well|calm|quiet|relax|sleep|worry|unlikely|\bno\b|nothing"
    alarming = r"alarm|alert|warn|danger|urgent|!"
    advising = r"eat|food|snack|carb|sugar|juice|dose|insulin|bolus|basal|unit|should|consider|take"
    assert len(said) > 30
    assert [s for s in said if re.search(f"{reassuring}|{alarming}|{advising}", s, re.I)] == []


@pytest.mark.parametrize("risk", [-0.1, 1.5, float("nan"), "0.2", [0.2]])
def test_a_senseless_night_risk_leaves_the_hour_standing(risk):
    heard = HeardForecast.read(forecast(night_low_risk=risk))
    assert (heard.night_words("Anna", NONE), heard.cautious_mgdl) == (None, LEVEL)
