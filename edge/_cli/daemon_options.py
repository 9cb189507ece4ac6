"""Arguments for the subcommands that share the daemon's configuration."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .._config.daemon import Config, load_config
from .broker_options import add_broker_arguments, flags_from
from .options import add_model_argument


def add_daemon_arguments(parser: ArgumentParser) -> None:
    add_broker_arguments(parser)
    parser.add_argument(
        "--source",
        metavar="SRC",
        help="ble:ADDRESS, an http(s):// site, dexcom:REGION or librelinkup:",
    )
    parser.add_argument(
        "--poll-seconds",
        metavar="N",
        type=float,
        help="default: poll just after each reading is due",
    )
    parser.add_argument("--state-dir", metavar="DIR", type=Path, help="where history is kept")
    add_model_argument(parser, default=None)


def config_from(arguments: Namespace) -> Config:
    return load_config(arguments.config, flags_from(arguments))
