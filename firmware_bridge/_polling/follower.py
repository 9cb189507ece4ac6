"""A client for a service with a login: its session, its clock, and each reading only once."""

import hashlib
import math
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

from .._events import SAME_READING_S, Delivery, Reading
from .account import Account, Session
from .clock import AHEAD_S, MAX_TIME_S, Skew
from .loop import KEEPS_TRYING, PollError

_VERSION = 1
_MAX_SEEN = 1000

_Result = TypeVar("_Result")


class SessionExpiredError(Exception):
    pass


class Fetched(NamedTuple):
    readings: list[Reading]
    server_time_s: float | None
    fillers: Iterable[Reading] = ()
    """Revised values, which are good only where there is no reading."""


class SeenReadings:
    """The newest readings that were seen, by the service's clock.

    A time alone does not tell a reading: a phone whose clock was set back dates new ones like old.
    """

    def __init__(self, seen: Iterable[tuple[int, int]] = ()) -> None:
        self._counts = Counter(seen)
        self._last_sole: Reading | None = None

    def seen(self) -> list[tuple[int, int]]:
        """Whole seconds and mg/dL, oldest first."""
        return sorted(self._counts.elements())

    def times_s(self, until_s: float) -> list[int]:
        return sorted({time_s for time_s, _ in self._counts if time_s <= until_s})

    def take(self, readings: Sequence[Reading]) -> list[Reading]:
        """Those of a reply that are new. Twins from a phone and a watch are merged only if they
        come together, and then a second counts only if it is lower."""
        new = self._unseen(readings)
        if len(readings) == 1:  # a current value that has changed is new, whatever it is like
            if self._last_sole not in (None, readings[0]):
                new = list(readings)
            self._last_sole = readings[0]
        merged: list[Reading] = []
        for reading in new:
            twins = (r for r in merged if reading.time_s - r.time_s <= SAME_READING_S)
            if all(reading.mgdl < twin.mgdl for twin in twins):
                merged.append(reading)
        return merged

    def fill(self, fillers: Iterable[Reading], within_s: int) -> list[Reading]:
        times_s = self.times_s(math.inf)
        return self._unseen(
            each
            for each in set(fillers)
            if bisect_left(times_s, each.time_s - within_s)
            == bisect_right(times_s, each.time_s + within_s)
        )

    def trim(self) -> None:
        self._counts = Counter(self.seen()[-_MAX_SEEN:])

    def _unseen(self, readings: Iterable[Reading]) -> list[Reading]:
        served: Counter[tuple[int, int]] = Counter()
        unseen = []
        for reading in sorted(readings, key=lambda each: (each.time_s, each.mgdl)):
            served[key := (round(reading.time_s), int(reading.mgdl))] += 1
            if served[key] > self._counts[key]:
                unseen.append(reading)
        self._counts |= served
        return unseen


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
        self._seen, self.skew = SeenReadings(), Skew()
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
        fetched = await self._fetch_now()
        new = self._seen.take(fetched.readings)
        new += self._seen.fill(fetched.fillers, self._FILLS_GAPS_OVER_S)
        self._seen.trim()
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
        fetched = await self._fetch_now()
        return [*fetched.readings, *fetched.fillers], self._now_s() - self.skew.seconds

    def stop(self) -> None:  # noqa: B027
        """Ends whatever a client does in the background."""

    def _dates_for_pace(self, fetched: Fetched, skew_s: int) -> list[float]:
        """A service may give only its current value, so the ones before it are remembered."""
        dates_s = {*self.dates_s, *(reading.time_s + skew_s for reading in fetched.readings)}
        return sorted(dates_s)[-16:] if skew_s == self._delivered_skew_s else []

    async def _fetch_now(self) -> Fetched:
        def fetch(session: Session) -> Awaitable[Fetched]:
            present_s = self._now_s() - self.skew.seconds
            return self._fetch(session, self._seen.times_s(present_s + AHEAD_S), present_s)

        fetched = await self._with_session(fetch)
        times_s = (reading.time_s for reading in fetched.readings)
        self.skew.update(self._now_s(), fetched.server_time_s, times_s)
        return fetched

    async def _with_session(self, ask: Callable[[Session], Awaitable[_Result]]) -> _Result:
        """A session that has lapsed gets one new login."""
        for _ in range(2):
            session = await self._account.session(self._log_in)
            try:
                result = await ask(session)
            except SessionExpiredError:
                await self._account.expired()
            else:
                self._account.worked()
                return result
        raise PollError("the service drops each new session", KEEPS_TRYING)

    def _cursor(self) -> dict[str, Any]:
        seen = self._seen.seen()
        times_s = [time_s for time_s, _ in seen]
        return {
            "version": _VERSION,
            "account": self._fingerprint,
            "skew_s": self.skew.seconds,
            "steps_s": [later - earlier for earlier, later in pairwise([0, *times_s])],
            "mgdl": [mgdl for _, mgdl in seen],
        }

    def _resume(self, cursor: Mapping[str, Any]) -> None:
        numbers = (cursor["skew_s"], *cursor["steps_s"], *cursor["mgdl"])
        if all(type(number) is int and abs(number) <= MAX_TIME_S for number in numbers):
            self._seen = SeenReadings(
                zip(accumulate(cursor["steps_s"]), cursor["mgdl"], strict=True)
            )
            self.skew = Skew(cursor["skew_s"])
