"""A bedside with its page, from start to stop."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from dataclasses import replace

from firmware_bridge import GlucastError

from .bedside import Bedside
from .config import BedsideConfig
from .page.address import PageAddress
from .page.server import serving
from .wiring import page_address

_log = logging.getLogger(__name__)

_BIND_AGAIN_S = 10.0


async def run_with_page(
    bedside: Bedside, config: BedsideConfig, announce: Callable[[PageAddress], None]
) -> None:
    """Until cancelled. Waking people never waits for the page, whose address may come up late."""
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(bedside.run())
        tasks.create_task(_keep_serving(bedside, config, announce))


async def _keep_serving(
    bedside: Bedside, config: BedsideConfig, announce: Callable[[PageAddress], None]
) -> None:
    try:
        wanted = page_address(config)
    except GlucastError as error:
        _log.warning("%s Until then the page has a new secret at each start.", error)
        wanted = page_address(replace(config, secret=secrets.token_urlsafe(18)))
    last_problem = ""
    while True:
        try:
            async with serving(bedside, wanted) as address:
                bedside.page_origin = address.origin
                bedside.set_page_trouble(None)
                announce(address)
                await asyncio.Event().wait()
        except GlucastError as error:
            if str(error) != last_problem:
                _log.warning("%s Alarms still work.", last_problem := str(error))
            bedside.set_page_trouble(f"The page is not working: {error}")
        await asyncio.sleep(_BIND_AGAIN_S)
