"""All that setup will do to the machine, its user and services included, and the doing of it."""

import grp
import json
import os
import pwd
import shlex
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from firmware_bridge import GlucastError

from .._config import systemd
from .._mqtt.broker import Broker
from .broker import OwnBroker, try_started_broker
from .dialogue import show
from .draft import Draft, changed_settings
from .machine import Command, File, Machine, put_back, run, text_in, write_all
from .state import renamed_session

_RESTART_BROKER = ("systemctl", "restart", "mosquitto")
_UNFINISHED = systemd.CONFIG.with_name("setup-unfinished")
_DO_NOT_RELY = "The files are written, but do not rely on Glucast yet."

DAEMON, BEDSIDE = "glucast.service", "glucast-bedside.service"
_UNITS = Path("/etc/systemd/system")
_SHORTCUT = Path("/usr/local/bin/glucast")


@dataclass
class Plan:
    files: list[File] = field(default_factory=list)
    broker_files: list[File] = field(default_factory=list)
    first: list[Command] = field(default_factory=list)
    """Before the files, which need their owner."""
    last: list[Command] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    """Those that will be running."""
    is_scratch: bool = False
    broker_to_try: Broker | None = None
    unfinished: File | None = None
    """It stands until the last command has worked, since the other files do not show that."""

    @property
    def commands(self) -> list[Command]:
        return [*self.first, *self.last]

    def show(self) -> None:
        for file in (*self.files, *self.broker_files):
            show(f"{'Change' if file.path.exists() else 'Create'} {file.path}")
            is_same = file.path.exists() and file.path.read_bytes() == file.content
            show(f"  {file.purpose}")
            for detail in ["only who may read it changes"] if is_same else file.details:
                show(f"    {detail}")
        if any(file.path.exists() for file in (*self.files, *self.broker_files)):
            show("A copy is kept of each file that is changed.")
        if self.commands:
            show("Without --root, it would run:" if self.is_scratch else "Run:")
        for command in self.commands:
            show(f"    {shlex.join(command)}")

    def write(self) -> dict[Path, Path | None]:
        for command in () if self.is_scratch else self.first:
            run(command)
        notes = [self.unfinished] if self.unfinished else []
        copies = write_all([*notes, *self.files, *self.broker_files])
        if self.unfinished and (copy := copies.pop(self.unfinished.path)):
            copy.unlink()
        return copies

    def start(self, copies: dict[Path, Path | None]) -> None:
        for command in () if self.is_scratch else self.last:
            try:
                run(command)
            except GlucastError as error:
                advice = _DO_NOT_RELY
                if command == _RESTART_BROKER:  # the house may depend on it for more than us
                    for file in self.broker_files:
                        put_back(file.path, copies[file.path])
                    with suppress(GlucastError):
                        run(command)
                    advice = "Mosquitto's files are back as they were. Do not rely on Glucast yet."
                raise _failure(error, advice) from None
        if self.broker_to_try:
            try:
                try_started_broker(self.broker_to_try)
            except GlucastError as error:
                raise _failure(error, _DO_NOT_RELY) from None
        if self.unfinished:
            self.unfinished.path.unlink()


def _failure(error: GlucastError, advice: str) -> GlucastError:
    log = "journalctl -e -u 'glucast*' -u mosquitto"
    return GlucastError(f"{error}\n{advice} See `{log}`, and run setup again.")


def unfinished_answers(machine: Machine | None) -> dict[str, bool] | None:
    """None unless the last run did not finish. Else what it was told about Mosquitto."""
    if machine is None or not (path := machine.path(_UNFINISHED)).exists():
        return None
    with suppress(ValueError, TypeError, LookupError):
        stored = json.loads(text_in(path))
        return {name: stored[name] is True for name in ("mosquitto", "broker_on_network")}
    return {}


def make_plan(
    draft: Draft,
    machine: Machine | None,
    own_broker: OwnBroker | None,
    services: bool | None,
    *,
    is_checking: bool,
) -> Plan:
    """`services` is None if nobody was asked: those that are there are only restarted."""
    config = draft.load()[0]
    changes = changed_settings(draft.before, draft.values())
    purpose = "the configuration, readable by its owner only"
    is_the_services = machine is not None or draft.path.resolve() == systemd.CONFIG
    owner = systemd.USER if is_the_services else None
    file = File(draft.path, draft.text(), purpose, changes, owner=owner)
    plan = Plan(is_scratch=bool(machine and machine.is_scratch))
    if machine is None:
        plan.files = [] if file.is_in_place() else [file, *renamed_session(draft, machine)]
        return plan
    is_resumed = unfinished_answers(machine) is not None
    wanted = [DAEMON] * (config.source is not None) + [BEDSIDE] * config.has_bedside
    installed = installed_units(machine)
    # A speaker that is added to a running daemon would never ring without its own service.
    new = [u for u in wanted if services or (services is None and installed and u not in installed)]
    if new:
        plan.first = user_commands()
    needs_owner = not plan.is_scratch and any(each[0] == "useradd" for each in plan.first)
    plan.files = [file] if needs_owner or not file.is_in_place() else []
    plan.files += [f for f in (unit_file(machine, unit) for unit in new) if not f.is_in_place()]
    plan.files += renamed_session(draft, machine)
    if own_broker:
        plan.broker_files = [each for each in own_broker.files if not each.is_in_place()]
        is_stale = plan.broker_files or is_resumed
        plan.last.append(["systemctl", "enable", "mosquitto"])
        plan.last.append(_RESTART_BROKER if is_stale else ["systemctl", "start", "mosquitto"])
        plan.broker_to_try = config.broker if is_checking and not plan.is_scratch else None
    plan.units = [] if services is False else list(dict.fromkeys([*installed, *new]))
    if to_enable := plan.units if is_resumed else new:
        plan.last += [["systemctl", "daemon-reload"], ["systemctl", "enable", *to_enable]]
    if plan.units and (plan.files or to_enable):
        plan.last.append(["systemctl", "restart", *plan.units])
    if to_enable:
        plan.last += shortcut_commands(machine)
    if plan.last and not plan.is_scratch:
        answers = own_broker and {"mosquitto": True, "broker_on_network": own_broker.on_network}
        plan.unfinished = File(machine.path(_UNFINISHED), json.dumps(answers or {}), "")
    return plan


def installed_units(machine: Machine) -> list[str]:
    return [unit for unit in (DAEMON, BEDSIDE) if machine.path(_UNITS / unit).exists()]


def unit_file(machine: Machine, unit: str) -> File:
    purpose = "rings the alarms" if unit == BEDSIDE else "reads the sensor"
    text = systemd.unit_text(bedside=unit == BEDSIDE)
    return File(machine.path(_UNITS / unit), text, f"the service that {purpose}", mode=0o644)


def user_commands() -> list[Command]:
    groups = {group.gr_name: group.gr_mem for group in grp.getgrall()}
    commands: list[Command] = []
    try:
        pwd.getpwnam(systemd.USER)
    except KeyError:
        group = ["--gid", systemd.USER] if systemd.USER in groups else ["--user-group"]
        home = ["--home-dir", str(systemd.STATE_DIR), "--shell", "/usr/sbin/nologin"]
        commands.append(["useradd", "--system", *group, *home, systemd.USER])
    # The unit has `audio` of its own, but `glucast doctor` runs outside it.
    missing = [g for g in ("audio", "bluetooth") if g in groups and systemd.USER not in groups[g]]
    if missing:
        commands.append(["usermod", "--append", "--groups", ",".join(missing), systemd.USER])
    return commands


def shortcut_commands(machine: Machine) -> list[Command]:
    link = machine.root / _SHORTCUT.relative_to("/")
    return [] if os.path.lexists(link) else [["ln", "-s", str(systemd.program()), str(_SHORTCUT)]]
