"""Polling one site, for ever."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, NoReturn

from .._errors import GlucastError
from .._events import Emit, SourceStatus
from ._clock import AHEAD_S, FRESH_S, in_words
from ._failures import SiteError
from ._follower import Follower
from ._site import parse_site

_log = logging.getLogger(__name__)

_FIRST_RETRY_S = 5.0
_LONGEST_RETRY_S = 60.0


class Poller:
    """A Source for xDrip+, Juggluco or Nightscout. It only reads.

    `now_s` is the device's clock, and may leap. `cursor` is that of the last Delivery stored.
    """

    def __init__(
        self,
        url: str,
        *,
        api_secret: str | None = None,
        token: str | None = None,
        ca_file: str | PathLike[str] | None = None,
        poll_s: float = 60.0,
        now_s: Callable[[], float] = time.time,
        cursor: Mapping[str, Any] | None = None,
    ) -> None:
        if not 0 < poll_s < math.inf:
            raise GlucastError("The time between polls must be more than 0 seconds.")
        self._site = parse_site(url, api_secret, token, ca_file)
        self._poll_s = poll_s
        self._now_s = now_s
        self._cursor = cursor
        self._reported: SourceStatus | None = None

    def __str__(self) -> str:
        return str(self._site.origin)

    def __repr__(self) -> str:
        return f"Poller({str(self)!r})"

    async def run(self, emit: Emit) -> None:
        """Emit until cancelled. `connected` turns true after a good poll is delivered."""
        self._reported = None
        while True:
            follower = Follower(self._site, self._cursor, self._now_s)
            try:
                await self._follow(follower, emit)
            except Exception:  # Start again from the last delivery, so that nothing is lost.
                _log.exception("Polling %s failed", self)
            finally:
                follower.stop()
            await asyncio.sleep(self._poll_s)

    async def check(self) -> str:
        """Says how recent the newest reading is. Raises GlucastError unless it is fresh."""
        follower = Follower(self._site, None, self._now_s)
        page, present_ms = await follower.newest()
        ages_s = [present_ms / 1000 - reading.time_s for reading in page.values.values()]
        advice = "Check that the phone is receiving from the sensor, and uploading."
        if not ages_s:
            raise GlucastError(f"{self} answers, but has no readings. {advice}")
        age_s = min((age_s for age_s in ages_s if age_s >= -AHEAD_S), default=math.inf)
        if age_s > FRESH_S and min(ages_s) < -AHEAD_S:
            raise GlucastError(
                f"{self} has readings dated in the future. Set this device's clock, or the phone's."
            )
        found = f"{self} answers, and its newest reading is {in_words(max(age_s, 0))} old."
        if age_s > FRESH_S:
            raise GlucastError(f"{found} {advice}")
        return " ".join([found, *follower.skew.problems().values()])

    async def _follow(self, follower: Follower, emit: Emit) -> NoReturn:
        retry_s = 0.0
        while True:
            try:
                delivery = await follower.poll()
            except SiteError as failure:
                problems = {failure.cause: str(failure)} if failure.cause else {}
                status = SourceStatus(False, failure.detail, follower.skew.problems() | problems)
                first_s = self._poll_s if failure.cause else min(self._poll_s, _FIRST_RETRY_S)
                retry_s = min(max(2 * retry_s, first_s), max(self._poll_s, _LONGEST_RETRY_S))
            else:
                if delivery:
                    emit(delivery)
                    self._cursor = delivery.cursor
                status, retry_s = SourceStatus(True, "connected", follower.skew.problems()), 0.0
            if status != self._reported:
                emit(status)
                self._reported = status
            await asyncio.sleep(retry_s or self._poll_s)
