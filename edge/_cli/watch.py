"""`glucast watch`"""

import asyncio
import os
import sys
import termios
import time
import tty
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .._config.daemon import Config
from .._watch.dashboard import Dashboard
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
    topics, dashboard = config.topics if named else await find_name(config.broker), Dashboard()
    view = View(dashboard, time.time, config.settings.timezone, _FOOTER)
    with view.showing() as show, key_presses() as keys:
        subscriber = Subscriber(config.broker, topics, dashboard, show)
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
            for kind in list(dashboard.state.get("snoozes", ())) if key == "u" else ():
                await subscriber.command("snooze", {"kind": kind, "minutes": 0})
            dashboard.check_heartbeat()
            show(None)
        if following.done():
            following.result()


@contextmanager
def key_presses() -> Iterator[asyncio.Queue[str]]:
    """With no terminal the queue stays empty."""
    keys: asyncio.Queue[str] = asyncio.Queue()
    if not sys.stdin or not sys.stdin.isatty():
        yield keys
        return
    descriptor, loop = sys.stdin.fileno(), asyncio.get_running_loop()

    def on_key() -> None:
        keys.put_nowait(os.read(descriptor, 1).decode(errors="replace").lower() or "q")

    before = termios.tcgetattr(descriptor)
    tty.setcbreak(descriptor)
    loop.add_reader(descriptor, on_key)
    try:
        yield keys
    finally:
        loop.remove_reader(descriptor)
        termios.tcsetattr(descriptor, termios.TCSADRAIN, before)
