"""Rings a new step with the bedside's own code. It is kept if heard, or if a person says so."""

import asyncio
import logging
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from firmware_bridge import GlucastError

from .._bedside.alerts import TEST, Alert
from .._bedside.channels.base import Channel
from .._bedside.channels.pushover import Pushover
from .._bedside.config import SPEAKER, BedsideConfig, open_channels
from .._mqtt.topics import TEST_ALERT_TEXT
from .dialogue import Dialogue, say
from .draft import Draft

_UNTRIED = "It did not answer."
_OUTCOME_S, _CANCEL_S, _DISK_S = 20.0, 12.0, 2.0

logging.getLogger(Channel.__module__).addHandler(logging.NullHandler())  # we say it ourselves


def try_step(
    dialogue: Dialogue, draft: Draft, ask: Callable[[], int | None], if_unheard: str
) -> None:
    """`ask` edits the draft and gives the step's index, or None if there is nothing to ring."""
    before = draft.text()
    while (index := ask()) is not None:
        choices = {"change": "Try again, or change my answers", "undo": "Leave this as it was"}
        try:
            config = draft.load()[1]
            choices["keep"] = "Keep it, though it did not ring"
            if dialogue.is_muted:
                return
            name = config.steps[index].channel
            say(f"Ringing {'the speaker' if name == SPEAKER else name.split()[0]} ...")
            with ringing(config, name):
                if dialogue.confirm("", "Do you hear it?", not dialogue.is_attended):
                    return
            problem = if_unheard
        except GlucastError as error:
            problem = re.sub(r" \(step \d+\)", "", str(error))
        workaround = "To keep these answers untried, give --no-ring." * ("keep" in choices)
        choice = dialogue.after_failure(problem, workaround, choices)
        if choice == "undo":
            draft.restore(before)
        if choice != "change":
            return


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
        channel = open_channels(replace(config, state_dir=folder), self, folder)[name]
        channel.trouble = _UNTRIED  # a channel clears it at its first success
        channel.want(
            [Alert(config.people[0], TEST, TEST, str(time.time()), "alarm", TEST_ALERT_TEXT)]
        )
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


async def _until(condition: Callable[[], bool], max_s: float) -> bool:
    end_s = time.monotonic() + max_s
    while not condition() and time.monotonic() < end_s:
        await asyncio.sleep(0.02)
    return condition()
