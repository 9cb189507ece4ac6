"""The discovery message's templates, rendered by Jinja on what the daemon really publishes."""

import asyncio
import json
import re
from functools import cache

import jinja2
import pytest
from paho.mqtt.client import topic_matches_sub

from edge._mqtt.home_assistant import HomeAssistant
from edge._mqtt.topics import HEARTBEAT_S, Topics
from edge._terms.night import night_ahead
from edge.core import Settings, Unit
from firmware_bridge import Reading
from tests.support.brokers import wait_until
from tests.support.forecasts import LEVEL, REBOUND, forecast


def render(template, message):
    if template is None:
        return message.payload.decode()
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(value_json=json.loads(message.payload))


def shown(home, key):
    """An entity's state, by Home Assistant's rules: empty values are ignored."""
    entity = home.listener.json("config")[-1]["components"][key]

    def last(topic, template):
        values = (render(template, m) for m in home.listener.received if m.topic == topic)
        return [value for value in values if value][-1]

    sources = entity.get("availability") or [{"topic": entity["availability_topic"]}]
    if any(last(each["topic"], each.get("value_template")) != "online" for each in sources):
        return "unavailable"
    return last(entity["state_topic"], entity["value_template"])


async def test_entities_follow_readings_alerts_and_staleness_in_the_users_unit(home):
    settings = Settings(unit=Unit.MMOL)
    await home.start(settings=settings, home_assistant=HomeAssistant(Topics(), settings))
    await home.read(*[110] * 6, 50)
    home.deliver(Reading(home.now_s() - 7200, 300))
    await home.settle()
    newest = home.listener.json("forecast")[-1]
    glucose = home.listener.json("config")[-1]["components"]["glucose"]
    assert (glucose["device_class"], glucose["unit_of_measurement"], glucose["expire_after"]) == (
        "blood_glucose_concentration", "mmol/L", 1200,
    )  # fmt: skip
    assert shown(home, "glucose") == "2.8"
    assert shown(home, "forecast_30") == f"{min(newest['cautious_mgdl'][:6]) / 18.016:.1f}"
    assert (newest["newest_mgdl"], shown(home, "low_risk")) == (50, "100")
    assert [shown(home, kind) for kind in ("urgent_low", "low", "high")] == ["ON", "ON", "OFF"]
    assert (shown(home, "low_soon"), shown(home, "night_ahead")) == ("ON", "unavailable")
    assert json.loads(shown(home, "alert"))["event_type"] == "urgent_low"
    home.steady_s += 1300
    home.daemon.tick()
    await home.settle()
    assert (shown(home, "glucose"), shown(home, "no_data")) == ("unavailable", "ON")


@cache
def template_of(key, name="Anna"):
    entities = json.loads(HomeAssistant(Topics(name), Settings()).discovery().payload)["components"]
    return jinja2.Template(entities[key]["value_template"], undefined=jinja2.StrictUndefined)


@pytest.mark.parametrize(
    ("message", "values"),
    [
        (forecast(curve=[*range(120, 132)]), ["125", "131", "120"]),
        (forecast(curve=REBOUND), ["62", "62", "62"]),
        (forecast(curve=[*range(75, 87)]), ["75", "75", "75"]),
        (forecast(curve=[*range(95, 107)], low_risk=0.3), ["95", "95", "95"]),
        (forecast(curve=REBOUND, cautious_mgdl=None), ["54", "54", "54"]),
        (forecast(curve=[*range(73, 85)], newest_mgdl=66), ["66", "66", "66"]),
        (forecast(curve=REBOUND, newest_mgdl=66), ["62", "62", "62"]),
    ],
)
def test_forecasts_are_cautious_and_show_no_rebound_from_a_low(message, values):
    keys = ("forecast_30", "forecast_60", "forecast_lowest")
    assert [template_of(key).render(value_json=message) for key in keys] == values


def test_during_a_low_its_risk_is_certain():
    messages = (forecast(low_risk=0.14, newest_mgdl=mgdl) for mgdl in (70, 69))
    assert [template_of("low_risk").render(value_json=each) for each in messages] == ["14", "100"]


async def test_the_night_is_unknown_outside_its_hours(home):
    await home.start()
    await home.read(*LEVEL[:7])
    for key in ("night_low_risk", "night_ahead"):
        assert shown(home, key) != "unavailable"
        assert template_of(key).render(value_json=forecast()) == "None"
    assert template_of("night_low_risk").render(value_json=forecast(night_low_risk=0.254)) == "25"


@pytest.mark.parametrize("name", ["Anna", "Zoë 🦊 \"}}{{ 7*7 }}\\' {% x", "n" * 64])
def test_the_night_has_the_same_words_as_everywhere_else(name):
    risks = [percent / 100 for percent in range(101)]
    for risk in risks:
        for usual in (None, *risks[::10]):
            message = forecast(night_low_risk=risk, usual_night_low_risk=usual)
            words = template_of("night_ahead", name).render(value_json=message)
            assert words == night_ahead(name, risk, usual) and len(words) <= 255


async def test_the_button_snoozes_the_alert_that_is_sounding(home):
    await home.start()
    await home.read(60)
    button = home.listener.json("config")[-1]["components"]["snooze"]
    home.listener.client.publish(button["command_topic"], button["payload_press"])
    assert (await home.wait_for("response/snooze"))["kind"] == "low"


async def test_after_home_assistant_restarts_only_a_fresh_reading_is_sent_again(home, monkeypatch):
    monkeypatch.setattr("edge._daemon.daemon._BIRTH_DELAY_S", (0, 0))
    await home.start()
    await home.read(100)
    home.listener.client.publish("homeassistant/status", "online", 1)
    await asyncio.to_thread(wait_until, lambda: len(home.listener.on("reading")) == 2)
    home.steady_s += 1000
    home.listener.client.publish("homeassistant/status", "online", 1)
    await home.settle()
    await home.settle()
    assert len(home.listener.on("reading")) == 2


def test_any_name_gives_a_valid_and_distinct_id():
    topics = {HomeAssistant(Topics(n), Settings()).discovery().topic for n in ("Zoë", "Zoé", "Zo_")}
    assert len(topics) == 3
    assert all(re.fullmatch(r"homeassistant/device/[\w-]+/config", t, re.ASCII) for t in topics)


async def test_a_low_sounds_again_for_a_home_assistant_that_has_just_restarted(home, monkeypatch):
    monkeypatch.setattr("edge._daemon.daemon._BIRTH_DELAY_S", (0, 0))
    await home.start()
    await home.read(60)
    home.listener.client.publish("homeassistant/status", "online", 1)
    assert (await home.wait_for("alert", state="repeated"))["kind"] == "low"


def online_entity():
    discovery = HomeAssistant(Topics("anna"), Settings()).discovery()
    return json.loads(discovery.payload)["components"]["online"]


def test_online_keeps_its_id_and_expires_after_three_missed_heartbeats():
    online = online_entity()
    assert online["unique_id"] == "glucast_anna_online"
    assert 3 * HEARTBEAT_S <= online["expire_after"] < 4 * HEARTBEAT_S
    for leaf in ("heartbeat", "availability"):
        assert topic_matches_sub(online["state_topic"], f"glucast/anna/{leaf}")
    for topic in ("glucast/ben/heartbeat", "glucast/anna/command/snooze"):
        assert not topic_matches_sub(online["state_topic"], topic)


@pytest.mark.parametrize(
    ("payload", "state"),
    [
        ('{"type": "heartbeat"}', "ON"),
        ("offline", "OFF"),
        ("online", "None"),
        ('{"type": "state"}', ""),
        ("", ""),
    ],
)
def test_only_a_heartbeat_turns_online_on_and_the_will_turns_it_off(payload, state):
    parsed = {"value_json": json.loads(payload)} if payload.startswith("{") else {}
    template = jinja2.Template(online_entity()["value_template"], undefined=jinja2.StrictUndefined)
    assert template.render(value=payload, **parsed) == state


def test_the_default_birth_topic_counts_whatever_the_discovery_prefix():
    default, other = (HomeAssistant(Topics(), Settings(), p) for p in ("homeassistant", "ha"))
    assert default.birth_topics == ("homeassistant/status",)
    assert other.birth_topics == ("homeassistant/status", "ha/status")


async def test_with_another_prefix_a_low_sounds_again_at_the_usual_birth(home, monkeypatch):
    monkeypatch.setattr("edge._daemon.daemon._BIRTH_DELAY_S", (0, 0))
    await home.start(home_assistant=HomeAssistant(Topics(), Settings(), "ha"))
    await home.read(60)
    home.listener.client.publish("homeassistant/status", "online", 1)
    assert (await home.wait_for("alert", state="repeated"))["kind"] == "low"
