"""The order of things: questions, the preview, consent, writing, and the last screen."""

import shlex
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from firmware_bridge import GlucastError

from .._bedside.config import page_address
from .._bedside.page.address import PageAddress
from .._config import systemd
from .._mqtt.broker import Broker
from .alarms import PHONE_FLAGS, ask_page, ask_phones, ask_speaker
from .broker import OwnBroker, ask_broker
from .dialogue import Dialogue, StoppedError, heading, say, show
from .draft import Draft
from .machine import Machine, uninterrupted
from .mosquitto import FAMILY, FAMILY_PASSWORD, Mosquitto
from .person import ask_limits, ask_name
from .plan import Plan, installed_units, make_plan, unfinished_answers
from .sensor import ask_sensor
from .state import owned_by_service, state_folder

_WELCOME = (
    "Glucast is a second line of warning, not a medical device. Keep the sensor's own alarms on. "
    "Nothing is set up until you agree at the end, and Ctrl-C stops at any time."
)
_SOURCE = ("source", "username", "patient", "source_base_url")
_SOURCE_SECRETS = ("source_password", "source_api_secret", "source_token")
_PHONES = (*PHONE_FLAGS["pushover"], *PHONE_FLAGS["ntfy"], "pushover_after", "ntfy_after")
_BROKER = ("mosquitto", "broker", "broker_username", "broker_on_network")

_DOCTOR_S = 120


class _Part(NamedTuple):
    title: str
    given: tuple[str, ...]
    """The flags and secrets that call for it."""
    ask: Callable[[], None]


class Wizard:
    """Without a machine it writes only the configuration."""

    def __init__(self, dialogue: Dialogue, path: Path, machine: Machine | None) -> None:
        self._dialogue, self._draft, self._machine = dialogue, Draft(path), machine
        self._own_broker: OwnBroker | None = None
        self._services: bool | None = None
        self.has_written = False

    def run(self) -> None:
        dialogue, draft = self._dialogue, self._draft
        if dialogue.is_attended:
            say(_WELCOME)
        if (answers := unfinished_answers(self._machine)) is not None:
            say("The last setup did not finish, so this one takes it up again.")
            dialogue.assume(answers)
        if self._machine and not draft.get("state_dir"):  # so that `doctor` shares the login
            draft.set("state_dir", str(self._machine.path(systemd.STATE_DIR)))
        for part in self._parts():
            if draft.is_new or dialogue.has(*part.given):
                self._ask(part)
        if dialogue.is_attended and not draft.is_new:
            self._menu()
        if plan := self._agreed_plan():
            page = self._carry_out(plan)
            self._show_next_steps(plan, page)

    def _parts(self) -> list[_Part]:
        dialogue, draft, machine = self._dialogue, self._draft, self._machine
        parts = [
            _Part("The wearer", ("name", "timezone"), lambda: ask_name(dialogue, draft)),
            _Part(
                "The sensor",
                (*_SOURCE, *_SOURCE_SECRETS),
                lambda: ask_sensor(dialogue, draft, machine),
            ),
            _Part(
                "Units and limits",
                ("units", "low", "urgent_low", "high"),
                lambda: ask_limits(dialogue, draft),
            ),
            _Part("The speaker", ("speaker", "player"), lambda: ask_speaker(dialogue, draft)),
            _Part("The phones", _PHONES, lambda: ask_phones(dialogue, draft)),
            _Part("The page", ("page", "page_port"), lambda: ask_page(dialogue, draft)),
            _Part("The broker", (*_BROKER, "broker_password", "family_password"), self._ask_broker),
        ]
        return parts + [_Part("The services", ("services",), self._ask_services)] * bool(machine)

    def _ask(self, part: _Part) -> None:
        if self._dialogue.is_attended:
            heading(part.title)
        part.ask()

    def _ask_broker(self) -> None:
        self._own_broker = ask_broker(self._dialogue, self._draft, self._machine)

    def _ask_services(self) -> None:
        question = "Start Glucast now, and whenever this machine starts?"
        self._services = self._dialogue.confirm("services", question, True, must_say=True)

    def _menu(self) -> None:
        parts = {part.title: part for part in self._parts()}
        choices = {title: title for title in parts} | {"done": "Nothing more: show the changes"}
        default = None
        show("")
        while (title := self._dialogue.choose("", "Change what?", choices, default)) != "done":
            self._ask(parts[title])
            show("")
            default = "done"

    def _agreed_plan(self) -> Plan | None:
        dialogue, draft = self._dialogue, self._draft
        while True:
            # An empty ladder would ring a speaker that is not there, and nothing else.
            had_steps = draft.is_new or draft.before.get("bedside", {}).get("ladder")
            if had_steps and not draft.steps():
                problem = "Nothing would wake anyone: there is no speaker and no phone."
                workaround = "Give --speaker, --pushover or --ntfy."
                dialogue.after_failure(problem, workaround, {"change": "Go back and add one"})
                self._menu()
                continue
            plan = make_plan(
                draft,
                self._machine,
                self._own_broker,
                self._services,
                is_checking=dialogue.is_checking,
            )
            if not (plan.files or plan.broker_files or plan.commands):
                say("Everything is already as you asked.")
                return None
            heading("What will change")
            plan.show()
            if dialogue.take("yes"):
                return plan
            if not dialogue.is_attended:
                raise GlucastError("Nothing was set up. To go ahead with this, give --yes.")
            choices = {"yes": "Yes", "back": "Change something first", "no": "No, change nothing"}
            if (choice := dialogue.choose("", "Go ahead?", choices)) == "no":
                raise StoppedError
            if choice == "yes":
                return plan
            self._menu()

    def _carry_out(self, plan: Plan) -> PageAddress:
        folder, bedside = state_folder(self._draft, self._machine), self._draft.load()[1]
        with uninterrupted():
            copies = plan.write()
            self.has_written = True
            with owned_by_service(
                folder, self._machine
            ):  # before the bedside can make another secret
                page = page_address(replace(bedside, state_dir=folder))
            with suppress(OSError):  # a terminal that has gone must not stop the services' start
                show("\nWritten.")
                for copy in filter(None, copies.values()):
                    show(f"The old file is kept as {copy}")
                if plan.last and not plan.is_scratch:
                    say("Starting ...")
            plan.start(copies)
        return page

    def _show_next_steps(self, plan: Plan, page: PageAddress) -> None:
        path, config = self._draft.path, self._draft.load()[0]
        is_running = bool(plan.units) and not plan.is_scratch
        if is_running:
            say("Glucast is running.")
        elif self._machine and not plan.is_scratch and (units := installed_units(self._machine)):
            show(f"For it to take effect, run:\n    sudo systemctl restart {' '.join(units)}")
        else:
            say("Nothing was started. To start Glucast, or restart it, run each of these:")
            for word in ["run"] * bool(config.source) + ["bedside"] * config.has_bedside:
                show(_command_line(path, word))
        if not page.is_loopback:
            _show_page(page, path, as_service=is_running)
        if self._machine and self._own_broker:
            _show_home_assistant(self._machine, config.broker)
        if is_running:
            _offer_test_alarm(self._dialogue, path)


def _command_line(config: Path, *words: str, as_service: bool = False) -> str:
    user = ["sudo", "-u", systemd.USER] * as_service
    return "    " + shlex.join([*user, "glucast", *words, "--config", str(config)])


def _show_page(address: PageAddress, config: Path, *, as_service: bool) -> None:
    heading("The page")
    if sys.stdout.isatty():  # anything else may be a log, and the link holds a secret
        print(address.qr_text())
        show(address.link())
        say("Scan it with each phone. Whoever has this link can see and snooze alerts.")
    else:
        say("For its link and QR code, run:")
        show(_command_line(config, "bedside", "--link", as_service=as_service))


def _show_home_assistant(machine: Machine, broker: Broker) -> None:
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


def _offer_test_alarm(dialogue: Dialogue, config: Path) -> None:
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
                f"\n{_command_line(config, 'doctor', '--test-alert', as_service=True)}"
            )
    say("To send one at any time:")
    show(_command_line(config, "doctor", "--test-alert", as_service=True))
