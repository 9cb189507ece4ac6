"""`glucast replay`"""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter, deque
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from edge._terms.times import to_datetime
from edge.bundle import load_bundle
from edge.core import Message, parse_time
from edge.recordings import Recording
from edge.replay import replay

from .options import add_model_argument
from .recording_options import (
    add_alert_arguments,
    add_reading_arguments,
    alert_settings,
    read_and_describe,
)

_ALERTS_LISTED = 20
_LINES_A_WRITE = 200


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path)
    parser.add_argument("--json", action="store_true", help="print every message, one a line")
    parser.add_argument(
        "--config",
        metavar="FILE",
        type=Path,
        help="use the daemon's model, alerts, profile and time zone",
    )
    add_model_argument(parser, default=None)
    add_reading_arguments(parser)
    add_alert_arguments(parser)


def run(arguments: Namespace) -> None:
    name, base = "default", None
    if arguments.config:
        from .._config.daemon import load_config
        from .._config.file import read_config_file

        config = load_config(arguments.config, {})
        name, base = config.model, config.settings
        # Only a zone that the file names: the system's says nothing of an export.
        arguments.timezone = arguments.timezone or read_config_file(arguments.config).get(
            "timezone"
        )
    model = load_bundle(arguments.model or name).model
    recording = read_and_describe(arguments.file, arguments)
    messages = replay(
        recording.past, model, alert_settings(arguments, recording.unit, recording.timezone, base)
    )
    if arguments.json:
        while lines := [json.dumps(message) for message in islice(messages, _LINES_A_WRITE)]:
            sys.stdout.write("\n".join(lines) + "\n")
    else:
        _summarize(messages, recording, model.name)


def _summarize(messages: Iterable[Message], recording: Recording, model_name: str) -> None:
    types: Counter[str] = Counter()
    kinds: Counter[str] = Counter()
    latest: deque[Message] = deque(maxlen=_ALERTS_LISTED)
    for message in messages:
        types[message["type"]] += 1
        if message["type"] == "alert" and message["state"] == "raised":
            kinds[message["kind"]] += 1
            latest.append(message)
    print(f"{types['reading']:,} readings, {types['forecast']:,} forecasts by {model_name}.")
    raised = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
    print(f"Alerts raised: {raised or 'none'}.")
    if kinds.total() > len(latest):
        print(f"The last {len(latest)}:")
    for alert in latest:
        when = to_datetime(parse_time(alert["time"])).astimezone(recording.timezone)
        print(f"  {when:%Y-%m-%d %H:%M}  {alert['kind']:10}  {alert['text']}")
