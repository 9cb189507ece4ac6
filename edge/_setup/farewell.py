"""The last screen: the page's link, Home Assistant's login, and a test of the whole chain."""

import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from firmware_bridge import GlucastError

from .._bedside.page.address import PageAddress
from .._daemon import systemd
from .._mqtt.broker import Broker
from .dialogue import Dialogue, StoppedError, heading, say, show
from .machine import Machine
from .mosquitto import FAMILY, FAMILY_PASSWORD, Mosquitto

_DOCTOR_S = 120


def command_line(config: Path, *words: str, as_service: bool = False) -> str:
    user = ["sudo", "-u", systemd.USER] * as_service
    return "    " + shlex.join([*user, "glucast", *words, "--config", str(config)])


def show_page(address: PageAddress, config: Path, *, as_service: bool) -> None:
    heading("The page")
    if sys.stdout.isatty():  # anything else may be a log, and the link holds a secret
        print(address.qr_text())
        show(address.link())
        say("Scan it with each phone. Whoever has this link can see and snooze alerts.")
    else:
        say("For its link and QR code, run:")
        show(command_line(config, "bedside", "--link", as_service=as_service))


def show_home_assistant(machine: Machine, broker: Broker) -> None:
    heading("Home Assistant, if you use it")
    is_open = Mosquitto(machine).is_on_network(broker.port)
    host = urlsplit(PageAddress("0.0.0.0", 0, None).origin()).hostname if is_open else "127.0.0.1"
    say(f"Add its MQTT integration with the broker {host}, port {broker.port} and user {FAMILY}.")
    if not is_open:
        say("That works only on this machine, until you open the broker to the home network.")
    if (note := machine.path(FAMILY_PASSWORD)).exists():
        show(f"To see the password:\n    {shlex.join(['sudo', 'cat', str(note)])}")
    else:
        say("The password is the one that you gave that user.")


def offer_test_alarm(dialogue: Dialogue, config: Path) -> None:
    """`doctor` runs as the service's user, so it meets whatever would stop the services."""
    heading("A test alarm")
    question = "Check everything, and send a test alarm? It rings for a minute."
    default = dialogue.is_attended and not dialogue.is_muted
    is_wanted = False
    with suppress(StoppedError):
        is_wanted = dialogue.confirm("test_alarm", question, default)
    if is_wanted:
        doctor = [str(systemd.program()), "doctor", "--config", str(config), "--test-alert"]
        try:
            command = ["runuser", "-u", systemd.USER, "--", *doctor]
            has_failed = subprocess.run(command, cwd="/", timeout=_DOCTOR_S).returncode != 0
        except subprocess.TimeoutExpired:
            has_failed = True
        if has_failed:
            raise GlucastError(
                "Glucast is set up, but its check failed. Put right each line marked FIX, then run:"
                f"\n{command_line(config, 'doctor', '--test-alert', as_service=True)}"
            )
    say("To send one at any time:")
    show(command_line(config, "doctor", "--test-alert", as_service=True))
