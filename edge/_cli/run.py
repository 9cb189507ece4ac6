"""`glucast run`"""

import asyncio
import logging
import signal
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from edge.bundle import load_bundle
from edge.core import Settings
from firmware_bridge import GlucastError
from firmware_bridge.ble import Collector

from .._daemon.daemon import Daemon
from .._mqtt.broker import Broker
from .._mqtt.topics import DEFAULT_NAME, Topics
from .options import add_broker_arguments, add_model_argument


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--source", metavar="SRC", required=True, help="ble:ADDRESS")
    add_broker_arguments(parser)
    add_model_argument(parser)


def run(arguments: Namespace) -> None:
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    if not arguments.source.startswith("ble:"):
        raise GlucastError("The source must be written ble:ADDRESS.")
    asyncio.run(_serve(arguments))


async def _serve(arguments: Namespace) -> None:
    daemon = Daemon(
        settings=Settings(),
        model=load_bundle(arguments.model).model,
        source=Collector(arguments.source.removeprefix("ble:")),
        broker=Broker.from_url(arguments.broker) if arguments.broker else Broker(),
        topics=Topics(arguments.name or DEFAULT_NAME),
        now_s=time.time,
    )
    running = asyncio.create_task(daemon.run())
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, running.cancel)
    with suppress(asyncio.CancelledError):
        await running
