"""The order of things: questions, the preview, consent, writing, and the last screen."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from firmware_bridge import GlucastError

from .._bedside.page.address import PageAddress
from .._bedside.wiring import page_address
from .._daemon import systemd
from . import farewell
from .broker import OwnBroker, ask_broker
from .dialogue import Dialogue, StoppedError, heading, say, show
from .draft import Draft
from .files import uninterrupted
from .machine import Machine
from .person import ask_limits, ask_name
from .phones import GIVEN, ask_page, ask_phones
from .plan import Plan, make_plan, unfinished_answers
from .sensor import ask_sensor
from .services import installed_units
from .speaker import ask_speaker
from .state import borrowed, state_folder

_WELCOME = (
    "Glucast is a second line of warning, not a medical device. Keep the sensor's own alarms on. "
    "Nothing is set up until you agree at the end, and Ctrl-C stops at any time."
)
_SOURCE = ("source", "username", "patient", "source_base_url")
_SOURCE_SECRETS = ("source_password", "source_api_secret", "source_token")
_PHONES = (*GIVEN["pushover"], *GIVEN["ntfy"], "pushover_after", "ntfy_after")
_BROKER = ("mosquitto", "broker", "broker_username", "broker_on_network")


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
            self._take_leave(plan, page)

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
                way_round = "Give --speaker, --pushover or --ntfy."
                dialogue.after_failure(problem, way_round, {"change": "Go back and add one"})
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
            with borrowed(folder, self._machine):  # before the bedside can make another secret
                page = page_address(replace(bedside, state_dir=folder))
            with suppress(OSError):  # a terminal that has gone must not stop the services' start
                show("\nWritten.")
                for copy in filter(None, copies.values()):
                    show(f"The old file is kept as {copy}")
                if plan.last and not plan.is_scratch:
                    say("Starting ...")
            plan.start(copies)
        return page

    def _take_leave(self, plan: Plan, page: PageAddress) -> None:
        path, config = self._draft.path, self._draft.load()[0]
        is_running = bool(plan.units) and not plan.is_scratch
        if is_running:
            say("Glucast is running.")
        elif self._machine and not plan.is_scratch and (units := installed_units(self._machine)):
            show(f"For it to take effect, run:\n    sudo systemctl restart {' '.join(units)}")
        else:
            say("Nothing was started. To start Glucast, or restart it, run each of these:")
            for word in ["run"] * bool(config.source) + ["bedside"] * config.has_bedside:
                show(farewell.command_line(path, word))
        if not page.is_loopback:
            farewell.show_page(page, path, as_service=is_running)
        if self._machine and self._own_broker:
            farewell.show_home_assistant(self._machine, config.broker)
        if is_running:
            farewell.offer_test_alarm(self._dialogue, path)
