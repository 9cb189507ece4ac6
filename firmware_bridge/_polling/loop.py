"""Polling one service, for ever: timing, back-off, the cursor and the status.

Failures are told in fixed words, since a reply or a library's message may quote a secret.
"""

import asyncio
import logging
import math
import socket
import ssl
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn, Protocol

from .._errors import GlucastError
from .._events import FRESH_S, Delivery, Emit, Reading, SourceStatus
from .clock import AHEAD_S, Skew, in_words
from .pace import STEADY_S, Pace

_log = logging.getLogger(__name__)

_NOT_YET_VALID, _EXPIRED = 9, 10  # OpenSSL's verification codes

REQUEST_S = 20.0
"""The time limit of each request to a service."""
_FIRST_RETRY_S = 5.0
_MAX_RETRY_S = 60.0
KEEPS_TRYING = "Glucast keeps trying."
_ADVICE = "Check that the phone is receiving from the sensor, and uploading."


class PollError(GlucastError):
    """`cause` is set when waiting is unlikely to help, and someone has to act."""

    is_unanswered = False
    """Whether the server was not reached at all, so that another path would fare no better."""

    def __init__(
        self, detail: str, advice: str, cause: str | None = None, *, wait_s: float = 0.0
    ) -> None:
        super().__init__(f"{detail[0].upper()}{detail[1:]}. {advice}")
        self.detail, self.advice = detail, advice
        self.cause = cause
        self.wait_s = wait_s
        """The server must be left alone for this long."""


def network_failure(error: OSError, who: str, advice: str, trust_advice: str) -> PollError:
    """`who` is as in "the site". The advice is for no answer, and for an untrusted certificate."""
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in (_NOT_YET_VALID, _EXPIRED):
            trust_advice = "It is not valid at this date: set this device's clock, or renew it."
        failure = PollError(f"{who}'s certificate is not trusted", trust_advice, "certificate")
    elif isinstance(error, ssl.SSLError):
        failure = PollError("the TLS connection failed", "Check that this port speaks https.")
    elif isinstance(error, socket.gaierror):
        failure = PollError(f"{who}'s name is not found", "Check its spelling and the network.")
    else:
        how = "is too slow" if isinstance(error, TimeoutError) else "cannot be reached"
        failure = PollError(f"{who} {how}", advice)
    failure.is_unanswered = True
    return failure


class Client(Protocol):
    """What is particular to a service. Its requests raise PollError."""

    skew: Skew

    @property
    def dates_s(self) -> Sequence[float]:
        """Of the newest readings at the last poll, by this device's clock."""

    async def poll(self) -> Delivery | None:
        """What is new since the last poll, or since the cursor."""

    async def peek(self) -> tuple[list[Reading], float]:
        """The newest readings and the present, both by the service's clock."""

    def stop(self) -> None: ...


class PolledSource(ABC):
    _MIN_GAP_S = 4.0
    """Between two polls, unless `poll_s` says otherwise."""

    def __init__(
        self, poll_s: float | None, now_s: Callable[[], float], cursor: Mapping[str, Any] | None
    ) -> None:
        if poll_s is not None and not 0 < poll_s < math.inf:
            raise GlucastError("The time between polls must be more than 0 seconds.")
        self._poll_s = poll_s
        self._now_s = now_s
        self._cursor = cursor
        self._reported: SourceStatus | None = None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    @abstractmethod
    def _client(self, cursor: Mapping[str, Any] | None) -> Client: ...

    async def run(self, emit: Emit) -> None:
        """Emit until cancelled. `connected` turns true after a good poll is delivered."""
        self._reported = None
        while True:
            client = self._client(self._cursor)
            try:
                await self._follow(client, emit)
            except Exception:  # Start again from the last delivery, so that nothing is lost.
                _log.exception("Polling %s failed", self)
            finally:
                client.stop()
            await self._sleep(self._poll_s or STEADY_S)

    async def latest(self) -> Reading:
        """The newest reading, however old, by this device's clock. Raises GlucastError."""
        client = self._client(None)
        reading, _ = await self._newest(client)
        return replace(reading, time_s=reading.time_s + client.skew.seconds)

    async def check(self) -> str:
        """Says how recent the newest reading is. Raises GlucastError unless it is fresh."""
        client = self._client(None)
        _, age_s = await self._newest(client)
        found = f"{self} answers, and its newest reading is {in_words(max(age_s, 0))} old."
        if age_s > FRESH_S:
            raise GlucastError(f"{found} {_ADVICE}")
        return " ".join([found, *client.skew.problems().values()])

    async def _newest(self, client: Client) -> tuple[Reading, float]:
        """And its age."""
        try:
            readings, present_s = await client.peek()
        finally:
            client.stop()
        if not readings:
            raise GlucastError(f"{self} answers, but has no readings. {_ADVICE}")
        timely = [reading for reading in readings if reading.time_s <= present_s + AHEAD_S]
        newest = max(timely, key=lambda reading: reading.time_s, default=None)
        if newest is None or (present_s - newest.time_s > FRESH_S and len(timely) < len(readings)):
            raise GlucastError(
                f"{self} has readings dated in the future. Set this device's clock, or the phone's."
            )
        return newest, present_s - newest.time_s

    async def _follow(self, client: Client, emit: Emit) -> NoReturn:
        pace, retry_s, usual_s = Pace(self._MIN_GAP_S), 0.0, self._poll_s or STEADY_S
        while True:
            asked_s = self._now_s()
            try:
                delivery = await client.poll()
            except PollError as failure:
                problems = {failure.cause: str(failure)} if failure.cause else {}
                status = SourceStatus(False, failure.detail, client.skew.problems() | problems)
                soonest_s = max(_FIRST_RETRY_S, self._MIN_GAP_S)
                first_s = usual_s if failure.cause else min(usual_s, soonest_s)
                retry_s = min(max(2 * retry_s, first_s), max(usual_s, _MAX_RETRY_S))
                wait_s = max(retry_s, failure.wait_s)
                pace.interrupt()
            else:
                if delivery:
                    emit(delivery)
                    self._cursor = delivery.cursor
                status, retry_s = SourceStatus(True, "connected", client.skew.problems()), 0.0
                pace.note_poll(asked_s, client.dates_s)
                wait_s = self._poll_s or pace.wait_s(self._now_s())
            if status != self._reported:
                emit(status)
                self._reported = status
            await self._sleep(wait_s)

    async def _sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
