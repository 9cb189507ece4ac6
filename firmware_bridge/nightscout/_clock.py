"""How far this device's clock is from the site's."""

import time
from collections.abc import Iterable

AHEAD_S = 5 * 60
FRESH_S = 15 * 60
_WRONG_BY_S = 5 * 60
_JITTER_S = 60
_FROZEN_S = 30


class Skew:
    """`seconds`, added to a time from the site, puts it on this device's clock."""

    def __init__(self, seconds: int = 0) -> None:
        self.seconds = seconds
        self._site_time_s: float | None = None
        self._site_ticked_at_s = 0.0
        self._newest_s: float | None = None

    def update(self, now_s: float, site_time_s: float | None, readings_s: Iterable[float]) -> None:
        # A reading ahead of both clocks says nothing about either.
        latest_s = max(now_s, site_time_s or now_s - self.seconds) + AHEAD_S
        newest_s = max((time_s for time_s in readings_s if time_s <= latest_s), default=None)
        is_new, self._newest_s = newest_s != self._newest_s, newest_s
        is_fresh = newest_s is not None and _is_fresh(now_s - newest_s)
        if site_time_s is None or self._is_frozen(site_time_s):
            self.seconds = 0 if is_fresh else self.seconds
            return
        measured_s = now_s - site_time_s
        if self.seconds and abs(measured_s - self.seconds) <= _JITTER_S:
            # With a skew of some minutes, each reading is fresh by our clock for part of its
            # life. So only a new reading that the skew would spoil is evidence against it.
            is_spoilt = newest_s is not None and not _is_fresh(now_s - newest_s - self.seconds)
            if not (is_new and is_fresh and is_spoilt):
                return
        self.seconds = 0 if is_fresh or abs(measured_s) <= _WRONG_BY_S else round(measured_s)

    def problems(self) -> dict[str, str]:
        if not self.seconds:
            return {}
        direction = "ahead of" if self.seconds > 0 else "behind"
        return {
            "clock": f"This device's clock is {in_words(abs(self.seconds))} {direction} the "
            "site's. Readings are dated to match; set the clock that is wrong."
        }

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
