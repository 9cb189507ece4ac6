from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge.core import DAY_S, HOUR_S, Series, Settings, parse_time
from edge.core._night import COEFFICIENTS, NightOutlook
from firmware_bridge import Reading
from tests.support import schemas
from tests.support.models import ScriptedRisk
from tests.support.traces import START_S, Bedside, invented_past, level, of_type

KEYS = ("night_low_risk", "usual_night_low_risk")


def bedtime_s(day):
    return START_S + day * DAY_S + 23 * HOUR_S


def risk(glucose, time_s, **settings):
    return NightOutlook(Settings(**settings)).risk(glucose, time_s)


def steady(days, mgdl=130.0):
    times_s = np.arange(START_S, START_S + days * DAY_S, 300)
    return Series(times_s, np.full(len(times_s), mgdl))


def with_lows(glucose, at_hour, mgdl=55):
    """For an hour each day."""
    is_low = glucose.times_s % DAY_S // HOUR_S == at_hour
    return Series(glucose.times_s, np.where(is_low, mgdl, glucose.values))


def readings(glucose):
    return list(map(Reading, glucose.times_s.tolist(), glucose.values.tolist()))


def bedside_at(time_s, glucose=None, of_a_low=0.01, **settings):
    bedside = Bedside(ScriptedRisk(of_a_low).model, adapt=False, **settings)
    bedside.now_s = time_s
    bedside.deliver(*readings((glucose or Series()).between(0, time_s + 1)))
    return bedside


def night_of(bedside):
    return [bedside.last("forecast").get(key) for key in KEYS]


@pytest.mark.parametrize(
    ("zone", "first", "last"),
    [
        (UTC, "2026-03-02T20:00:00Z", "2026-03-03T01:45:00Z"),
        (ZoneInfo("Asia/Kolkata"), "2026-03-02T14:30:00Z", "2026-03-02T20:15:00Z"),
        # The clocks go from 01:00 to 02:00, and in autumn from 02:00 back to 01:00.
        (ZoneInfo("Europe/London"), "2026-03-28T20:00:00Z", "2026-03-29T00:45:00Z"),
        (ZoneInfo("Europe/London"), "2026-03-29T19:00:00Z", "2026-03-30T00:45:00Z"),
        (ZoneInfo("Europe/London"), "2026-10-24T19:00:00Z", "2026-10-25T01:45:00Z"),
    ],
)
def test_is_given_from_the_first_evening_and_only_in_its_hours(zone, first, last):
    bedside = bedside_at(parse_time(first) - 2 * HOUR_S, timezone=zone)
    bedside.read(*level(120, 44), every_min=15)
    forecasts = of_type(bedside.messages, "forecast")
    assert forecasts[0]["time"] < first < last < forecasts[-1]["time"]
    for forecast in forecasts:
        schemas.check(forecast)
        assert ("night_low_risk" in forecast) == (first <= forecast["time"] <= last)
        assert "usual_night_low_risk" not in forecast


def test_the_usual_night_comes_after_five_known_nights():
    glucose = steady(8)
    assert risk(glucose, bedtime_s(4)).usual is None
    fifth = risk(glucose, bedtime_s(5))
    assert fifth.usual == pytest.approx(fifth.tonight, rel=0.01)
    unworn = (glucose.times_s > bedtime_s(1)) & (glucose.times_s < bedtime_s(1) + 4 * HOUR_S)
    assert risk(glucose[~unworn], bedtime_s(5)).usual is None


def test_tonight_is_above_the_usual_about_as_often_as_below():
    glucose = with_lows(invented_past(days=70).glucose_mgdl, at_hour=3)
    risks = [risk(glucose, bedtime_s(day)) for day in range(5, 69)]
    assert 0.35 < np.mean([night.tonight > night.usual for night in risks]) < 0.65


def test_lows_at_night_count_for_more_than_lows_by_day():
    glucose, time_s = steady(15), bedtime_s(14)
    none, by_day, by_night = (
        risk(trace, time_s).tonight
        for trace in (glucose, with_lows(glucose, 12), with_lows(glucose, 3))
    )
    assert none < 0.05 and none < by_day < by_night / 3 and by_night > 0.4


def test_rises_as_glucose_falls_and_does_not_drop_once_it_is_low():
    glucose, risks = steady(8), []
    for mgdl in (130, 110, 90, 75, 70, 60, 39):
        values = np.where(glucose.times_s == bedtime_s(6), mgdl, glucose.values)
        risks.append(risk(Series(glucose.times_s, values), bedtime_s(6)))
    tonight = [night.tonight for night in risks]
    assert tonight == sorted(tonight) and tonight[-1] > 5 * tonight[0]
    assert len({night.usual for night in risks}) == 1


@pytest.mark.parametrize("day", [0, 9])
def test_rises_with_the_limit(day):
    glucose = invented_past(days=10).glucose_mgdl
    risks = [risk(glucose, bedtime_s(day), low_mgdl=low).tonight for low in (59, 70, 80, 90, 101)]
    assert risks == sorted(set(risks))


def test_one_five_and_fifteen_minute_sensors_agree():
    glucose = invented_past(days=10, cadence_min=1).glucose_mgdl
    five = risk(glucose[::5], bedtime_s(9))
    for other in (glucose, glucose[::15]):
        assert risk(other, bedtime_s(9))[:2] == pytest.approx(five[:2], rel=0.15)


def test_a_gap_is_not_filled_from_the_low_or_high_before_it():
    glucose, risks = steady(3), []
    worn = (glucose.times_s <= bedtime_s(1)) | (glucose.times_s > bedtime_s(2) - HOUR_S)
    for mgdl in (130, 40, 400):
        values = np.where(glucose.times_s == bedtime_s(1), mgdl, glucose.values)
        risks.append(risk(Series(glucose.times_s, values)[worn], bedtime_s(2)).tonight)
    assert risks == pytest.approx([risks[0]] * 3, rel=0.1)


def test_uses_nothing_later_and_nothing_that_history_has_dropped():
    glucose = invented_past(days=35, cadence_min=15).glucose_mgdl
    for time_s in bedtime_s(33) + HOUR_S * np.array([-3, 0, 2.75]):
        held = glucose.between(time_s - 29 * DAY_S, time_s + 1)
        assert risk(held, time_s) == risk(glucose, time_s)
    assert risk(glucose, time_s).features.keys() == COEFFICIENTS.keys()


def test_earlier_nights_go_by_the_wall_clock_across_summer_time():
    zone, change_s = ZoneInfo("Europe/Berlin"), parse_time("2026-03-29T01:00:00Z")
    times_s = steady(30).times_s
    local_s = times_s + HOUR_S * np.where(times_s < change_s, 1, 2)
    # High until 20:00, so that an hour's slip changes the peak of the three hours before 23:00.
    glucose = Series(times_s, np.where(local_s % DAY_S // HOUR_S == 19, 300.0, 120))
    for hour in ("20", "21"):
        night = risk(glucose, parse_time(f"2026-03-30T{hour}:00:00Z"), timezone=zone)
        assert night.usual == pytest.approx(night.tonight, rel=0.01)


def test_is_the_same_after_a_backfill_or_a_restart():
    glucose, time_s = with_lows(invented_past(days=8).glucose_mgdl, at_hour=3), bedtime_s(7)
    whole = bedside_at(time_s, glucose)
    late = bedside_at(time_s, glucose.between(time_s - DAY_S / 2, time_s + 1))
    restarted = bedside_at(time_s, glucose)
    assert night_of(late) != night_of(whole)
    late.deliver(*readings(glucose.between(0, time_s)))
    restarted.restart()
    for bedside in (whole, late, restarted):
        bedside.read(110)
    assert None not in night_of(whole)
    assert night_of(late) == night_of(restarted) == night_of(whole)


def test_the_weeks_before_are_summed_up_once_an_evening(monkeypatch):
    starts, summarize = [], NightOutlook._summarize

    def counted(outlook, glucose, start):
        starts.append(start.day)
        return summarize(outlook, glucose, start)

    monkeypatch.setattr(NightOutlook, "_summarize", counted)
    bedside_at(START_S + 12 * HOUR_S).read(*level(120, 160), every_min=15)
    assert starts == [2, 3]


def test_a_failure_costs_no_forecast_and_changes_no_alert(monkeypatch):
    def evening():
        bedside = bedside_at(bedtime_s(0), of_a_low=0.9)
        assert ("low_soon", "raised") in bedside.read(*range(130, 50, -8))
        return bedside.messages

    working = evening()
    monkeypatch.setattr(NightOutlook, "risk", lambda *_: 1 / 0)
    failing = evening()
    assert failing != working
    assert failing == [{k: v for k, v in m.items() if k not in KEYS} for m in working]
