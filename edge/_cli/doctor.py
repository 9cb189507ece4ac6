"""`glucast doctor`"""

import asyncio
from argparse import ArgumentParser, Namespace

from .._daemon.checkup import check_up
from .._daemon.config import Config
from .daemon_options import add_daemon_arguments, config_from


def add_arguments(parser: ArgumentParser) -> None:
    add_daemon_arguments(parser)
    parser.add_argument(
        "--test-alert", action="store_true", help="have the daemon send an alert as loud as a low"
    )


def run(arguments: Namespace) -> int:
    return asyncio.run(_report(config_from(arguments), arguments.test_alert))


async def _report(config: Config, send_test_alert: bool) -> int:
    status = 0
    async for finding in check_up(config, send_test_alert):
        print(f"{'ok' if finding.ok else 'FIX':4}{finding.subject:9}{finding.text}", flush=True)
        status |= not finding.ok
    return status
