"""All that setup will do to the machine, and the doing of it."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from firmware_bridge import GlucastError

from .._daemon import systemd
from .dialogue import show
from .draft import Draft
from .files import File, put_back, write_all
from .machine import Command, Machine, run
from .preview import changed_settings
from .services import BEDSIDE, DAEMON, installed_units, shortcut_commands, unit_file, user_commands

_RESTART_BROKER = ("systemctl", "restart", "mosquitto")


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
        return write_all([*self.files, *self.broker_files])

    def start(self, copies: dict[Path, Path | None]) -> None:
        for command in () if self.is_scratch else self.last:
            try:
                run(command)
            except GlucastError as error:
                advice = "The files are written, but do not rely on Glucast yet."
                log = "journalctl -e -u 'glucast*' -u mosquitto"
                if command == _RESTART_BROKER:  # the house may depend on it for more than us
                    for file in self.broker_files:
                        put_back(file.path, copies[file.path])
                    with suppress(GlucastError):
                        run(command)
                    advice = "Mosquitto's files are back as they were. Do not rely on Glucast yet."
                raise GlucastError(f"{error}\n{advice} See `{log}`, and run setup again.") from None


def make_plan(
    draft: Draft, machine: Machine | None, broker_files: Sequence[File], services: bool | None
) -> Plan:
    """`services` is None if nobody was asked: those that are there are only restarted."""
    config = draft.load()[0]
    changes = changed_settings(draft.before, draft.values())
    purpose = "the configuration, readable by its owner only"
    is_the_services = machine is not None or draft.path.resolve() == systemd.CONFIG
    owner = systemd.USER if is_the_services else None
    file = File(draft.path, draft.text(), purpose, changes, owner=owner)
    plan = Plan(is_scratch=bool(machine and machine.is_scratch))
    plan.broker_files = [each for each in broker_files if not each.is_in_place()]
    if machine is None:
        plan.files = [] if file.is_in_place() else [file]
        return plan
    wanted = [DAEMON] * (config.source is not None) + [BEDSIDE] * config.has_bedside
    installed = installed_units(machine)
    # A speaker that is added to a running daemon would never ring without its own service.
    new = [u for u in wanted if services or (services is None and installed and u not in installed)]
    if new:
        plan.first = user_commands()
    needs_owner = not plan.is_scratch and any(each[0] == "useradd" for each in plan.first)
    plan.files = [file] if needs_owner or not file.is_in_place() else []
    plan.files += [f for f in (unit_file(machine, unit) for unit in new) if not f.is_in_place()]
    if broker_files:
        plan.last.append(["systemctl", "enable", "mosquitto"])
        plan.last.append(
            _RESTART_BROKER if plan.broker_files else ["systemctl", "start", "mosquitto"]
        )
    if new:
        plan.last += [["systemctl", "daemon-reload"], ["systemctl", "enable", *new]]
    plan.units = [] if services is False else list(dict.fromkeys([*installed, *new]))
    if plan.units and (plan.files or new):
        plan.last.append(["systemctl", "restart", *plan.units])
    if new:
        plan.last += shortcut_commands(machine)
    return plan
