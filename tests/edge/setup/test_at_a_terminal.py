"""`glucast setup` as a person uses it, through a pseudo-terminal."""

import getpass
import io
import os
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pexpect
import pytest

from edge._demo.embedded_broker import free_port
from tests.edge.daemon.test_as_a_process import GLUCAST, started
from tests.support.brokers import MOSQUITTO, Listener, wait_until
from tests.support.followers import PASSWORD, USERNAME, LibreLinkUp
from tests.support.pushes import TOKEN, TOPIC, USER
from tests.support.waiting import GIVE_UP_S, terminate

from .conftest import needs_mosquitto

DOWN = "\x1b[B"
APLAY = """case "$1" in
-L) printf 'plughw:CARD=vc4hdmi,DEV=0\\n    HDMI\\nplughw:CARD=Box,DEV=0\\n    USB speaker\\n';;
esac"""


class Person:
    def __init__(self, child):
        self.child = child
        child.logfile_read = self.screen = io.StringIO()
        child.delaybeforesend = None

    def sees(self, words):
        self.child.expect_exact(words)

    def answers(self, question, keys=""):
        self.sees(question)
        self.child.send(f"{keys}\r")
        self.sees("\x1b[?2004l")  # the prompt has let go of the terminal

    def leaves(self):
        self.child.expect(pexpect.EOF)
        self.child.close()
        return self.child.exitstatus


@contextmanager
def at_setup(*arguments):
    environment = os.environ | {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}
    words = ["setup", *map(str, arguments)]
    options = {"timeout": GIVE_UP_S, "encoding": "utf-8", "dimensions": (50, 200)}
    child = pexpect.spawn(str(GLUCAST), words, env=environment, **options)
    try:
        yield Person(child)
    finally:
        child.close(force=True)


def flags(house, *names):
    return [word for word in house.answers() if word.partition("=")[0] in names]


def start_mosquitto(house, stack):
    main = house.folder / "mosquitto.conf"
    main.write_text(f"user {getpass.getuser()}\ninclude_dir {house.mosquitto}/conf.d\n")
    with (log := house.folder / "mosquitto.log").open("w") as output:
        stack.callback(terminate, subprocess.Popen([MOSQUITTO, "-c", main], stderr=output))
    wait_until(lambda: "running" in log.read_text(), "Mosquitto to start")


@needs_mosquitto
def test_what_it_wrote_runs_and_rings(house):
    given = flags(house, "--source-base-url", "--pushover-base-url", "--broker", "--player")
    with at_setup("--root", house.root, "--page-port", free_port(), *given) as person:
        person.answers("first name", "Zoë")
        person.answers("Which sensor and app?")
        person.answers("Where was", DOWN * 2)
        person.answers("Username", USERNAME)
        person.answers("Password", "wrong")
        person.sees("What now?")
        assert house.dexcom.logins == 1
        person.answers("Change my answers")
        for question in ("Which sensor and app?", "Where was", f"Enter for {USERNAME}"):
            person.answers(question)
        person.answers("Password", PASSWORD)
        person.sees("108 mg/dL or 6.0 mmol/L")
        person.answers("Which units", DOWN)
        for low in ("70", "4,2"):
            person.answers("Low limit in mmol/L (Enter for 3.9)", low)
            person.answers("Urgent low limit")
            person.answers("High limit")
        person.answers("Do you hear it?", "y")
        assert house.played()
        person.answers("Phones:")
        person.answers("user key:", USER)
        person.answers("API token:", TOKEN)
        person.answers("Minutes")
        person.sees("Ringing Pushover")
        wait_until(house.pushover.ringing)
        person.answers("Do you hear it?", "y")
        person.answers("Phones:", DOWN * 2)
        assert not house.pushover.ringing()
        person.answers("Which ntfy topic?", DOWN)
        person.answers("Its address", f"{house.ntfy.url}/{TOPIC}")
        person.answers("access token")
        person.answers("Minutes")
        person.answers("Do you hear it?", "y")
        person.answers("Phones:")
        person.answers("Let phones", "n")
        person.answers("Set up the broker")
        person.answers("Let Home Assistant", "n")
        person.answers("Start Glucast now")
        person.sees("Go ahead?")
        assert house.files() == {}
        person.answers("Change something first")
        assert person.leaves() == 0
    family = (house.config.parent / "family-password").read_text().strip()
    secrets = (PASSWORD, TOKEN, USER, TOPIC, family, house.settings()["broker"]["password"])
    assert [each for each in secrets if each in person.screen.getvalue()] == []
    assert not (house.folder / "commands").exists()
    assert house.settings()["alerts"] == {"low": 4.2, "urgent_low": 3, "high": 13.9}
    assert len(house.ntfy.loud()) == 1

    (house.folder / "played").unlink()
    house.dexcom.add_reading(time.time(), 73)  # low only by the limit that was typed
    with ExitStack() as stack:
        start_mosquitto(house, stack)
        log_in = {"prepare": lambda client: client.username_pw_set("family", family)}
        listener = stack.enter_context(Listener(SimpleNamespace(port=house.port), **log_in))
        for command in ("run", "bedside"):
            stack.enter_context(started(command, "--config", house.config))
        assert listener.wait_for("alert", kind="low")["state"] == "raised"
        wait_until(lambda: house.played() and house.pushover.ringing() and house.ntfy.loud()[1:])
        listener.client.publish("glucast/Zoë/command/snooze", "{}", qos=1)
        wait_until(lambda: not house.pushover.ringing(), "the family's snooze")
    assert house.dexcom.logins == 2, "the daemon goes on with setup's session"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_units(house, setup, glucast):
    assert setup(*house.answers(), "--no-ring")[0] == 0
    units = sorted(house.root.glob("etc/systemd/system/*"))
    assert {unit.name: unit.read_text() for unit in units} == {
        "glucast.service": glucast("service")[1],
        "glucast-bedside.service": glucast("service", "bedside")[1],
    }
    check = subprocess.run(
        ["systemd-analyze", "verify", *units], capture_output=True, timeout=GIVE_UP_S
    )
    assert check.returncode == 0
    assert b"glucast" not in check.stderr


@pytest.mark.parametrize("how", ["Ctrl-C", "hang-up"])
def test_leaving_while_a_phone_rings_stops_it_and_changes_nothing(house, setup, how):
    setup(*house.answers(), "--no-ring")
    before = house.files()
    with at_setup("--root", house.root, "--pushover-after", "5") as person:
        person.answers("user key (Enter keeps it)")
        person.answers("API token (Enter keeps it)")
        person.sees("Do you hear it?")
        assert house.pushover.ringing()
        person.child.sendintr() if how == "Ctrl-C" else person.child.kill(signal.SIGHUP)
        person.sees("Nothing was set up")
        assert person.leaves() == 130
    assert not house.pushover.ringing()
    assert house.files() == before


def test_a_second_run_changes_the_speaker_and_the_patient_and_shows_the_qr_code(house, setup):
    house.stand_in("aplay", APLAY)
    setup(*house.answers(), "--no-ring", "--page")
    before = house.settings()
    with LibreLinkUp() as libre:
        libre.patients = [libre.ANNA, libre.BEN]
        given = ("--source", "librelinkup:", "--source-base-url", libre.url, "--no-ring")
        with at_setup("--root", house.root, *given) as person:
            person.answers("Email:", USERNAME)
            person.answers("Password:", PASSWORD)
            person.answers("Whose readings?")
            person.answers("Whose readings?", DOWN * 2)
            person.sees("200 mg/dL")
            person.answers("Change what?", DOWN * 3)
            person.answers("Which speaker?", DOWN)
            person.answers("Change what?")
            person.answers("Go ahead?")
            person.sees("\N{FULL BLOCK}")
            assert person.leaves() == 0
        assert libre.logins == 1
    after = house.settings()
    assert after.pop("source")["patient"] == libre.BEN[0]
    assert after["bedside"].pop("player") == ["aplay", "-q", "-D", "plughw:CARD=Box,DEV=0"]
    del before["source"], before["bedside"]["player"]
    assert after == before
    secret = (house.root / "var/lib/glucast/bedside.secret").read_text()
    assert f"?token={secret}" in person.screen.getvalue()


def test_it_names_a_sole_patient_takes_no_for_an_answer_and_asks_among_several(house, setup):
    with LibreLinkUp() as libre:
        libre.add_reading(time.time(), 99)
        setup(
            *house.answers(), "--no-ring", "--source=librelinkup:", "--source-base-url", libre.url
        )
        with at_setup("--root", house.root, "--source=librelinkup:") as person:
            person.answers("Email")
            person.answers("Password")
            person.answers("follows Anna Berg. Is that the wearer?", "n")
            person.sees("Invite this account")
            libre.patients = [libre.ANNA, libre.BEN]
            for question in ("What now?", "Which sensor and app?", "Email", "Password"):
                person.answers(question)
            person.answers("Whose readings?", DOWN)
            person.sees("200 mg/dL for Ben Berg")
    assert [w for w in ("99 mg/dL", "Keep them") if w in person.screen.getvalue()] == []
