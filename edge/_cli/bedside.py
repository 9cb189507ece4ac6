"""`glucast bedside`"""

import asyncio
import logging
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .._bedside.bedside import Bedside, run_with_page
from .._bedside.config import BedsideConfig, load_bedside_config, page_address
from .._bedside.page.address import PageAddress
from .broker_options import add_broker_arguments, flags_from, until_signalled

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_broker_arguments(parser)
    parser.add_argument(
        "--link", action="store_true", help="only show the page's link and QR code, for a phone"
    )


def run(arguments: Namespace) -> None:
    config = load_bedside_config(arguments.config, flags_from(arguments))
    if arguments.link:
        _show_link(page_address(config))
        return
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    _log.info("Watching over %s. Glucast is not a medical device.", ", ".join(config.people))
    with tempfile.TemporaryDirectory(prefix="glucast-tones-") as folder:
        asyncio.run(_serve(config, Path(folder)))


async def _serve(config: BedsideConfig, tone_folder: Path) -> None:
    await until_signalled(run_with_page(Bedside(config, tone_folder), config, _announce))


def _announce(address: PageAddress) -> None:
    """Anything but a terminal may be a log, where the secret must not go."""
    if address.secret and sys.stdout.isatty():
        _show_link(address)
    else:
        hint = " For its secret, run `glucast bedside --link`." * bool(address.secret)
        _log.info("The page is at %s%s", address.origin(), hint)


def _show_link(address: PageAddress) -> None:
    if address.is_loopback:
        print(address.link())
        print(
            'Only this machine can open it. For a phone, set listen = "0.0.0.0:8570".', flush=True
        )
    else:
        print(f"{address.qr_text()}\n{address.link()}")
        print(
            "Scan it with the phone. Whoever has this link can see and snooze alerts.", flush=True
        )
