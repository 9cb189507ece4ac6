import re

import numpy as np
import pytest

from edge.core import Sensitivity, Unit
from firmware_bridge import Treatment
from tests.support.traces import Bedside, level, of_type

FALL = level(150, 24) + list(range(150, 45, -4))


def glucose_at_first(kind, model, values=FALL, **settings):
    bedside = Bedside(model, **settings)
    return next((mgdl for mgdl in values if (kind, "raised") in bedside.read(mgdl)), None)


def test_each_setting_warns_sooner_than_the_last(model):
    quiet, standard, early = (glucose_at_first("low_soon", model, low_soon=s) for s in Sensitivity)
    assert 70 <= quiet <= standard <= early
    assert quiet < early
    assert glucose_at_first("low_soon", model, low_soon=None) is None


def test_the_warning_follows_the_users_own_limit(model):
    limits = [60, 70, 75, 85, 100]
    warned_at = [glucose_at_first("low_soon", model, low_mgdl=limit) for limit in limits]
    assert warned_at == sorted(warned_at)
    assert all(limit <= at <= limit + 45 for limit, at in zip(limits, warned_at, strict=True))


def test_a_high_is_foretold_at_the_users_own_limit(model):
    rise = [120] * 24 + list(range(120, 330, 8))
    assert 130 < glucose_at_first("high_soon", model, rise, high_mgdl=180) <= 180
    assert 180 < glucose_at_first("high_soon", model, rise) <= 250


def test_the_text_says_what_and_when_and_is_gentler_than_the_low(model):
    bedside = Bedside(model, unit=Unit.MMOL)
    bedside.read(*FALL)
    warning, low = of_type(bedside.messages, "alert")[:2]
    assert re.fullmatch(
        r"Low (expected|possible) in about \d+ minutes: \d+ % risk of going under 3\.9 mmol/L\. "
        r"Now \d\.\d mmol/L, \w+\.",
        warning["text"],
    )
    assert (warning["severity"], low["kind"], low["severity"]) == ("warning", "low", "alarm")


@pytest.mark.parametrize("limit", [70, 80])
@pytest.mark.parametrize("fall_mgdl", [2, 4, 10])
def test_the_shown_curve_dips_when_the_warning_sounds(model, fall_mgdl, limit):
    bedside = Bedside(model, low_mgdl=limit)
    falling = level(150, 24) + list(range(150, limit - 1, -fall_mgdl))
    assert any(("low_soon", "raised") in bedside.read(mgdl) for mgdl in falling)
    assert min(bedside.last("forecast")["cautious_mgdl"]) < limit


def test_far_from_a_low_the_shown_curve_does_not_cry_wolf(model):
    bedside = Bedside(model)
    bedside.read(*level(140, 48))
    forecast = bedside.last("forecast")
    assert forecast["cautious_mgdl"] == pytest.approx(forecast["mgdl"], abs=10)


def test_a_rise_that_returns_to_its_baseline_raises_nothing(model):
    bump = 110 + 70 * np.exp(-(np.arange(-30, 30) ** 2) / 30)
    assert Bedside(model).read(*level(110, 48), *bump.round()) == []


def test_a_warning_clears_when_the_danger_passes(model):
    alerts = Bedside(model).read(*FALL[:44], *range(78, 140, 5))
    assert alerts == [("low_soon", "raised"), ("low_soon", "cleared")]


@pytest.mark.parametrize(
    ("logged", "readings_later", "sign"), [({"carbs_g": 60}, 3, 1), ({"bolus_u": 6}, 27, -1)]
)
def test_a_meal_raises_the_forecast_and_insulin_later_lowers_it(
    model, logged, readings_later, sign
):
    plain, logging = Bedside(model), Bedside(model)
    for bedside, treatments in ((plain, {}), (logging, logged)):
        bedside.core.receive([], bedside.now_s, [Treatment(bedside.now_s, bolus_u=3, carbs_g=30)])
        bedside.read(*[130] * 96)
        bedside.core.receive([], bedside.now_s, [Treatment(bedside.now_s, **treatments)])
        bedside.read(*[130] * readings_later)
    assert sign * (logging.last("forecast")["mgdl"][-1] - plain.last("forecast")["mgdl"][-1]) > 1
