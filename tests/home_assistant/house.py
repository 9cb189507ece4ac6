"""Real Home Assistant, Mosquitto and `glucast run`, each a process on loopback."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

from tests.support.brokers import LocalBroker, wait_until

ROOT = Path(__file__).parents[2]
PYTHON = ROOT / ".venv-home-assistant/bin/python"
GLUCAST = Path(sys.executable).with_name("glucast")
PATIENCE_S = 45
"""The blueprint's wait for a heartbeat: a little more than the time between two."""


class Mosquitto(LocalBroker):
    def lose_power(self):
        """With its store on disk, as after one of its half-hourly saves."""
        store = self._config.with_name("mosquitto.db")
        store.unlink(missing_ok=True)
        self._process.send_signal(signal.SIGUSR1)
        wait_until(store.exists, "the broker to save")
        self._process.kill()
        self._process.wait(30)


class Daemon:
    def __init__(self, folder, broker, site, name, prefix):
        self.site = site
        self._config = folder / "config.toml"
        folder.mkdir()
        self._config.write_text(
            f"name = {json.dumps(name)}\nstate_dir = 'state'\n[broker]\nurl = '{broker.url}'\n"
            f"[source]\nurl = '{site.url}'\npoll_seconds = 0.5\n"
            f"[home_assistant]\ndiscovery_prefix = '{prefix}'\n"
        )
        site.add_reading(time.time() - 300, 110)
        self.start()

    def start(self):
        self._process = subprocess.Popen([GLUCAST, "run", "--config", self._config])

    def go_low(self):
        self.site.add_reading(time.time(), 62)

    def kill(self):
        self._process.kill()
        self._process.wait(30)


class HomeAssistant:
    def __init__(self, folder, broker, automations, prefix, hurried):
        """If `hurried`, the blueprint looks for the daemon every 15 seconds, not 10 minutes."""
        self._command = [PYTHON, "-I", Path(__file__).with_name("instance.py")]
        self._command += [folder, str(broker.port), prefix]
        self._events, self._log = folder / "events.jsonl", folder / "log"
        text = (ROOT / "blueprints/glucast.yaml").read_text(encoding="utf-8")
        assert text.count("minutes: /10") == 1
        blueprint = folder / "blueprints/automation/glucast/glucast.yaml"
        blueprint.parent.mkdir(parents=True)
        blueprint.write_text(text.replace("minutes: /10", "seconds: /15") if hurried else text)
        named = [{"alias": f"number {n}", **each} for n, each in enumerate(automations)]
        (folder / "configuration.yaml").write_text(json.dumps({"automation": named}))
        self.start()

    def start(self):
        """What an earlier run recorded is forgotten."""
        self._events.write_text("")
        with self._log.open("a") as log:
            self._process = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, stderr=log, text=True
            )

    def wait_until_started(self):
        def started():
            assert self._process.poll() is None, self.log()
            return self.events("started")

        return self.wait(started, "Home Assistant to start", 180)[0]

    def stop(self):
        self._process.communicate(timeout=60)

    def kill(self):
        self._process.kill()
        self._process.wait(30)
        self._process.stdin.close()

    def log(self):
        return self._log.read_text()

    def events(self, what, **wanted):
        events = map(json.loads, self._events.read_text().split("\n")[:-1])
        return [event for event in events if {"what": what, **wanted}.items() <= event.items()]

    def states(self, entity):
        return [event["state"] for event in self.events("state", entity=entity)]

    def rings(self, phone, text=""):
        """The notifications that hold this text, without the spoken ones."""
        sent = self.events("notify", phone=phone)
        return [each for each in sent if each["message"] != "TTS" and text in each["message"]]

    def spoken(self, phone):
        return [each["data"] for each in self.events("notify", phone=phone, message="TTS")]

    def press(self, **button):
        print(json.dumps(button), file=self._process.stdin, flush=True)

    def wait(self, condition, what, timeout_s=90):
        # Each look reads a file, so it must not spin.
        return wait_until(lambda: condition() or time.sleep(0.2), what, timeout_s)

    def wait_for_state(self, entity, state, timeout_s=90):
        self.wait(lambda: self.states(entity)[-1:] == [state], f"{entity}: {state}", timeout_s)

    def wait_for_ring(self, phone, text="", count=1, timeout_s=90):
        what = f"ring {count} of {text!r} on {phone}"
        return self.wait(lambda: self.rings(phone, text)[count - 1 :], what, timeout_s)[0]


def alarms(person, phone, **more):
    inputs = {"person": person, "phone": phone, "patience": PATIENCE_S / 60, **more}
    return {"use_blueprint": {"path": "glucast/glucast.yaml", "input": inputs}}
