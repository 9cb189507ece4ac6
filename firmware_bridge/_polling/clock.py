"""How far this device's clock is from the site's."""

import time
from collections.abc import Iterable
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPMessage

from .._events import FRESH_S

MAX_TIME_S = 7_258_118_400
"""The year 2200: any later date is a slip of units."""

AHEAD_S = 5 * 60
_WRONG_BY_S = 5 * 60
_JITTER_S = 60
_FROZEN_S = 30


class Skew:
    """`seconds`, added to a time from the site, puts it on this device's clock."""

    def __init__(self, seconds: int = 0, wrong_date_s: int = 0) -> None:
        self.seconds = seconds
        self.wrong_date_s = wrong_date_s
        """The difference at which readings sided with this device's clock, against the site's."""
        self._site_time_s: float | None = None
        self._site_ticked_at_s = 0.0
        self._seen_s: set[float] | None = None
        self._seen_at_s = 0.0

    def update(self, now_s: float, site_time_s: float | None, readings_s: Iterable[float]) -> None:
        """A verdict stands until a clock is set or a new reading contradicts it. Otherwise the
        last reading, as it aged, would come to look fresh by the slower clock."""
        # A reading ahead of both clocks says nothing about either.
        latest_s = max(now_s, site_time_s or now_s - self.seconds) + AHEAD_S
        times_s = {time_s for time_s in readings_s if time_s <= latest_s}
        new_s = self._newly_uploaded(times_s, now_s)
        is_fresh = bool(times_s) and _is_fresh(now_s - max(times_s))
        if site_time_s is None or self._is_frozen(site_time_s):
            self.seconds = 0 if is_fresh else self.seconds
            return
        measured_s = round(now_s - site_time_s)
        judged_s = self.seconds or self.wrong_date_s
        if judged_s and abs(measured_s - judged_s) <= _JITTER_S:
            if new_s is None:
                return
            is_fresh = _is_fresh(now_s - new_s)
            # With a skew of some minutes, a reading may be fresh by both clocks.
            if is_fresh == _is_fresh(site_time_s - new_s) or is_fresh != bool(self.seconds):
                return
        if abs(measured_s) <= _WRONG_BY_S:
            self.seconds = self.wrong_date_s = 0
        else:
            self.seconds, self.wrong_date_s = (0, measured_s) if is_fresh else (measured_s, 0)

    def problems(self) -> dict[str, str]:
        if not self.seconds:
            return {}
        direction = "ahead of" if self.seconds > 0 else "behind"
        return {
            "clock": f"This device's clock is {in_words(abs(self.seconds))} {direction} the "
            "site's. Readings are dated to match; set the clock that is wrong."
        }

    def _newly_uploaded(self, times_s: set[float], now_s: float) -> float | None:
        """The newest that the poll before did not have, if that was not long ago."""
        seen_s, is_recent = self._seen_s, abs(now_s - self._seen_at_s) <= FRESH_S
        self._seen_s, self._seen_at_s = times_s, now_s
        return max(times_s - seen_s, default=None) if seen_s is not None and is_recent else None

    def _is_frozen(self, site_time_s: float) -> bool:
        """Following a replayed Date would keep an old reading fresh for ever."""
        if site_time_s != self._site_time_s:
            self._site_time_s, self._site_ticked_at_s = site_time_s, time.monotonic()
        return time.monotonic() - self._site_ticked_at_s > _FROZEN_S


def in_words(span_s: float) -> str:
    for unit, unit_s in (("years", 31_557_600), ("days", 86_400), ("hours", 3600)):
        if span_s >= 2 * unit_s:
            return f"{span_s / unit_s:.0f} {unit}"
    minutes = round(span_s / 60)
    return "1 minute" if minutes == 1 else f"{minutes} minutes"


def _is_fresh(age_s: float) -> bool:
    return -AHEAD_S <= age_s <= FRESH_S


def server_time_s(headers: HTTPMessage) -> float | None:
    try:
        date = parsedate_tz(str(headers["Date"]))
        # A cache repeats the Date of the first reply, and says in Age how long ago that was.
        time_s = mktime_tz(date) + int(str(headers.get("Age", 0))) if date else -1
    except (ValueError, OverflowError):
        return None
    return time_s if 0 <= time_s <= MAX_TIME_S else None
