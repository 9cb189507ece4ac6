from email.utils import formatdate
from types import SimpleNamespace

import pytest

from firmware_bridge import GlucastError, Reading, Treatment
from firmware_bridge._polling import clock as _clock
from firmware_bridge.nightscout import Poller
from tests.support.sites import Juggluco, http_reply

from .rig import DAY_S, HOUR_S, START_S, fill, polling


@pytest.mark.parametrize("error_s", [-START_S, -HOUR_S, 400 * DAY_S])
async def test_a_wrong_clock_is_followed_and_its_correction_told_once(nightscout, clock, error_s):
    times_s, clock.error_s = fill(nightscout, DAY_S), error_s
    nightscout.add_treatment(START_S, carbs=10)
    async with polling(nightscout, clock) as watch:
        assert watch.times_s == [time_s + error_s for time_s in times_s]
        assert watch.treatments == [Treatment(START_S + error_s, carbs_g=10)]
        for jitter_s in (2, -4):
            clock.error_s += jitter_s
            await watch.polls()
        clock.error_s = 0
        await watch.polls()
        nightscout.add_reading(START_S + 60, 50)
        await watch.polls()
    assert watch.redatings_s == [error_s, -error_s]
    assert watch.readings[len(times_s) :] == [Reading(START_S + 60, 50)]
    assert [list(status.problems) for status in watch.statuses] == [["clock"], []]


@pytest.mark.parametrize(("error_s", "redatings_s"), [(-DAY_S + 3, []), (0, [DAY_S])])
async def test_the_skew_outlives_a_restart(nightscout, clock, error_s, redatings_s):
    fill(nightscout, HOUR_S)
    clock.error_s = -DAY_S
    async with polling(nightscout, clock) as before:
        cursor = before.cursor
    clock.error_s = error_s
    async with polling(nightscout, clock, cursor=cursor) as after:
        await after.polls()
    assert (after.redatings_s, after.readings) == (redatings_s, [])


@pytest.mark.parametrize("error_s", [-420, 720])
async def test_a_small_skew_does_not_flap_as_readings_age(nightscout, clock, error_s):
    clock.error_s = error_s
    nightscout.add_reading(START_S - (240 if error_s > 0 else 0), 100)
    async with polling(nightscout, clock) as watch:
        for step in range(10):
            clock.true_s += 150
            if step in (1, 3):
                nightscout.add_reading(clock.true_s, 100)
            await watch.polls()
    assert watch.redatings_s == [error_s]


async def test_old_readings_stay_old_when_the_clocks_agree(nightscout, clock):
    times_s = fill(nightscout, HOUR_S, until_s=START_S - 5 * DAY_S)
    async with polling(nightscout, clock) as watch:
        assert (watch.times_s, watch.statuses[0].problems) == (times_s, {})


async def test_fresh_readings_outrank_a_wrong_date_header(nightscout, clock):
    nightscout.now_s = lambda: clock.true_s - DAY_S
    nightscout.add_reading(START_S, 100)
    nightscout.add_reading(START_S + 9 * DAY_S, 100)
    async with polling(nightscout, clock) as watch:
        assert watch.redatings_s == []
        clock.true_s += HOUR_S
        await watch.polls()
        nightscout.add_reading(clock.true_s, 50)
        await watch.polls()
    assert watch.readings[-1] == Reading(clock.true_s, 50)
    assert sum(watch.redatings_s) == 0


async def test_a_slow_site_clock_never_makes_the_last_reading_new_again(nightscout, clock):
    nightscout.now_s = lambda: clock.true_s - 20 * 60
    fill(nightscout, HOUR_S)
    async with polling(nightscout, clock) as before:
        for minutes in (14, 2):
            clock.true_s += 60 * minutes
            await before.polls()
    async with polling(nightscout, clock, cursor=before.cursor) as after:
        clock.true_s += 300
        await after.polls()
    assert (before.redatings_s, after.deliveries) == ([], [])


async def test_a_phone_that_is_the_site_is_followed_when_its_clock_is_set_back(nightscout, clock):
    fill(nightscout, 2 * HOUR_S)
    async with polling(nightscout, clock) as watch:
        nightscout.now_s = lambda: clock.true_s - 47 * 60
        await watch.polls()
        clock.true_s += 300
        nightscout.add_reading(nightscout.now_s(), 60)
        await watch.polls()
    assert watch.readings[-1] == Reading(clock.true_s, 60)


async def test_a_cached_reply_does_not_make_an_old_reading_fresh(nightscout, clock):
    headers = {"Date": formatdate(START_S - HOUR_S, usegmt=True), "Age": HOUR_S}
    body = b'[{"date": %d000, "sgv": 100}]' % (START_S - HOUR_S)
    nightscout.intercept = lambda request: http_reply(body, headers=headers)
    async with polling(nightscout, clock) as watch:
        assert watch.times_s == [START_S - HOUR_S]


def test_a_frozen_date_is_not_followed(monkeypatch):
    skew = _clock.Skew()
    for elapsed_s in range(0, HOUR_S, 60):
        monkeypatch.setattr(_clock, "time", SimpleNamespace(monotonic=lambda s=elapsed_s: s))
        skew.update(START_S + elapsed_s, START_S, [START_S])
    assert skew.seconds == 0


async def test_without_a_date_header_readings_come_again_once_the_clock_is_set(clock):
    with Juggluco() as site:
        times_s, clock.error_s = fill(site, DAY_S), -START_S
        with pytest.raises(GlucastError, match="in the future"):
            await Poller(site.url, now_s=clock.device_s).check()
        async with polling(site, clock) as watch:
            await watch.polls()
            assert len(watch.deliveries) == 1
            clock.error_s = 0
            await watch.polls()
    assert [reading.time_s for reading in watch.deliveries[1].readings] == times_s


async def test_both_clocks_going_back_hides_nothing(nightscout, clock):
    fill(nightscout, HOUR_S)
    async with polling(nightscout, clock) as watch:
        clock.true_s -= 2 * DAY_S
        nightscout.add_reading(clock.true_s, 50)
        await watch.polls()
    assert watch.readings[-1] == Reading(clock.true_s, 50)


async def test_check_tells_a_wrong_clock_from_missing_readings(nightscout, clock):
    poller = Poller(nightscout.url, now_s=clock.device_s)
    with pytest.raises(GlucastError, match="no readings"):
        await poller.check()
    nightscout.add_reading(START_S, 100)
    clock.error_s = -3 * HOUR_S
    assert "3 hours behind" in await poller.check()
    clock.true_s, clock.error_s = START_S + HOUR_S, 0
    with pytest.raises(GlucastError, match="60 minutes old"):
        await poller.check()


async def test_a_leap_during_a_request_is_no_skew(nightscout, clock):
    def leap(request):
        reply = nightscout.answer(request)
        clock.true_s = START_S + HOUR_S
        return reply

    nightscout.add_reading(START_S, 100)
    nightscout.intercept = leap
    async with polling(nightscout, clock) as watch:
        assert (watch.times_s, watch.redatings_s) == ([START_S], [])
