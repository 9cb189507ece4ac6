"""The discovery message's templates, rendered by Jinja on what the daemon really publishes."""

import asyncio
import json
import re

import jinja2
import pytest
from paho.mqtt.client import topic_matches_sub

from edge._mqtt.home_assistant import HomeAssistant
from edge._mqtt.topics import HEARTBEAT_S, Topics
from edge.core import Settings, Unit
from firmware_bridge import Reading
from tests.support.brokers import wait_until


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
    forecast = home.listener.json("forecast")[-1]
    glucose = home.listener.json("config")[-1]["components"]["glucose"]
    assert (glucose["device_class"], glucose["unit_of_measurement"], glucose["expire_after"]) == (
        "blood_glucose_concentration", "mmol/L", 1200,
    )  # fmt: skip
    assert shown(home, "glucose") == "2.8"
    assert shown(home, "forecast_30") == f"{forecast['mgdl'][5] / 18.016:.1f}"
    assert int(shown(home, "low_risk")) == round(100 * forecast["low_risk"])
    assert [shown(home, kind) for kind in ("urgent_low", "low", "high")] == ["ON", "ON", "OFF"]
    assert json.loads(shown(home, "alert"))["event_type"] == "urgent_low"
    home.steady_s += 1300
    home.daemon.tick()
    await home.settle()
    assert (shown(home, "glucose"), shown(home, "no_data")) == ("unavailable", "ON")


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
