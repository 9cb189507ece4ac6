"""Arguments and output that several subcommands share."""

import math
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import TypeVar

_Number = TypeVar("_Number", int, float)


def say(text: str) -> None:
    """Progress and remarks go to standard error, so that standard output holds results only."""
    print(text, file=sys.stderr, flush=True)


def at_least(least: _Number) -> Callable[[str], _Number]:
    """An argument type: a number of the same type as `least`."""

    def parse(text: str) -> _Number:
        try:
            number = type(least)(text)
            if least <= number < math.inf:
                return number
        except ValueError:
            pass
        raise ArgumentTypeError(f"{text!r} should be a number, {least:g} or more")

    return parse


def add_model_argument(parser: ArgumentParser, default: str | None = "default") -> None:
    parser.add_argument(
        "--model", metavar="M", default=default, help="a shipped model's name, or a .glucast file"
    )
