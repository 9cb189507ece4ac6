"""From a reading to a ring, through the daemon and the broker."""

import asyncio
import json
import urllib.error
import urllib.request

import pytest

from edge._bedside.channels import base, heartbeat, ntfy, speaker, web
from edge._bedside.channels.base import ChannelError
from firmware_bridge import GlucastError
from tests.support.browser import chromium, needs_chromium
from tests.support.pushes import TOKEN, TOPIC, USER

from .conftest import until

NEVER = {"unwatched_minutes": 60}


@pytest.fixture
def start(home, room):
    async def start(*steps, **settings):
        await home.start()
        await room.start(*steps, wall_s=home.now_s, **NEVER | settings)
        await until(room.is_online)

    return start


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr(ChannelError.__init__, "__defaults__", (0.02,))
    monkeypatch.setattr(base, "_PROBE_S", 0.02)


def snoozes(home):
    return home.listener.json("state")[-1]["snoozes"]


async def test_an_unanswered_low_climbs_the_ladder_and_recovery_stops_it_all(home, room, start):
    await start("speaker", ("pushover", {"after_minutes": 5}), ("ntfy", {"after_minutes": 10}))
    await home.read(62)
    assert (await until(room.played))[0] == "alarm-15dB.wav"
    assert room.pushover.calls + room.ntfy.calls == []
    room.skip(5)
    (emergency,) = await until(room.pushover.ringing)
    assert (emergency["title"], emergency["message"]) == (
        "Glucast home: low",
        "home: Low: 62 mg/dL.",
    )
    assert room.ntfy.calls == []
    room.skip(5)
    assert (await until(room.ntfy.loud))[0]["priority"] == 5
    await home.read(95)
    await until(lambda: emergency.get("ended") == "cancelled" and not room.ringing())


async def test_the_tone_grows_louder_and_a_worse_alert_has_its_own(home, room, start, monkeypatch):
    monkeypatch.setattr(speaker, "_LOUDER_EVERY_S", 0.5)
    await start("speaker")
    await home.read(62)
    await until(lambda: len(room.played()) >= 2)
    await home.read(45)
    await until(lambda: room.played()[-1].startswith("urgent"))
    assert room.played()[:2] == ["alarm-15dB.wav", "alarm+0dB.wav"]


async def test_an_acknowledgement_on_pushover_snoozes_everything(home, room, start):
    await start("speaker", "pushover")
    await home.read(62)
    await until(room.pushover.ringing)
    room.pushover.acknowledge()
    await until(lambda: "low" in snoozes(home) and not room.ringing())
    await home.read(45)
    assert "urgent low" in (await until(room.pushover.ringing))[0]["title"]


async def test_a_snooze_from_elsewhere_cancels_and_its_end_rings_again(home, room, start):
    await start("speaker", "pushover")
    await home.read(62)
    await until(room.pushover.ringing)
    await home.command("snooze")
    await until(lambda: not room.pushover.ringing() and not room.ringing())
    await home.command("snooze", minutes=0)
    await until(lambda: room.pushover.ringing() and room.ringing())


def press(button, **headers):
    request = urllib.request.Request(button["url"], b"", button["headers"] | headers)
    try:
        return (
            urllib.request.build_opener(urllib.request.ProxyHandler({}))
            .open(request, timeout=60)
            .status
        )
    except urllib.error.HTTPError as refusal:
        return refusal.code


async def test_ntfys_button_snoozes_its_own_low_and_no_later_one(home, room, start):
    await start("speaker", "ntfy", secret="the-secret-of-the-page")
    await home.read(62)
    (button,) = (await until(room.ntfy.loud))[0]["actions"]
    assert "the-secret" not in json.dumps(room.ntfy.messages)
    forged = {"X-Ticket": button["headers"]["X-Ticket"][:-4] + "zzzz"}
    assert await asyncio.to_thread(press, button, **forged) >= 400
    assert await asyncio.to_thread(press, button) < 300
    await until(lambda: "low" in snoozes(home))
    await home.read(95, 62)
    await until(lambda: len(room.ntfy.loud()) == 2)
    assert await asyncio.to_thread(press, button) >= 400
    assert room.ringing() == ["low"]


async def test_ntfy_repeats_and_keeps_the_end_of_its_quota_for_an_urgent_low(
    home, room, start, monkeypatch
):
    monkeypatch.setattr(ntfy, "REPEATS_S", dict.fromkeys(ntfy.REPEATS_S, (0,)))
    monkeypatch.setattr(ntfy, "_STOPS_AT", ntfy._STOPS_AT | {"alarm": 5})
    await start("ntfy")
    await home.read(62)
    await until(lambda: room.bedside.view()["troubles"])
    assert len(room.ntfy.messages) == 5
    await home.read(45)
    await until(lambda: "urgent" in room.ntfy.messages[-1]["title"])


async def test_a_server_error_is_tried_again_and_reported_through_the_rest(
    home, room, start, quick_retries
):
    room.pushover.intercept = lambda call: (503, {}) if len(room.pushover.calls) <= 3 else None
    await start("pushover", ("ntfy", {"after_minutes": 30}))
    await home.read(62)
    await until(room.pushover.ringing)
    await until(lambda: len(room.ntfy.messages) == 2 and not room.bedside.view()["troubles"])
    alarm, note = sorted(room.ntfy.messages, key=lambda message: -message["priority"])
    assert "Low: 62" in alarm["message"]
    assert (note["priority"], "Pushover (step 1) is not working" in note["message"]) == (3, True)


@pytest.mark.parametrize(
    ("via", "reply", "words"),
    [
        ("pushover", (429, {"status": 0}), "used up"),
        ("pushover", (400, {"status": 0, "user": "invalid", "errors": [USER]}), "refuses `user`"),
        ("ntfy", (429, {"code": 42908}), "used up"),
        ("ntfy", (403, {"code": 40301, "error": TOPIC}), "refuses access"),
    ],
)
async def test_a_refusal_is_not_repeated_and_the_next_step_rings_at_once(
    home, room, start, quick_retries, caplog, via, reply, words
):
    service = getattr(room, via)
    service.intercept = lambda call: reply
    await start(via, ("speaker", {"after_minutes": 10}))
    await home.read(62)
    await until(room.played)
    await home.read(61, 60)
    (trouble,) = room.bedside.view()["troubles"]
    assert words in trouble
    assert len(service.calls) == 1
    assert not [secret for secret in (TOKEN, USER, TOPIC) if secret in trouble + caplog.text]


async def test_ntfys_rate_limit_is_waited_out(home, room, start, quick_retries):
    room.ntfy.intercept = lambda call: (429, {"code": 42901}) if len(room.ntfy.calls) < 3 else None
    await start("ntfy")
    await home.read(62)
    assert len(await until(room.ntfy.loud)) == 1


async def test_a_proxys_passing_404_does_not_mute_ntfy(home, room, start, monkeypatch):
    real_init = ChannelError.__init__
    monkeypatch.setattr(ChannelError, "__init__", lambda e, text, s=5: real_init(e, text, s / 500))
    room.ntfy.intercept = lambda call: (404, "") if len(room.ntfy.calls) == 1 else None
    await start("ntfy")
    await home.read(45)
    await until(lambda: room.ntfy.loud() and not room.bedside.view()["troubles"])


async def test_a_phone_rings_on_if_the_message_for_the_worse_low_is_refused(home, room, start):
    await start("pushover")
    await home.read(64)
    await until(room.pushover.ringing)
    room.pushover.intercept = lambda call: (429, {}) if "messages" in call.path else None
    await home.read(42)
    await until(lambda: room.bedside.view()["troubles"])
    asked = len(room.pushover.calls)
    await until(lambda: len(room.pushover.calls) > asked + 2)
    assert room.pushover.ringing()
    await home.read(95)
    await until(lambda: not room.pushover.ringing())


async def test_on_a_wrong_clock_the_page_ages_readings_by_the_daemons(home, room):
    await home.start()
    await home.read(*range(130, 57, -4))
    await room.start("speaker", wall_s=lambda: home.now_s() - 3600, **NEVER)
    await until(lambda: room.bedside.view()["people"][0]["readings"])
    view = room.bedside.view()
    newest = view["people"][0]["readings"][-1]
    assert (newest["mgdl"], view["now_s"] - newest["time_s"]) == (58, 0)


async def test_a_channel_that_hangs_delays_no_other(home, room, start):
    room.pushover.intercept = room.pushover.hang
    await start("pushover", "ntfy", "speaker")
    await home.read(62)
    await until(lambda: room.pushover.calls and room.ntfy.loud() and room.played())
    assert (room.pushover.messages, room.bedside.view()["troubles"]) == ([], [])


async def test_a_push_whose_answer_was_lost_is_cancelled_too(
    home, room, start, quick_retries, monkeypatch
):
    def take_it_but_hang(call):
        if len(room.pushover.calls) == 1:
            room.pushover.answer(call)
            room.pushover.hang(call)
            return 500, {}
        return None

    monkeypatch.setattr(web, "TIMEOUT_S", 1.0)
    room.pushover.intercept = take_it_but_hang
    await start("pushover")
    await home.read(62)
    await until(lambda: len(room.pushover.ringing()) >= 2)
    await home.read(95)
    await until(lambda: not room.pushover.ringing())


async def test_an_emergency_that_runs_out_is_sent_anew(home, room, start):
    await start("pushover")
    await home.read(62)
    (await until(room.pushover.ringing))[0]["ended"] = "expired"
    await until(room.pushover.ringing)


async def test_a_missing_sound_card_is_reported_and_stops_the_heartbeat(
    home, room, start, monkeypatch
):
    monkeypatch.setattr(speaker, "_PROBE_WHILE_FAILING_S", 0)
    monkeypatch.setattr(speaker, "_RETRY_S", 0.05)
    (room.folder / "broken").touch()
    await start("speaker", ("ntfy", {"after_minutes": 9}), heartbeat_url=f"{room.pings.url}/uuid")
    assert "no such device" in (await until(lambda: room.ntfy.messages))[0]["message"]
    room.skip(1)
    await home.read(62)
    await until(room.ntfy.loud)
    assert room.pings.calls == []
    (room.folder / "broken").unlink()
    assert (await until(lambda: room.pings.calls))[0].path == "/uuid"


async def test_a_player_that_hangs_is_killed(home, room, start, monkeypatch):
    monkeypatch.setattr(speaker, "_PLAYER_GRACE_S", -2.3)
    await start("speaker", player=["sh", "-c", "sleep 60; :"])
    await home.read(62)
    assert "hangs" in (await until(lambda: room.bedside.view()["troubles"]))[0]


@pytest.mark.parametrize("dead", ["daemon", "broker"])
async def test_a_dead_daemon_or_broker_is_an_alarm_and_stops_the_heartbeat(
    home, room, start, monkeypatch, dead
):
    monkeypatch.setattr(heartbeat, "PING_EVERY_S", 0.02)
    await start("speaker", "ntfy", unwatched_minutes=3, heartbeat_url=room.pings.url)
    await until(lambda: room.pings.calls)
    await (home.stop() if dead == "daemon" else asyncio.to_thread(home.broker.stop))
    await until(lambda: not room.is_online())
    assert room.ringing() == []
    room.skip(3)
    (alarm,) = await until(room.ntfy.loud)
    assert ("broker" in alarm["message"]) == (dead == "broker")
    await until(room.played)
    pings = len(room.pings.calls)
    assert room.bedside.acknowledge(room.alerts()[0]["id"])
    await until(lambda: not room.ringing())
    room.skip(30)
    await until(lambda: len(room.ntfy.loud()) == 2)
    assert len(room.pings.calls) == pings
    await (home.start() if dead == "daemon" else asyncio.to_thread(home.broker.start))
    await until(room.is_online)
    room.skip(0.5)
    await until(lambda: not room.ringing() and len(room.pings.calls) > pings)


async def test_a_retained_online_with_no_daemon_behind_it_is_an_alarm_from_the_start(home, room):
    home.listener.client.publish("glucast/home/availability", "online", 1, True)
    await room.start("speaker", wall_s=home.now_s)
    await until(lambda: room.bedside.view()["broker_connected"])
    room.skip(3)
    assert await until(room.ringing) == ["unwatched"]


async def test_without_a_broker_an_answer_silences_this_device_and_is_passed_on_later(
    home, room, start
):
    await start("speaker", "pushover")
    await home.read(62)
    await until(room.pushover.ringing)
    await asyncio.to_thread(home.broker.stop)
    await until(lambda: not room.is_online())
    room.bedside.acknowledge(room.alerts()[0]["id"])
    await until(lambda: not room.ringing() and not room.pushover.ringing())
    await asyncio.to_thread(home.broker.start)
    await until(lambda: "low" in home.daemon.core.state(0)["snoozes"])


async def test_an_answer_given_while_the_daemon_is_down_reaches_it_on_its_return(home, room, start):
    await start("speaker")
    await home.read(62)
    await until(room.ringing)
    await home.stop()
    await until(lambda: not room.is_online())
    room.bedside.acknowledge(room.alerts()[0]["id"])
    await until(lambda: not room.ringing())
    await home.start()
    await until(lambda: "low" in snoozes(home))


async def test_two_people_are_each_named_and_snoozed_apart(home, room, start, tmp_path):
    ben = type(home)(home.broker, home.listener, tmp_path / "ben", None)
    await ben.start(connected=False, topics=type(home.config.topics)("Ben <b>"))
    await start("speaker", ("ntfy", {"people": ["Ben <b>"]}), people=["home", "Ben <b>"])
    await home.read(62)
    await ben.read(45, connected=False)
    await until(lambda: room.ringing() == ["urgent_low", "low"])
    assert (await until(room.ntfy.loud))[0]["message"].startswith("Ben <b>: Urgent low")
    room.bedside.acknowledge(room.alerts(1)[0]["id"])
    await until(lambda: ben.daemon.core.state(0)["snoozes"] and room.ringing() == ["low"])
    assert (home.daemon.core.state(0)["snoozes"], len(room.ntfy.messages)) == ({}, 1)
    await ben.stop()


async def test_what_is_not_the_daemons_changes_nothing(home, room, start):
    await start("speaker")
    await home.read(62)
    await until(room.ringing)
    for leaf in ("state", "alert", "reading", "forecast", "response/history", "availability"):
        for junk in ("", "[]", "{", '{"type": "state", "alerts": [7]}', '{"type": "reading"}'):
            home.listener.client.publish(f"glucast/home/{leaf}", junk, 1)
    home.listener.client.publish("the/end", qos=1)
    await until(lambda: home.listener.on("end"))
    home.listener.received.clear()
    await home.read(61)
    await until(lambda: room.bedside.view()["people"][0]["readings"][-1]["mgdl"] == 61)
    assert room.ringing() == ["low"]


async def test_a_meal_is_confirmed_by_the_daemon_or_refused_in_words(home, room, start):
    await start("speaker")
    await room.bedside.log_meal("home", 45)
    assert home.daemon.core.past.carbs_g.values.tolist() == [45]
    with pytest.raises(GlucastError, match="0 to 500"):
        await room.bedside.log_meal("home", 5000)
    await home.stop()
    await until(lambda: not room.is_online())
    with pytest.raises(GlucastError, match="not logged"):
        await room.bedside.log_meal("home", 45)


@needs_chromium
async def test_the_page_shows_a_real_daemons_low_and_its_button_snoozes_it(home, room, start):
    def look_and_tap():
        with chromium(room.folder / "profile") as browser:
            browser.open(room.address.link(), 375, 667)
            browser.wait_for_text("Low: 62 mg/dL")
            browser.tap("#snooze")
            browser.wait_for_text("Snoozed")

    await start("speaker")
    await home.read(*range(90, 61, -4))
    await asyncio.to_thread(look_and_tap)
    await until(lambda: "low" in snoozes(home) and not room.ringing())
