"""What every channel has in common."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from firmware_bridge import GlucastError

from ..standing import Alert

_log = logging.getLogger(__name__)

_AFTER_A_BUG_S = 5.0
_MOST_NOTES = 4


class ChannelError(GlucastError):
    """In fixed words, since a reply or an address may hold a secret."""

    def __init__(self, text: str, retry_s: float = 5.0) -> None:
        super().__init__(text)
        self.retry_s = retry_s
        """The soonest that the same request may be made again; infinite for never."""


class Owner(Protocol):
    """The bedside, as a channel sees it."""

    def acknowledge(self, alert_id: str) -> bool: ...
    def channel_changed(self) -> None: ...


class Channel(ABC):
    """It is told what should be ringing, and makes it so as well as it can."""

    def __init__(self, label: str, owner: Owner) -> None:
        self.label = label
        self.trouble: str | None = None
        self._owner = owner
        self._wanted: Sequence[Alert] = ()
        self._notes: deque[str] = deque(maxlen=_MOST_NOTES)
        self._changed = asyncio.Event()

    def want(self, alerts: Sequence[Alert]) -> None:
        """Worst first. Whatever is not among them stops."""
        if alerts != self._wanted:
            self._wanted = alerts
            self._changed.set()

    def note(self, text: str) -> None:
        """Pass on news that should wake nobody, if this channel can."""
        self._notes.append(text)
        self._changed.set()

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            self._changed.clear()
            try:
                wait_s = await self._work()
            except Exception as error:  # nothing may end a channel
                _log.exception("%s failed", self.label)
                self._set_trouble(f"it failed with {type(error).__name__}.")
                wait_s = _AFTER_A_BUG_S
            await self._pause(wait_s)

    @abstractmethod
    async def check(self) -> str:
        """Try it without waking anyone. Says what was found, or raises ChannelError."""

    @abstractmethod
    async def _work(self) -> float:
        """Do the next thing. Gives the seconds until there is more, if nothing changes."""

    async def _pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(min(seconds, 3600)):
                await self._changed.wait()

    def _set_trouble(self, reason: str | None) -> None:
        trouble = reason and f"{self.label} is not working: {reason}"
        if trouble != self.trouble:
            _log.warning("%s", trouble or f"{self.label} works again.")
            self.trouble = trouble
            self._owner.channel_changed()
