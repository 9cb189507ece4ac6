"""`glucast setup`"""

import os
import signal
import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path

from firmware_bridge import GlucastError

from .._config import systemd
from .._setup import machine as machines
from .._setup.dialogue import SECRET_NAMES, Dialogue, StoppedError, read_secrets, variable_of
from .._setup.wizard import Wizard
from .options import say

# A flag without a placeholder is a switch, which also has a --no- form.
_ANSWERS = {
    "the wearer and the sensor": (
        ("name", "NAME", "the wearer's first name"),
        ("timezone", "ZONE", "the wearer's, if it is not this machine's"),
        ("source", "SRC", "dexcom:us, dexcom:ous, dexcom:jp, librelinkup:, a site, or ble:ADDRESS"),
        ("username", "NAME", "of the Dexcom or LibreLinkUp account"),
        ("patient", "ID", "if the LibreLinkUp account follows several people"),
        ("source-base-url", "URL", "a proxy or test server in the maker's place"),
        ("check", None, "fetch a reading, and try the broker (default: yes)"),
    ),
    "units and limits": (
        ("units", "U", "mg/dL or mmol/L"),
        ("low", "N", "in those units"),
        ("urgent-low", "N", "in those units"),
        ("high", "N", "in those units"),
    ),
    "alarms": (
        ("speaker", "DEVICE", "a name from `aplay -L`, default, or none"),
        ("player", "COMMAND", "another program that plays a WAV file"),
        ("pushover", None, "ring a phone with Pushover"),
        ("pushover-after", "MIN", "once an alarm has gone unanswered this long"),
        ("pushover-base-url", "URL", "a proxy or test server in Pushover's place"),
        ("ntfy", None, "ring a phone with ntfy"),
        ("ntfy-after", "MIN", "once an alarm has gone unanswered this long"),
        ("ntfy-server", "URL", "where a new topic is made (default: https://ntfy.sh)"),
        ("ring", None, "ring each as it is set up (default: yes)"),
        ("page", None, "let phones on the home network open the page"),
        ("page-port", "PORT", "default: 8570"),
    ),
    "the broker and the services": (
        ("mosquitto", None, "write Mosquitto's settings, users and ACL"),
        ("broker", "URL", "default: mqtt://localhost:1883"),
        ("broker-username", "NAME", "Glucast's user there"),
        ("broker-on-network", None, "let Home Assistant reach Mosquitto (default: yes)"),
        ("services", None, "write both systemd units, and start them"),
        ("test-alarm", None, "end with `glucast doctor --test-alert`"),
    ),
}


def add_arguments(parser: ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--config", metavar="FILE", type=Path, help="write only this file; needs no sudo"
    )
    where.add_argument(
        "--root", metavar="DIR", type=Path, help="a trial: write under DIR, and start nothing"
    )
    parser.add_argument("--yes", action="store_true", help="ask nothing, and go ahead")
    parser.add_argument("--secrets", metavar="FILE", type=Path, help="lines of NAME=value")
    for title, answers in _ANSWERS.items():
        group = parser.add_argument_group(title)
        for flag, placeholder, words in answers:
            if placeholder:
                kind = int if placeholder == "PORT" else str
                group.add_argument(f"--{flag}", metavar=placeholder, type=kind, help=words)
            else:
                group.add_argument(f"--{flag}", action=BooleanOptionalAction, help=words)
    names = ", ".join(map(variable_of, SECRET_NAMES))
    parser.epilog = f"Secrets come from the --secrets file or the environment: {names}."


def run(arguments: Namespace) -> int:
    machine = None if arguments.config else _machine(arguments.root)
    path = machine.path(systemd.CONFIG) if machine else _own_file(arguments)
    is_attended = sys.stdin.isatty() and sys.stdout.isatty() and not arguments.yes
    given = vars(arguments) | read_secrets(arguments.secrets)
    wizard = Wizard(Dialogue(given, is_attended=is_attended), path, machine)
    # A dropped SSH connection must stop a ringing phone too.
    handlers = {n: signal.signal(n, _interrupt) for n in (signal.SIGTERM, signal.SIGHUP)}
    try:
        wizard.run()
    except (KeyboardInterrupt, StoppedError) as stop:
        say("Everything is set up." if wizard.has_written else "Stopped. Nothing was set up.")
        return 1 if isinstance(stop, StoppedError) else 130
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return 0


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _machine(root: Path | None) -> machines.Machine:
    if root is None:
        if os.geteuid() != 0:
            raise GlucastError("Run this with sudo. For a configuration alone, give --config FILE.")
        return machines.Machine(machines.REAL_ROOT)
    if root.resolve() == Path("/"):
        raise GlucastError(
            "--root is for a trial in a folder. Leave it out to set up this machine."
        )
    return machines.Machine(root.resolve(), is_scratch=True)


def _own_file(arguments: Namespace) -> Path:
    if arguments.mosquitto or arguments.services or arguments.test_alarm:
        raise GlucastError("--config writes only that file. Leave it out to set up this machine.")
    path: Path = arguments.config.absolute()
    folder = next(parent for parent in path.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise GlucastError(f"You cannot write in {folder}. Give --config another place.")
    return path
