"""`glucast watch`"""

import asyncio
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from .._daemon.config import Config
from .._watch.keys import key_presses
from .._watch.picture import Picture
from .._watch.screens import View
from .._watch.subscriber import Subscriber, find_name
from .broker_options import add_broker_arguments
from .daemon_options import config_from

_REDRAW_S = 10
_FOOTER = "s snoozes the alert for 30 min, u ends snoozes, q quits. Not a medical device."


def add_arguments(parser: ArgumentParser) -> None:
    add_broker_arguments(parser)


def run(arguments: Namespace) -> None:
    asyncio.run(_watch(config_from(arguments), named=bool(arguments.name or arguments.config)))


async def _watch(config: Config, named: bool) -> None:
    topics, picture = config.topics if named else await find_name(config.broker), Picture()
    view = View(picture, time.time, config.settings.timezone, _FOOTER)
    with view.showing() as show, key_presses() as keys:
        subscriber = Subscriber(config.broker, topics, picture, show)
        following = asyncio.create_task(subscriber.run())
        following.add_done_callback(lambda _task: keys.put_nowait("q"))
        key = ""
        while key != "q":
            key = ""
            with suppress(TimeoutError):
                async with asyncio.timeout(_REDRAW_S):
                    key = await keys.get()
            if key == "s":
                await subscriber.command("snooze", {})
            for kind in list(picture.state.get("snoozes", ())) if key == "u" else ():
                await subscriber.command("snooze", {"kind": kind, "minutes": 0})
            picture.check_heartbeat()
            show(None)
        if following.done():
            following.result()
