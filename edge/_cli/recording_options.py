"""Arguments for the subcommands that read a recording and replay it."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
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
    group = parser.add_argument_group(
        "for tables that are not understood", "A COLUMN is a name, or a number from 1."
    )
    group.add_argument(
        "--time-column",
        metavar="COLUMN",
        action="append",
        help="twice for a date and a time of day",
    )
    for name, unit in (
        ("glucose", "the sensor's readings"),
        ("bolus", "rapid insulin in U"),
        ("carbs", "carbohydrate in g"),
        ("basal", "basal rate in U/h"),
    ):
        group.add_argument(f"--{name}-column", metavar="COLUMN", help=unit)
    group.add_argument(
        "--keep-rows",
        metavar="COLUMN=LABEL",
        type=_column_and_label,
        action="append",
        help="read only the rows with this label; may be repeated",
    )
    group.add_argument(
        "--sheet",
        metavar="TITLE",
        action="append",
        help="read only this sheet, section or zipped file; may be repeated",
    )
    group.add_argument(
        "--no-trace-check", action="store_true", help="accept values that look unlike one sensor's"
    )


def _column_and_label(text: str) -> tuple[str, str]:
    column, sign, label = text.partition("=")
    if not (column.strip() and sign):
        raise ArgumentTypeError(f"{text!r} should be a column and a label, as in type=sensor")
    return column.strip(), label.strip()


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
    return replace(
        ReadOptions.from_text(arguments.timezone, arguments.units, arguments.date_order),
        time_columns=tuple(arguments.time_column or ()),
        glucose_column=arguments.glucose_column,
        bolus_column=arguments.bolus_column,
        carbs_column=arguments.carbs_column,
        basal_column=arguments.basal_column,
        keep_rows=tuple(arguments.keep_rows or ()),
        sheets=tuple(arguments.sheet or ()),
        check_trace=not arguments.no_trace_check,
    )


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
