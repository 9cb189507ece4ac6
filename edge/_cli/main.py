"""Finds the subcommand, loads only that, and turns mistakes into plain lines."""

import os
import sys
from argparse import REMAINDER, SUPPRESS, ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Sequence
from importlib import import_module
from io import TextIOWrapper
from types import ModuleType
from typing import NoReturn

from firmware_bridge import GlucastError

_DEVICE_COMMANDS = {
    "demo": "play a simulated evening through the whole chain",
    "replay": "run a recording through the forecasts and alerts",
    "setup": "ask a few questions, ring each alarm, and set everything up",
    "scan": "list the Bluetooth sensors in range",
    "pair": "bond with a Bluetooth sensor",
    "unpair": "forget a Bluetooth sensor",
    "run": "the daemon: read a sensor, forecast, publish over MQTT",
    "bedside": "wake people by speaker and push, and show a page for the night table",
    "doctor": "check the radio, clock, broker, model, storage and bedside",
    "service": "print a systemd unit for the daemon or the bedside",
    "bench": "measure speed, memory and start-up on this machine",
    "watch": "show a running daemon's chart and alerts",
}
# These come from the desktop packages, through the entry points `glucast.commands`.
_DESKTOP_COMMANDS = {
    "train": "train a network",
    "convert": "make a bundle from a trained network",
    "evaluate": "score bundles beside the baselines",
    "report": "write a page on what Glucast would have done for you",
    "personalize": "fine-tune a bundle on your own weeks",
    "study": "reproduce a paper's experiment",
    "simulate": "generate the simulated cohorts",
}
_COMMANDS = _DEVICE_COMMANDS | _DESKTOP_COMMANDS
_INTERRUPTED = 130


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee `{self.prog} --help`.\n")


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are tiny: more threads would only spin, and cost memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name in an ASCII locale
    parser = _top_parser()
    chosen = parser.parse_args(argv)
    if chosen.version:
        from importlib.metadata import version

        print(f"glucast {version('glucast')}")
        return 0
    if chosen.command is None:
        parser.print_help()
        return 2
    try:
        status = _run(chosen.command, chosen.arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except GlucastError as error:
        problem = str(error)
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except ModuleNotFoundError as error:
        problem = _how_to_install(chosen.command, error)
    print(f"glucast {chosen.command}: {problem}", file=sys.stderr)
    return 1


def _top_parser() -> ArgumentParser:
    listing = "\n".join(f"  {name:12} {summary}" for name, summary in _COMMANDS.items())
    parser = _Parser(
        prog="glucast",
        usage="glucast COMMAND [--help] ...",
        description="Forecasts the next hour of glucose and warns of a low. Not a medical device."
        f"\n\ncommands:\n{listing}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="show the version")
    parser.add_argument("command", nargs="?", help=SUPPRESS)
    parser.add_argument("arguments", nargs=REMAINDER, help=SUPPRESS)
    return parser


def _run(name: str, arguments: Sequence[str]) -> int:
    command = _load(name)
    parser = _Parser(prog=f"glucast {name}", description=_COMMANDS.get(name))
    command.add_arguments(parser)
    return command.run(parser.parse_args(arguments)) or 0


def _load(name: str) -> ModuleType:
    if name in _DEVICE_COMMANDS:
        return import_module(f"{__package__}.{name}")
    from importlib.metadata import entry_points

    for entry in entry_points(group="glucast.commands", name=name):
        module: ModuleType = entry.load()
        return module
    raise GlucastError(f"There is no such command. Use one of: {', '.join(_COMMANDS)}.")


def _how_to_install(command: str, error: ModuleNotFoundError) -> str:
    extra = "train" if command in _DESKTOP_COMMANDS else "demo" if command == "demo" else None
    if error.name in ("simglucose", "pkg_resources"):
        extra = "train,sim"
    target = f'".[{extra}]"' if extra else "."
    needs = f"the `{extra}` extra" if extra else "a complete install"
    return (
        f"This needs {needs} ({error.name} is missing). "
        f"In Glucast's folder, run: pip install {target}"
    )
