"""What a channel is, what push services share, and how a step of the ladder describes one."""

import asyncio
import logging
import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from firmware_bridge import GlucastError

from ..._config.table import Table
from ..alerts import TEST, UNWATCHED, Alert

_log = logging.getLogger(__name__)

_AFTER_A_BUG_S = 5.0
_MAX_NOTES = 4

_MAX_RETRY_S = 60.0
_PROBE_S = 60.0
_PROBE_AFTER_REFUSAL_S = 3600.0
_TITLES = {"no_data": "no readings", UNWATCHED: "not being watched", TEST: "test"}


class ChannelError(GlucastError):
    """Its text never quotes a reply or an address, since either may hold a secret."""

    def __init__(self, text: str, retry_s: float = 5.0) -> None:
        super().__init__(text)
        self.retry_s = retry_s
        """The soonest that the same request may be made again; infinite for never."""


class RefusedError(ChannelError):
    """A refusal that `check` cannot see, so only a message that is accepted proves it mended."""


class Owner(Protocol):
    """The bedside, as a channel sees it."""

    def acknowledge(self, alert_id: str) -> bool: ...
    def channel_changed(self) -> None: ...


class SnoozeRequest(NamedTuple):
    """A POST to the page that snoozes one alert, for a button on a notification."""

    url: str
    headers: Mapping[str, str]


Snoozer = Callable[[Alert], SnoozeRequest | None]
"""Gives None while the page is not up."""


@dataclass(frozen=True)
class Context:
    """What the bedside offers to each channel that it opens."""

    owner: Owner
    people: tuple[str, ...]
    state_dir: Path | None
    """For what a channel must know after a restart."""
    page_host: str
    snoozer: Snoozer | None
    shared: dict[object, Any] = field(default_factory=dict)
    """For what the channels of one service share, such as a quota."""


class Channel(ABC):
    """It is told which alerts should be ringing, and starts, repeats or cancels to match."""

    def __init__(self, label: str, owner: Owner) -> None:
        self.label = label
        self.trouble: str | None = None
        self._owner = owner
        self._wanted: Sequence[Alert] = ()
        self._notes: deque[str] = deque(maxlen=_MAX_NOTES)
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
        """Try it without waking anyone. Says what was found, or raises ChannelError.

        Passing clears `trouble`, unless that was a RefusedError.
        """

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


def title_of(alert: Alert) -> str:
    return f"Glucast {alert.person}: {_TITLES.get(alert.kind, alert.kind.replace('_', ' '))}"


def text_of(alert: Alert) -> str:
    """With the name again, since a watch or a car may show no title."""
    return f"{alert.person}: {alert.text}"


@dataclass
class Sending:
    """The progress of one alert on one channel."""

    due_s: float = -math.inf
    count: int = 0
    failures: int = 0


class PushChannel(Channel):
    """A service that rings a phone. This class repeats, retries and reports trouble; a subclass
    makes the requests, in `check`, `_send`, `_send_note` and `send_quietly`."""

    def __init__(self, label: str, owner: Owner) -> None:
        super().__init__(label, owner)
        self._sendings: dict[str, Sending] = {}
        self._probe_at_s = math.inf

    def want(self, alerts: Sequence[Alert]) -> None:
        self._sendings = {alert.id: self._sendings.get(alert.id, Sending()) for alert in alerts}
        super().want(alerts)

    @abstractmethod
    async def send_quietly(self, title: str, text: str) -> None:
        """Without a sound, and outside the queue of alerts. Raises ChannelError."""

    @abstractmethod
    async def _send(self, alert: Alert, count: int) -> float:
        """`count` were sent before. Gives the seconds until the next, or raises ChannelError.

        The severity is `warning`, `alarm` or `urgent`. Give `math.inf` never to repeat.
        """

    @abstractmethod
    async def _send_note(self, text: str) -> None:
        """At normal priority, so it may chime. For example, that another channel is failing."""

    async def _follow_up(self) -> float:
        """Do one piece of lesser work, if any is due. Gives the seconds until the next."""
        return math.inf

    async def _work(self) -> float:
        """One request at a time, and the worst alert first."""
        now_s = time.monotonic()
        for alert in self._wanted:
            if (sending := self._sendings[alert.id]).due_s <= now_s:
                await self._try_to_send(alert, sending)
                return 0
        if self._notes and not self.trouble:
            try:
                await self._send_note(self._notes[0])
                self._notes.popleft()
            except ChannelError as error:
                self._failed(error)
            return 0
        if self.trouble and not self._wanted and self._probe_at_s <= now_s:
            await self._probe()
            return 0
        probe_at_s = self._probe_at_s if self.trouble and not self._wanted else math.inf
        due_s = min([probe_at_s, *(sending.due_s for sending in self._sendings.values())])
        return min(await self._follow_up(), due_s - time.monotonic())

    async def _try_to_send(self, alert: Alert, sending: Sending) -> None:
        try:
            wait_s = await self._send(alert, sending.count)
        except ChannelError as error:
            wait_s = max(error.retry_s, min(error.retry_s * 2**sending.failures, _MAX_RETRY_S))
            sending.failures = min(sending.failures + 1, 8)
            self._failed(error)
        else:
            sending.count, sending.failures = sending.count + 1, 0
            self._set_trouble(None)
        sending.due_s = time.monotonic() + wait_s

    async def _probe(self) -> None:
        try:
            await self.check()
        except ChannelError as error:
            self._failed(error)
        else:
            self._set_trouble(None)

    def _failed(self, error: ChannelError) -> None:
        self._probe_at_s = time.monotonic() + min(
            max(error.retry_s, _PROBE_S), _PROBE_AFTER_REFUSAL_S
        )
        if isinstance(error, RefusedError):
            self._probe_at_s = math.inf
        self._set_trouble(str(error))


class Destination(ABC):
    """Where a step of the ladder sends to. Subclass it as a frozen dataclass, with `repr=False`
    on secrets."""

    NAME: ClassVar[str]
    """The service's, for people."""
    KEYS: ClassVar[tuple[str, ...]]
    """Its settings in a step, besides those that every step has."""

    @classmethod
    @abstractmethod
    def read(cls, step: Table) -> Self:
        """Raises `step.error` for a wrong setting."""

    @abstractmethod
    def open(self, label: str, context: Context) -> Channel: ...
