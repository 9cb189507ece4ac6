"""Arguments for the subcommands that share the daemon's configuration."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .._daemon.config import Config, load_config
from .options import add_model_argument

_KEYS_OF_FLAGS = {
    "source": "source.url",
    "poll_seconds": "source.poll_seconds",
    "broker": "broker.url",
    "name": "name",
    "state_dir": "state_dir",
    "model": "model",
}


def add_broker_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config", metavar="FILE", type=Path, help="a TOML file; flags override it"
    )
    parser.add_argument("--broker", metavar="URL", help="mqtt://HOST:PORT, or mqtts:// for TLS")
    parser.add_argument("--name", help="the person's name in the topics: glucast/NAME/...")


def add_daemon_arguments(parser: ArgumentParser) -> None:
    add_broker_arguments(parser)
    parser.add_argument("--source", metavar="SRC", help="ble:ADDRESS, or an http(s):// site")
    parser.add_argument("--poll-seconds", metavar="N", type=float, help="for a site; default 60")
    parser.add_argument("--state-dir", metavar="DIR", type=Path, help="where history is kept")
    add_model_argument(parser, default=None)


def config_from(arguments: Namespace) -> Config:
    flags = {key: getattr(arguments, flag, None) for flag, key in _KEYS_OF_FLAGS.items()}
    return load_config(arguments.config, flags)
