"""Arguments and output that several subcommands share."""

import math
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from firmware_bridge import GlucastError

_Number = TypeVar("_Number", int, float)


def say(text: str) -> None:
    """Progress and remarks go to standard error, so that standard output holds results only."""
    print(text, file=sys.stderr, flush=True)


def at_least(minimum: _Number) -> Callable[[str], _Number]:
    """An argument type: a number of the same type as `minimum`."""

    def parse(text: str) -> _Number:
        try:
            number = type(minimum)(text)
            if minimum <= number < math.inf:
                return number
        except ValueError:
            pass
        raise ArgumentTypeError(f"{text!r} should be a number, {minimum:g} or more")

    return parse


def check_destination(out: Path, *inputs: Path | str) -> None:
    """Refuse a file that cannot or must not be written: before the long work, not after it."""
    if out.is_dir():
        raise GlucastError(f"{out} is a folder. Give --out the name of a file.")
    if not out.parent.is_dir():
        raise GlucastError(f"There is no folder {out.parent} to write {out.name} in.")
    for path in map(Path, inputs) if out.exists() else ():
        if path.exists() and (out.samefile(path) or out.resolve().is_relative_to(path.resolve())):
            raise GlucastError(f"That would overwrite {out}, its own input. Give another --out.")


def add_model_argument(parser: ArgumentParser, default: str | None = "default") -> None:
    parser.add_argument(
        "--model", metavar="M", default=default, help="a shipped model's name, or a .glucast file"
    )
