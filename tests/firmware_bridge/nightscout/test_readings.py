import itertools
import json
import threading

import pytest

from firmware_bridge import Reading, Treatment
from firmware_bridge.nightscout import Poller
from tests.support.sites import ALL_ENTRIES, ENTRIES, TREATMENTS, Juggluco, XDrip, http_reply

from .rig import DAY_S, HOUR_S, START_S, Watch, fill, is_history, polling


async def test_first_poll_is_one_delivery_of_the_history(site, clock):
    times_s = fill(site, 15 * DAY_S)
    site.sensor_start_s = START_S - HOUR_S
    async with polling(site, clock) as watch:
        await watch.polls()
    (delivery,) = watch.deliveries
    count = 1000 if isinstance(site, XDrip) else 14 * 288 + 1
    assert [reading.time_s for reading in delivery.readings] == times_s[-count:]
    assert [status.connected for status in watch.statuses] == [True]


async def test_one_minute_values_are_not_thinned(clock):
    with Juggluco() as site:
        times_s = fill(site, 2 * HOUR_S, step_s=60)
        async with polling(site, clock) as watch:
            assert watch.times_s == times_s


async def test_an_empty_site_is_connected_and_later_delivers(site, clock):
    async with polling(site, clock) as watch:
        assert watch.statuses[0].connected
        site.add_reading(START_S, 38)
        await watch.polls()
    assert watch.readings == [Reading(START_S, 39)]


async def test_late_uploads_are_caught_once(site, clock):
    times_s = fill(site, DAY_S)
    long_ago, lately = site.entries.pop(-100), site.entries.pop(-5)
    async with polling(site, clock) as watch:
        site.entries += [lately, long_ago]
        await watch.polls()
        assert lately["date"] / 1000 in watch.times_s
        await watch.polls(15)
    assert watch.times_s == times_s


async def test_a_rewritten_reading_and_a_second_devices_come_once_each(site, clock):
    site.add_reading(START_S, 86, device="phone")
    async with polling(site, clock) as watch:
        site.entries[0]["sgv"] = 63
        await watch.polls()
        site.add_reading(START_S - 60, 90, device="watch")
        await watch.polls(2)
    assert [(r.mgdl, r.device) for r in watch.readings] == [
        (86, "phone"), (63, "phone"), (90, "watch"),
    ]  # fmt: skip


async def test_entries_without_a_type_are_read_and_finger_sticks_are_not(nightscout, clock):
    nightscout.add_reading(START_S - 300, 100)
    nightscout.add_reading(START_S - 100, 50, type="mbg")
    nightscout.entries.append({"date": 1000 * START_S, "sgv": 61})
    async with polling(nightscout, clock) as watch:
        assert [reading.mgdl for reading in watch.readings] == [100, 61]


async def test_a_server_without_the_wider_path_is_seldom_asked_for_it(clock):
    with XDrip(now_s=clock.site_s) as site:
        fill(site, HOUR_S)
        async with polling(site, clock) as watch:
            await watch.polls(20)
    paths = [request.path for request in site.requests]
    assert 0 < paths.count(ALL_ENTRIES) <= paths.count(ENTRIES) / 8


async def test_readings_that_land_below_the_newest_page_are_found_at_once(nightscout, clock):
    fill(nightscout, 6 * HOUR_S, step_s=60)
    async with polling(nightscout, clock, poll_s=0.05) as watch:
        for mgdl in (60, 59):
            clock.true_s += 400
            nightscout.add_reading(clock.true_s - 2 * HOUR_S, mgdl)  # its clock was set back
            await watch.polls()
            assert watch.readings[-1].mgdl == mgdl


async def test_a_temporary_basal_comes_with_its_length_and_a_cancellation_ends_it(site, clock):
    site.add_treatment(START_S - 600, "Temp Basal", absolute=1.5, duration=30)
    site.add_treatment(START_S, "Temp Basal", absolute=0, duration=0)
    async with polling(site, clock) as watch:
        await watch.polls()
    assert [(t.basal_u_per_h, t.basal_duration_s) for t in watch.treatments] == [
        (1.5, 1800), (None, 0),
    ]  # fmt: skip


async def test_a_restart_fetches_only_what_was_missed(site, clock):
    fill(site, DAY_S)
    site.add_treatment(START_S, carbs=20)
    async with polling(site, clock) as before:
        clock.true_s += 2 * DAY_S
    missed_s = fill(site, 2 * DAY_S, until_s=clock.true_s)
    async with polling(site, clock, cursor=before.cursor) as after:
        await after.polls()
    assert (after.times_s, after.treatments) == (missed_s, [])


async def test_history_broken_off_is_resumed_after_a_restart(nightscout, clock):
    times_s = fill(nightscout, 5 * DAY_S)
    pages = itertools.count()
    nightscout.intercept = lambda r: (
        http_reply(status=500) if is_history(r) and next(pages) else None
    )
    async with polling(nightscout, clock) as before:
        assert 1000 < len(before.readings) < len(times_s)
    nightscout.intercept = lambda request: None
    async with polling(nightscout, clock, cursor=before.cursor) as after:
        assert after.times_s + before.times_s == times_s


async def test_new_readings_pass_hung_history_and_treatments(nightscout, clock, impatient):
    times_s, release = fill(nightscout, DAY_S), threading.Event()

    def hang(request):
        if is_history(request) or request.path == TREATMENTS:
            release.wait(60)

    nightscout.intercept = hang
    async with polling(nightscout, clock) as watch:
        assert watch.times_s[-1] == START_S
        nightscout.add_reading(START_S + 60, 50)
        await watch.until(lambda: watch.readings[-1].mgdl == 50)
        assert len(watch.readings) < len(times_s)
        release.set()
        await watch.until(lambda: len(watch.readings) > len(times_s))
    assert watch.times_s == [*times_s, START_S + 60]


async def test_a_server_that_ignores_the_query_is_asked_for_history_once(nightscout, clock):
    times_s = fill(nightscout, 2 * HOUR_S)
    nightscout.intercept = lambda request: http_reply(json.dumps(nightscout.entries).encode())
    async with polling(nightscout, clock, poll_s=600) as watch:
        assert watch.times_s == times_s
    assert sum(map(is_history, nightscout.requests)) == 1


async def test_endless_pages_are_cut_off(nightscout, clock):
    def one_more(request):
        date = int(request.query.get("find[date][$lte]", 1000 * START_S)) - 1
        return http_reply(json.dumps([{"date": date, "sgv": 100}]).encode())

    nightscout.intercept = one_more
    async with polling(nightscout, clock, poll_s=600) as watch:
        assert watch.cursor["readings"]["owed_ms"] == []
    assert sum(map(is_history, nightscout.requests)) == 50


async def test_bad_entries_spoil_nothing_and_the_lower_twin_wins(nightscout, clock):
    date = 1000 * START_S
    entries = [None, 7, {"sgv": 90}, {"date": [], "sgv": 90}, {"date": date - 60_000, "sgv": 5}]
    entries += [{"date": date, "sgv": sgv} for sgv in (80, 60, 70)]
    odd = b'[{"device":"\xff\n","sgv":NaN,"date":' + b"9" * 5000 + b"},"
    nightscout.intercept = lambda request: http_reply(odd + json.dumps(entries).encode()[1:])
    async with polling(nightscout, clock) as watch:
        assert watch.readings == [Reading(START_S, 60)]


@pytest.mark.parametrize("count", [1, 100])
async def test_future_readings_come_once_and_hide_nothing(site, clock, count):
    future_s = fill(site, 300 * count, until_s=START_S + 30 * DAY_S)
    times_s = fill(site, HOUR_S)
    async with polling(site, clock) as before:
        await before.polls()
    assert before.times_s[:12] == times_s
    assert before.times_s[-1] == future_s[-1]
    assert len(set(before.times_s)) == len(before.times_s)
    site.add_reading(START_S + 60, 50)
    async with polling(site, clock, cursor=before.cursor) as after:
        assert after.readings == [Reading(START_S + 60, 50)]


async def test_a_future_reading_is_not_repeated_when_its_time_comes(nightscout, clock):
    nightscout.add_reading(START_S + HOUR_S, 150)
    async with polling(nightscout, clock) as watch:
        clock.true_s += HOUR_S
        await watch.polls()
    assert watch.times_s == [START_S + HOUR_S]


async def test_treatments_come_once_even_when_backdated_or_edited(site, clock):
    fill(site, HOUR_S)
    site.add_treatment(START_S - 6 * DAY_S, insulin=2, carbs=30)
    site.add_treatment(START_S - 600, "SMB", insulin=0.1)
    async with polling(site, clock) as watch:
        site.treatments[1]["insulin"] = 0.2
        site.add_treatment(START_S - HOUR_S, "Carb Correction", carbs=15)
        await watch.polls(2)
    assert watch.treatments == [
        Treatment(START_S - 6 * DAY_S, 2, 30),
        Treatment(START_S - 600, 0.1),
        Treatment(START_S - HOUR_S, carbs_g=15),
    ]


async def test_treatments_that_share_a_time_survive_page_breaks(nightscout, clock):
    for step, amount in itertools.product(range(120), range(1, 8)):
        nightscout.add_treatment(START_S - 2 * HOUR_S * step, carbs=amount)
    async with polling(nightscout, clock) as watch:
        await watch.polls()
    assert len(watch.treatments) == len(set(watch.treatments)) == 840


@pytest.mark.parametrize("status", [401, 404, 500])
async def test_a_site_without_treatments_is_fine_and_seldom_asked(nightscout, clock, status):
    times_s = fill(nightscout, HOUR_S)
    nightscout.intercept = lambda r: http_reply(status=status) if r.path == TREATMENTS else None
    async with polling(nightscout, clock) as watch:
        await watch.polls(8)
    assert watch.times_s == times_s
    assert [(status.connected, status.problems) for status in watch.statuses] == [(True, {})]
    asked = sum(request.path == TREATMENTS for request in nightscout.requests)
    assert asked < len(nightscout.requests) / 3


async def test_the_cursor_does_not_grow(nightscout, clock):
    sizes = []
    async with polling(nightscout, clock) as watch:
        for _ in range(10):
            clock.true_s += 8 * HOUR_S
            nightscout.add_treatment(clock.true_s, carbs=10)
            fill(nightscout, 8 * HOUR_S, until_s=clock.true_s)
            await watch.until(lambda: len(watch.readings) >= len(nightscout.entries))
            sizes.append(len(json.dumps(watch.cursor)))
    assert len(set(watch.times_s)) == len(watch.times_s) == 960
    assert max(sizes) < 3000


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 2},
        {"site": "another"},
        {"skew_s": float("nan")},
        {"readings": None},
        {"treatments": {"newest_ms": 1}},
    ],
)
async def test_a_damaged_or_foreign_cursor_is_ignored(nightscout, clock, damage):
    times_s = fill(nightscout, HOUR_S)
    async with polling(nightscout, clock) as before:
        cursor = before.cursor | damage
    async with polling(nightscout, clock, cursor=cursor) as after:
        assert after.times_s == times_s


async def test_a_delivery_that_was_not_accepted_comes_again(nightscout, clock, monkeypatch):
    times_s, accept, calls = fill(nightscout, HOUR_S), Watch.emit, itertools.count()
    monkeypatch.setattr(Watch, "emit", lambda *event: 1 / next(calls) and accept(*event))
    async with polling(nightscout, clock) as watch:
        assert watch.times_s == times_s


async def test_check_says_what_it_found(site, clock):
    site.add_reading(START_S - 180, 100)
    found = await Poller(site.url, now_s=clock.device_s).check()
    assert found == f"{site.url} answers, and its newest reading is 3 minutes old."
