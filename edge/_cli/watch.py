"""`glucast watch`"""

import asyncio
import time
from argparse import ArgumentParser, Namespace

from .._mqtt.broker import Broker
from .._mqtt.topics import Topics
from .._watch.picture import Picture
from .._watch.screens import View
from .._watch.subscriber import Subscriber, find_name
from .options import add_broker_arguments

_REDRAW_S = 10


def add_arguments(parser: ArgumentParser) -> None:
    add_broker_arguments(parser)


def run(arguments: Namespace) -> None:
    broker = Broker.from_url(arguments.broker) if arguments.broker else Broker()
    asyncio.run(_watch(broker, Topics(arguments.name) if arguments.name else None))


async def _watch(broker: Broker, topics: Topics | None) -> None:
    topics, picture = topics or await find_name(broker), Picture()
    with View(picture, time.time, None, "Ctrl+C quits. Not a medical device.").showing() as show:
        following = asyncio.create_task(Subscriber(broker, topics, picture, show).run())
        while not following.done():
            await asyncio.wait([following], timeout=_REDRAW_S)
            show(None)
        following.result()
