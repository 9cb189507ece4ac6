"""Rings one channel with the bedside's own code, for as long as a question takes."""

import asyncio
import logging
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from firmware_bridge import GlucastError

from .._bedside.channels.base import Channel
from .._bedside.channels.pushover import Pushover
from .._bedside.config import BedsideConfig
from .._bedside.standing import TEST, Alert
from .._bedside.wiring import channels_of
from .dialogue import say

_TEXT = "This is a test of Glucast's alerts. Nothing is wrong."
_UNTRIED = "It did not answer."
_OUTCOME_S, _CANCEL_S, _DISK_S = 20.0, 12.0, 2.0

logging.getLogger(Channel.__module__).addHandler(logging.NullHandler())  # we say it ourselves


class _Test:
    """The owner of the one channel."""

    def __init__(self) -> None:
        self.tried, self.enough = threading.Event(), threading.Event()
        self.trouble: str | None = _UNTRIED

    def acknowledge(self, alert_id: str) -> bool:
        self.enough.set()
        return True

    def channel_changed(self) -> None:
        pass

    async def ring(self, config: BedsideConfig, name: str, folder: Path) -> None:
        channel = channels_of(replace(config, state_dir=folder), self, folder)[name]
        channel.trouble = _UNTRIED  # a channel clears it at its first success
        channel.want([Alert(config.people[0], TEST, TEST, str(time.time()), "alarm", _TEXT)])
        running = asyncio.create_task(channel.run())

        def is_ringing_on() -> bool:  # Pushover's receipt is kept until it has been cancelled
            return any(folder.glob("*receipts*"))

        try:
            await _until(lambda: channel.trouble != _UNTRIED, _OUTCOME_S)
            self.trouble = channel.trouble
            if isinstance(channel, Pushover) and not self.trouble:
                await _until(is_ringing_on, _DISK_S)
            self.tried.set()
            await _until(lambda: bool(self.trouble) or self.enough.is_set(), float("inf"))
            channel.want([])
            if not await _until(lambda: not is_ringing_on(), _CANCEL_S):
                say("If the phone still rings, acknowledge the test in Pushover.")
        finally:
            running.cancel()
            await asyncio.wait([running])


@contextmanager
def ringing(config: BedsideConfig, name: str) -> Iterator[None]:
    """Raises GlucastError if it cannot ring. On any way out, the ringing is stopped."""
    test = _Test()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as thread:
        done = thread.submit(asyncio.run, test.ring(config, name, Path(folder)))
        done.add_done_callback(lambda _: test.tried.set())
        try:
            test.tried.wait()
            if test.trouble:
                raise GlucastError(test.trouble)
            yield
        finally:
            test.enough.set()


async def _until(condition: Callable[[], bool], longest_s: float) -> bool:
    end_s = time.monotonic() + longest_s
    while not condition() and time.monotonic() < end_s:
        await asyncio.sleep(0.02)
    return condition()
