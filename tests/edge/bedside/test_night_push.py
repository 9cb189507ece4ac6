"""The quiet push about the night, with a real daemon whose forecasts are given a night's risk."""

import asyncio

import pytest

from edge._bedside.night_push import NightPush
from edge.core import _engine

from .conftest import until

WORDS = "Chance of a low in the next 7 hours: about 1 in 4, higher than home's usual night."
SETTINGS = {"unwatched_minutes": 60, "night_push_at": "21:30"}


@pytest.fixture
async def evening(home, monkeypatch):
    """It is 21:25, and there is a forecast."""
    night = {"night_low_risk": 0.25, "usual_night_low_risk": 0.1}
    monkeypatch.setattr(_engine, "night_fields", lambda *_: night)
    monkeypatch.setenv("TZ", "UTC")
    home.offset_s += 60 * (20 * 60 + 50)
    await home.start()
    await home.read(*[120] * 7)
    assert home.listener.json("forecast")[-1]["time"].endswith("21:25:00Z")


@pytest.fixture
def start(home, room, evening):
    async def start(*steps, **settings):
        await room.start(*steps, wall_s=home.now_s, **settings or SETTINGS)
        await until(lambda: room.is_online() and room.bedside.view()["people"][0]["readings"])

    return start


async def pushed(room):
    """After a few turns in which one could have gone out."""
    for _ in range(5):
        room.skip(0)
        await asyncio.sleep(0.02)
    return [message for message in room.ntfy.messages if message["priority"] == 1]


async def test_it_comes_once_a_night_without_a_sound_also_across_a_restart(home, room, start):
    await start("speaker", "pushover", "ntfy")
    assert await pushed(room) == []
    await home.read(120)
    (ntfy,), (pushover,) = await until(lambda: room.ntfy.messages), room.pushover.messages
    assert (ntfy["message"], ntfy["priority"]) == (WORDS, 1)
    assert (pushover["message"], pushover["priority"], pushover["sound"]) == (WORDS, "-1", "none")
    assert room.played() == room.alerts() == []
    await home.read(120)
    await room.stop()
    await start("ntfy")
    assert len(await pushed(room)) == 1
    home.steady_s += 24 * 3600 - 40 * 60
    await home.read(*[120] * 7)
    await until(lambda: len(room.ntfy.messages) == 2)


async def test_it_is_off_by_default(home, room, start):
    await start("ntfy", unwatched_minutes=60)
    await home.read(120)
    await until(lambda: room.bedside.view()["people"][0]["forecast"])
    assert await pushed(room) == []


async def test_it_waits_for_a_fresh_forecast(home, room, start):
    await start("ntfy")
    home.steady_s += 16 * 60
    assert room.bedside.view()["people"][0]["forecast"]["night_ahead"] == WORDS
    assert await pushed(room) == []
    await home.read(120)
    await until(lambda: room.ntfy.messages)


async def test_a_forecast_that_lapses_at_the_last_moment_only_delays_it(
    home, room, start, monkeypatch
):
    lapsed, words = [], NightPush._words
    monkeypatch.setattr(NightPush, "_save", lambda *_: lapsed.append(True))
    monkeypatch.setattr(NightPush, "_words", lambda *own: None if lapsed else words(*own))
    await home.read(120)
    await start("ntfy")
    await until(lambda: lapsed)
    assert await pushed(room) == []
    lapsed.clear()
    await home.read(120)
    assert (await until(lambda: room.ntfy.messages))[0]["message"] == WORDS


async def test_it_holds_back_during_a_snoozed_low(home, room, start):
    await home.read(60)
    await home.command("snooze")
    await start("ntfy")
    await until(lambda: room.alerts() and not room.alerts()[0]["unanswered"])
    assert await pushed(room) == []


async def test_one_that_hangs_holds_up_no_alert(home, room, start):
    released = []
    room.pushover.intercept = lambda call: (
        released.append(room.pushover.hang(call)) if call.fields.get("priority") == "-1" else None
    )
    await start("pushover")
    await home.read(120)
    await until(lambda: room.pushover.calls)
    await home.read(60)
    await until(room.pushover.ringing)
    assert released == room.bedside.view()["troubles"] == []


async def test_one_that_fails_is_no_trouble_and_is_not_repeated(home, room, start, caplog):
    room.ntfy.intercept = lambda call: (500, {})
    await start("ntfy")
    await home.read(120)
    await until(lambda: "did not take the push" in caplog.text)
    await pushed(room)
    assert (len(room.ntfy.calls), room.bedside.view()["troubles"]) == (1, [])
