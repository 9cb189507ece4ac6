"""Arguments for the subcommands that read a recording and replay it."""

from argparse import ArgumentParser, Namespace
from datetime import UTC, tzinfo
from pathlib import Path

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
        default="standard",
        help="how readily to warn",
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


def alert_settings(arguments: Namespace, unit: Unit, timezone: tzinfo = UTC) -> Settings:
    defaults, setting = Settings(), Sensitivity(arguments.setting)
    return Settings(
        unit=unit,
        low_mgdl=defaults.low_mgdl if arguments.low is None else unit.to_mgdl(arguments.low),
        high_mgdl=defaults.high_mgdl if arguments.high is None else unit.to_mgdl(arguments.high),
        low_soon=setting,
        high_soon=setting,
        adapt=not arguments.no_adaptation,
        timezone=timezone,
    )
