"""`glucast doctor`"""

import asyncio
from argparse import ArgumentParser, Namespace

from .._bedside.config import BedsideConfig, load_bedside_config
from .._config.daemon import Config
from .._doctor import Finding, check_bedside, check_daemon
from .broker_options import flags_from
from .daemon_options import add_daemon_arguments, config_from


def add_arguments(parser: ArgumentParser) -> None:
    add_daemon_arguments(parser)
    parser.add_argument(
        "--test-alert", action="store_true", help="send an alert as loud as a low, up the ladder"
    )


def run(arguments: Namespace) -> int:
    config, bedside = config_from(arguments), None
    if config.has_bedside:
        bedside = load_bedside_config(arguments.config, flags_from(arguments))
    return asyncio.run(_report(config, bedside, arguments.test_alert))


async def _report(config: Config, bedside: BedsideConfig | None, send_test_alert: bool) -> int:
    findings = []
    # The channels come first, since the test alert will have the speaker busy.
    if bedside:
        findings = await check_bedside(bedside, config.topics.name if send_test_alert else None)
    status = 0
    async for finding in check_daemon(config, send_test_alert):
        status |= _show(finding)
    return max([status, *map(_show, findings)])


def _show(finding: Finding) -> int:
    print(f"{'ok' if finding.ok else 'FIX':4}{finding.subject:8} {finding.text}", flush=True)
    return int(not finding.ok)
