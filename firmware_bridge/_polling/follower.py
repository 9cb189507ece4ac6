"""A client for a service with a login: its session, its clock, and each reading only once."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from .._events import Delivery, Reading
from .account import Account, Session
from .clock import AHEAD_S, LATEST_TIME_S, Skew
from .failures import PollError

_VERSION = 1
_MOST_TAKEN = 1000
_SAME_READING_S = 30


class SessionExpiredError(Exception):
    pass


class Fetched(NamedTuple):
    readings: list[Reading]
    server_time_s: float | None
    fillers: Iterable[Reading] = ()
    """Revised values, which are good only where there is no reading."""


class Taken:
    """The newest readings that were delivered, by the service's clock and in whole seconds."""

    def __init__(self) -> None:
        self.mgdl_at: dict[int, float] = {}

    def times_s(self, until_s: float) -> list[int]:
        return sorted(time_s for time_s in self.mgdl_at if time_s <= until_s)

    def take(self, readings: Iterable[Reading]) -> list[Reading]:
        """Those that are new. Of twins from a phone and a watch, a second counts only if lower."""
        new = []
        for reading in sorted(readings, key=lambda each: (each.time_s, each.mgdl)):
            if not any(mgdl <= reading.mgdl for mgdl in self._near(reading, _SAME_READING_S)):
                self.mgdl_at[round(reading.time_s)] = reading.mgdl
                new.append(reading)
        return new

    def fill(self, fillers: Iterable[Reading], within_s: int) -> list[Reading]:
        return self.take([each for each in fillers if not self._near(each, within_s)])

    def trim(self) -> None:
        self.mgdl_at = dict(sorted(self.mgdl_at.items())[-_MOST_TAKEN:])

    def _near(self, reading: Reading, within_s: int) -> list[float]:
        at_s = round(reading.time_s)
        return [
            self.mgdl_at[t]
            for t in range(at_s - within_s, at_s + within_s + 1)
            if t in self.mgdl_at
        ]


class AccountFollower(ABC):
    _FILLS_GAPS_OVER_S = 140

    def __init__(
        self,
        account: Account,
        whose: str,
        cursor: Mapping[str, Any] | None,
        now_s: Callable[[], float],
    ) -> None:
        self._account, self._now_s = account, now_s
        self._fingerprint = hashlib.sha256(whose.encode()).hexdigest()[:16]
        self._taken, self.skew = Taken(), Skew()
        self.dates_s: list[float] = []
        with suppress(LookupError, TypeError, ValueError):  # else it is damaged, or another's
            if cursor and (cursor["version"], cursor["account"]) == (_VERSION, self._fingerprint):
                self._resume(cursor)
        self._delivered_skew_s = self.skew.seconds

    @abstractmethod
    async def _log_in(self) -> Session: ...

    @abstractmethod
    async def _fetch(self, session: Session, known_s: list[int], present_s: float) -> Fetched:
        """`known_s` are the times of what we have. Raises SessionExpiredError or PollError."""

    async def poll(self) -> Delivery | None:
        fetched = await self._fetch_with_session()
        new = self._taken.take(fetched.readings)
        new += self._taken.fill(fetched.fillers, self._FILLS_GAPS_OVER_S)
        self._taken.trim()
        skew_s = self.skew.seconds
        self.dates_s = self._dates_for_pace(fetched, skew_s)
        redated_by_s, self._delivered_skew_s = skew_s - self._delivered_skew_s, skew_s
        if not (new or redated_by_s):
            return None
        readings = (
            replace(r, time_s=r.time_s + skew_s) for r in sorted(new, key=lambda r: r.time_s)
        )
        return Delivery(tuple(readings), cursor=self._cursor(), redated_by_s=float(redated_by_s))

    async def peek(self) -> tuple[list[Reading], float]:
        fetched = await self._fetch_with_session()
        return [*fetched.readings, *fetched.fillers], self._now_s() - self.skew.seconds

    def stop(self) -> None:  # noqa: B027
        """It does nothing in the background."""

    def _dates_for_pace(self, fetched: Fetched, skew_s: int) -> list[float]:
        """A service may give only its current value, so the ones before it are remembered."""
        dates_s = {*self.dates_s, *(reading.time_s + skew_s for reading in fetched.readings)}
        return sorted(dates_s)[-16:] if skew_s == self._delivered_skew_s else []

    async def _fetch_with_session(self) -> Fetched:
        """A session that has lapsed gets one new login."""
        for _ in range(2):
            session = await self._account.session(self._log_in)
            present_s = self._now_s() - self.skew.seconds
            try:
                fetched = await self._fetch(
                    session, self._taken.times_s(present_s + AHEAD_S), present_s
                )
            except SessionExpiredError:
                await self._account.expired()
            else:
                self._account.worked()
                times_s = (reading.time_s for reading in fetched.readings)
                self.skew.update(self._now_s(), fetched.server_time_s, times_s)
                return fetched
        raise PollError("the service drops each new session", "Glucast keeps trying.")

    def _cursor(self) -> dict[str, Any]:
        times_s = sorted(self._taken.mgdl_at)
        return {
            "version": _VERSION,
            "account": self._fingerprint,
            "skew_s": self.skew.seconds,
            "steps_s": [later - earlier for earlier, later in pairwise([0, *times_s])],
            "mgdl": [int(self._taken.mgdl_at[time_s]) for time_s in times_s],
        }

    def _resume(self, cursor: Mapping[str, Any]) -> None:
        numbers = (cursor["skew_s"], *cursor["steps_s"], *cursor["mgdl"])
        if all(type(number) is int and abs(number) <= LATEST_TIME_S for number in numbers):
            self._taken.mgdl_at = dict(
                zip(accumulate(cursor["steps_s"]), cursor["mgdl"], strict=True)
            )
            self.skew = Skew(cursor["skew_s"])
