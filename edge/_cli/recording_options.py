"""Arguments for the subcommands that read a recording and replay it."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from edge.core import Sensitivity, Settings, Unit
from edge.recordings import ReadOptions, Recording, read_recording

from .options import say


def add_reading_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("for files that do not say")
    group.add_argument(
        "--timezone", metavar="ZONE", help="of times without one, as in Europe/Paris; default UTC"
    )
    group.add_argument("--units", metavar="U", help="mg/dL or mmol/L")
    group.add_argument("--date-order", choices=("dmy", "mdy"))


def add_alert_arguments(parser: ArgumentParser, limits_in: str = "in the file's unit") -> None:
    group = parser.add_argument_group("alerts")
    group.add_argument(
        "--setting",
        choices=[str(setting) for setting in Sensitivity],
        help="how readily to warn; default standard",
    )
    for limit in ("low", "high"):
        group.add_argument(f"--{limit}", type=float, metavar="LIMIT", help=limits_in)
    group.add_argument(
        "--no-adaptation", action="store_true", help="do not let the model learn its wearer"
    )


def read_options(arguments: Namespace) -> ReadOptions:
    return ReadOptions.from_text(arguments.timezone, arguments.units, arguments.date_order)


def read_and_describe(path: Path, arguments: Namespace) -> Recording:
    recording = read_recording(path, read_options(arguments))
    say(recording.describe())
    return recording


def alert_settings(
    arguments: Namespace, unit: Unit, timezone: tzinfo = UTC, base: Settings | None = None
) -> Settings:
    """`base`, with what the flags and the recording say laid over it."""
    chosen: dict[str, Any] = {"unit": unit, "timezone": timezone}
    for name in ("low", "high"):
        if (limit := getattr(arguments, name)) is not None:
            chosen[f"{name}_mgdl"] = unit.to_mgdl(limit)
        if arguments.setting:
            chosen[f"{name}_soon"] = Sensitivity(arguments.setting)
    if arguments.no_adaptation:
        chosen["adapt"] = False
    return replace(base or Settings(), **chosen)
