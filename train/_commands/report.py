"""`glucast report`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from edge._cli.options import add_model_argument, at_least, check_destination, say
from edge._cli.recording_options import (
    add_alert_arguments,
    add_reading_arguments,
    alert_settings,
    read_and_describe,
)
from edge.bundle import load_bundle, shipped_names

from .._report.findings import Findings
from .._report.page import page
from .._report.period import Period


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="an export of glucose readings")
    parser.add_argument(
        "--out",
        metavar="PAGE.html",
        type=Path,
        default=Path("glucast-report.html"),
        help="default %(default)s",
    )
    parser.add_argument(
        "--days",
        metavar="N",
        type=at_least(1),
        default=90,
        help="cover the latest N days that have readings; default %(default)s",
    )
    add_model_argument(parser)
    add_reading_arguments(parser)
    add_alert_arguments(parser)


def run(arguments: Namespace) -> None:
    check_destination(arguments.out, arguments.file, arguments.model)
    model = load_bundle(arguments.model).model
    recording = read_and_describe(arguments.file, arguments)
    settings = alert_settings(arguments, recording.unit, recording.timezone)
    period = Period.latest(recording.past, recording.timezone, arguments.days)
    if period.readings_left_out:
        say(f"The report covers the readings from {period.days[0].date} on; see --days.")
    findings = Findings.gather(period, model, settings, say)
    html = page(findings, model_is_shipped=arguments.model in shipped_names())
    # A bundle's name may hold anything, half a surrogate pair included.
    arguments.out.write_text(html, encoding="utf-8", errors="replace")
    print(arguments.out)
