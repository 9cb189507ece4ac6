"""What the subcommands that use the broker share. It imports little, for the bedside's sake."""

import asyncio
import signal
from argparse import ArgumentParser, Namespace
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any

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


def flags_from(arguments: Namespace) -> dict[str, Any]:
    return {key: getattr(arguments, flag, None) for flag, key in _KEYS_OF_FLAGS.items()}


async def until_signalled(work: Coroutine[Any, Any, None]) -> None:
    running = asyncio.create_task(work)
    for stop in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(stop, running.cancel)
    with suppress(asyncio.CancelledError):
        await running
