"""`make test-home-assistant`. The file's name keeps it out of `make test`."""

import itertools
import json
import time
from contextlib import ExitStack

import pytest

from tests.support.brokers import MOSQUITTO, Listener, wait_until
from tests.support.sites import Nightscout

from .house import PATIENCE_S, Daemon, HomeAssistant, Mosquitto, alarms

pytestmark = pytest.mark.timeout(600)  # heartbeats and their expiry take real time

ONLINE = "binary_sensor.glucast_anna_online"
ALLOWED = {"automation", "blueprint", "trace", "mqtt", "http", "file_upload"}
PLATFORMS = {"binary_sensor", "button", "event", "sensor"}


class House:
    def __init__(self, folder, stack):
        self._folder, self._stack, self._numbers = folder, stack, itertools.count()
        self.broker = stack.enter_context(Mosquitto(folder / "broker"))
        self.listener = stack.enter_context(Listener(self.broker))

    def daemon(self, name="anna", prefix="homeassistant"):
        site = self._stack.enter_context(Nightscout())
        folder = self._folder / f"daemon{next(self._numbers)}"
        daemon = Daemon(folder, self.broker, site, name, prefix)
        self._stack.callback(daemon.kill)
        self.listener.wait_for(f"{name}/heartbeat")
        return daemon

    def home_assistant(self, *automations, prefix="homeassistant", hurried=False):
        """Returns at its birth message, which it sends once it has subscribed."""
        home = HomeAssistant(self._folder / "home", self.broker, automations, prefix, hurried)
        self._stack.callback(self._finish, home)
        components = home.wait_until_started()["components"]
        assert {name.partition(".")[0] for name in components} <= ALLOWED | PLATFORMS
        wait_until(lambda: self.listener.on("status"), "the birth message")
        return home

    def alert(self, text, severity="alarm", name="anna", **more):
        alert = {"kind": "low", "severity": severity, "text": text, "late": False, **more}
        self.publish(f"glucast/{name}/alert", alert)

    def publish(self, topic, message):
        self.listener.client.publish(topic, json.dumps(message), 1)

    def _finish(self, home):
        home.kill()
        print(home.log())
        assert not home.events("outside")


@pytest.fixture
def house(tmp_path):
    assert MOSQUITTO, "Install Mosquitto first."
    with ExitStack() as stack:
        yield House(tmp_path, stack)


def test_after_a_power_cut_a_retained_online_does_not_pass_for_a_daemon(house):
    daemon = house.daemon()
    home = house.home_assistant(alarms("anna", "pixel"), hurried=True)
    home.wait_for_state(ONLINE, "on")
    house.broker.lose_power()
    daemon.kill()
    home.wait_for_state(ONLINE, "unavailable")
    house.broker.start()
    with Listener(house.broker) as restored:
        assert wait_until(lambda: restored.on("availability"))[-1].payload == b"online"
    home.wait_for_state(ONLINE, "unknown")
    home.wait_for_ring("pixel", "offline", count=2)

    home.stop()
    home.start()
    home.wait_until_started()
    home.wait_for_state(ONLINE, "unknown")
    home.wait_for_ring("pixel", "offline")
    home.wait_for_state(ONLINE, "unavailable", 120)
    assert "on" not in home.states(ONLINE)
    daemon.start()
    home.wait_for_state(ONLINE, "on")


def test_a_quick_restart_is_quiet_but_a_lost_broker_rings(house):
    daemon = house.daemon()
    home = house.home_assistant(alarms("anna", "pixel", patience=1.25), hurried=True)
    home.wait_for_state(ONLINE, "on")
    daemon.kill()
    home.wait_for_state(ONLINE, "off")
    daemon.start()
    home.wait_for_state(ONLINE, "on")
    changes = home.states(ONLINE)
    time.sleep(100)  # longer than both the blueprint's wait and the entity's expiry
    assert not home.rings("pixel")
    assert home.states(ONLINE) == changes
    house.broker.stop()
    assert "actions" not in home.wait_for_ring("pixel", "offline")["data"]


def test_a_mistyped_name_rings_and_says_so(house):
    house.daemon()
    home = house.home_assistant(alarms("Anna", "pixel"), alarms("anna", "iphone"))
    ring = home.wait_for_ring("pixel", "the name", timeout_s=PATIENCE_S + 30)
    assert '"Anna"' in ring["message"]
    assert not home.rings("iphone")


def test_a_daemon_that_keeps_crashing_rings(house):
    home = house.home_assistant(alarms("anna", "pixel", patience=9))
    runs = itertools.count()

    def rings_after_another_start():
        house.publish("glucast/anna/heartbeat", {"type": "heartbeat", "instance": str(next(runs))})
        return home.rings("pixel", "offline")

    assert home.wait(rings_after_another_start, "the offline alarm", 30)


def test_the_device_appears_and_a_low_rings_both_kinds_of_phone(house):
    daemon = house.daemon()
    home = house.home_assistant(alarms("anna", "pixel"), alarms("anna", "iphone"))
    home.wait_for_state(ONLINE, "on")
    home.wait_for_state("sensor.glucast_anna_glucose", "110")
    assert len({e["entity"] for e in home.events("state") if "glucast_anna" in e["entity"]}) == 18
    daemon.go_low()
    android, apple = (home.wait_for_ring(phone, "Low: 62 mg/dL") for phone in ("pixel", "iphone"))
    home.wait_for_state("binary_sensor.glucast_anna_low", "on")
    assert (android["title"], android["data"]["channel"]) == ("Glucast anna", "alarm_stream")
    assert apple["data"]["push"]["sound"]["critical"] == 1
    (spoken,) = home.wait(lambda: home.spoken("pixel"), "the spoken message")
    assert spoken["media_stream"] == "alarm_stream_max"
    assert spoken["tts_text"] == f"anna. {android['message']}"
    assert not home.spoken("iphone")
    assert len(home.rings("pixel")) == 1
    assert not home.log()


def test_snooze_acts_for_one_person_whatever_the_name(house):
    name = "Anna Müller"
    daemon = house.daemon(name)
    home = house.home_assistant(alarms(name, "pixel"), alarms("Anna", "iphone"))
    home.wait_for_state("binary_sensor.glucast_anna_muller_online", "on")
    daemon.go_low()
    (button,) = home.wait_for_ring("pixel", "Low: 62")["data"]["actions"]
    home.press(action="OPEN_GARAGE")
    home.press()
    home.press(action=button["action"])
    assert house.listener.wait_for("response/snooze", ok=True)["kind"] == "low"
    house.alert("the end", name=name)
    home.wait_for_ring("pixel", "the end")
    commands = [(m.topic, json.loads(m.payload)) for m in house.listener.on("command/snooze")]
    assert commands == [(f"glucast/{name}/command/snooze", {"kind": "low"})]
    assert not home.rings("iphone", "Low")
    assert not home.log()


def test_a_low_raised_while_it_was_down_rings_with_another_discovery_prefix(house):
    daemon = house.daemon(prefix="ha")
    home = house.home_assistant(alarms("anna", "pixel"), prefix="ha")
    home.wait_for_state(ONLINE, "on")
    home.wait_for_state("sensor.glucast_anna_glucose", "110")
    home.stop()
    daemon.go_low()
    house.listener.wait_for("alert", kind="low")
    home.start()
    home.wait_until_started()
    assert home.wait_for_ring("pixel", "Low: 62", timeout_s=45)


def test_only_fresh_warnings_and_worse_ring(house):
    home = house.home_assistant(alarms("anna", "pixel", speak=False, patience=9))
    house.alert("late", late=True)
    for severity in ("info", "notice", "warning", "alarm", "urgent"):
        house.alert(severity, severity)
    home.wait_for_ring("pixel", count=3)
    assert {ring["message"] for ring in home.rings("pixel")} == {"warning", "alarm", "urgent"}
    assert not home.spoken("pixel")


@pytest.mark.parametrize("name", ["1.50", 'O\'Neil: "Jo", [2]'])
def test_names_and_texts_stay_text(house, name):
    texts = ["{{ 7 * 7 }}", "None", "1.50", "[1,2]", 'it\'s "low" \\ {% x']
    home = house.home_assistant(alarms(name, "iphone", patience=9))
    for text in texts:
        house.alert(text, name=name, kind="high")
    ring = home.wait_for_ring("iphone", count=len(texts))
    assert {each["message"] for each in home.rings("iphone")} == set(texts)
    assert ring["title"] == f"Glucast {name}"
    home.press(action=ring["data"]["actions"][0]["action"])
    assert house.listener.wait_for(f"{name}/command/snooze") == {"kind": "high"}


def test_a_failing_phone_stops_neither_its_speech_nor_other_phones_nor_later_alerts(house):
    phones = ("unregistered", "failing", "hanging", "pixel")
    home = house.home_assistant(*(alarms("anna", phone, patience=9) for phone in phones))
    for text in ("first", "second"):
        house.alert(text)
        for phone in phones[1:]:
            home.wait_for_ring(phone, text)
    home.wait(lambda: all(len(home.spoken(phone)) == 2 for phone in phones[1:]), "the speech")
    assert "Service not found" in home.log()


def test_automations_written_for_the_topic_and_the_entity_still_ring(house):
    def notify(message):
        return [{"action": "notify.mobile_app_dad_s_iphone", "data": {"message": message}}]

    alert = {
        "triggers": [{"trigger": "mqtt", "topic": "glucast/anna/alert", "qos": 1}],
        "conditions": ["{{ trigger.payload_json.severity in ['warning', 'alarm', 'urgent'] }}"],
        "actions": notify("{{ trigger.payload_json.text }}"),
    }
    gone = {"entity_id": ONLINE, "state": ["off", "unavailable", "unknown"], "for": {"seconds": 20}}
    offline = {
        "triggers": [{"trigger": "time_pattern", "seconds": "/2"}],
        "conditions": [{"condition": "state", **gone}],
        "actions": notify("offline"),
    }
    daemon = house.daemon()
    home = house.home_assistant(alert, offline)
    home.wait_for_state(ONLINE, "on")
    daemon.go_low()
    home.wait_for_ring("iphone", "Low: 62")
    assert not home.rings("iphone", "offline")
    daemon.kill()
    home.wait_for_ring("iphone", "offline")
    assert home.states(ONLINE)[-1] == "off"
