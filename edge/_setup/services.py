"""The service's user and the two systemd units."""

import grp
import os
import pwd
from pathlib import Path

from .._daemon import systemd
from .files import File
from .machine import Command, Machine

DAEMON, BEDSIDE = "glucast.service", "glucast-bedside.service"
_UNITS = Path("/etc/systemd/system")
_SHORTCUT = Path("/usr/local/bin/glucast")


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
