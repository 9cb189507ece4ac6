"""When to poll next: just after the next reading is due. Pure: times are passed in.

A sensor reads at a fixed step, and each reading reaches the service a little later. That delay is
learned from the polls between which a reading appeared, and the polls are spread over its range.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from .._events import SAME_READING_S
from .clock import AHEAD_S

STEADY_S = 60.0
"""The pace when nothing better is known, and while readings are missing."""

_MAX_WAIT_S = 65.0
"""A second sensor, or a rewritten reading, keeps to no timetable. It is a little over a minute, so
that a one-minute sensor's drift costs no extra poll."""
_MAX_FIVE_MINUTE_WAIT_S = 100.0
"""Any shorter, and a five-minute sensor would cost more requests than a poll every minute."""

_MAX_LEARNING_GAP_S = 300.0
_STEPS_S = (60, 120, 180, 300, 900)
_DELAYS_KEPT = 36
_FIRST_GUESSES_S = (5.0, 15.0, 25.0, 40.0)
_SHARES = (0.15, 0.35, 0.55, 0.72, 0.86, 0.95)
"""A poll comes when each of these shares of readings has arrived."""
_SHARES_EACH_MINUTE = (0.3, 0.62, 0.88)
_POLLS_WHILE_LATE = 4
_MARGIN_S = 0.5


class Pace:
    def __init__(self, min_gap_s: float) -> None:
        self._min_gap_s = min_gap_s
        self._delays_s: deque[float] = deque(maxlen=_DELAYS_KEPT)
        self._step_s: int | None = None
        self._newest_s: float | None = None
        self._polled_s: float | None = None
        self._planned_first_s = 0.0
        self._early_streak = 0

    def interrupt(self) -> None:
        """A poll failed, so the next one says little of when its reading came."""
        self._polled_s = None

    def note_poll(self, asked_s: float, dates_s: Sequence[float]) -> None:
        """`dates_s` are those of the newest readings that the service had."""
        dates_s = sorted(date_s for date_s in dates_s if date_s <= asked_s + AHEAD_S)
        before_s, self._polled_s = self._polled_s, asked_s
        twins_s = [date_s for date_s in dates_s if dates_s[-1] - date_s <= SAME_READING_S]
        known_s, self._newest_s = self._newest_s, min(twins_s, default=None)
        self._step_s = _step_of(dates_s)
        if before_s is None or known_s is None or not 0 < asked_s - before_s < _MAX_LEARNING_GAP_S:
            return
        if twins_s and twins_s[0] > known_s + SAME_READING_S:
            self._learn(before_s - twins_s[0], asked_s - twins_s[0])

    def wait_s(self, now_s: float) -> float:
        if self._step_s is None or self._newest_s is None:
            return STEADY_S
        step_s, offsets_s = self._step_s, self._offsets_s(self._step_s)
        self._planned_first_s = offsets_s[0]
        # When the next reading is late, the one after it may still be on time.
        since_due_s = now_s - self._newest_s - step_s
        waits_s = [offset_s - since_due_s for offset_s in offsets_s]
        upcoming_s = [wait_s for wait_s in waits_s if wait_s > self._min_gap_s / 2]
        if upcoming_s:
            wait_s = upcoming_s[0]
        else:
            likeliest_s = offsets_s[len(offsets_s) // 2]
            wait_s = (likeliest_s - since_due_s - STEADY_S / 2) % step_s + STEADY_S / 2
            wait_s = wait_s if wait_s <= 1.5 * STEADY_S else STEADY_S
        max_s = _MAX_FIVE_MINUTE_WAIT_S if step_s == 300 else _MAX_WAIT_S
        return max(wait_s / math.ceil(wait_s / max_s), self._min_gap_s)

    def _learn(self, missed_s: float, found_s: float) -> None:
        """It came between two polls, at these delays."""
        if missed_s < self._planned_first_s - 1 and found_s < self._planned_first_s + 2:
            # The first poll found it, so it may have come long before. Each time, guess sooner.
            self._early_streak = min(self._early_streak + 1, 6)
            missed_s = max(missed_s, found_s - self._min_gap_s * 2**self._early_streak / 2)
        else:
            self._early_streak = 0
        self._delays_s.append((missed_s + found_s) / 2)

    def _offsets_s(self, step_s: int) -> list[float]:
        """When to poll, counted from the next reading's own time."""
        delays_s = sorted(self._delays_s or _FIRST_GUESSES_S)
        shares = _SHARES_EACH_MINUTE if step_s < 180 else _SHARES
        offsets_s: list[float] = []
        for share in shares:
            offset_s = delays_s[int(share * len(delays_s))] + self._min_gap_s / 2 + _MARGIN_S
            # A few very late readings must not leave a hole for those that are a little late.
            while offsets_s and offset_s > (next_s := _eased(offsets_s)) + self._min_gap_s:
                offsets_s.append(next_s)
            if not offsets_s or offset_s >= offsets_s[-1] + self._min_gap_s:
                offsets_s.append(offset_s)
        for _ in range(_POLLS_WHILE_LATE):
            if _eased(offsets_s) < offsets_s[0] + step_s - STEADY_S / 4:
                offsets_s.append(_eased(offsets_s))
        return offsets_s


def _eased(offsets_s: Sequence[float]) -> float:
    """The later a reading is, the longer until the next look."""
    return offsets_s[-1] + min(10 + (offsets_s[-1] - offsets_s[0]) / 4, STEADY_S)


def _step_of(dates_s: Sequence[float]) -> int | None:
    """The sensor's step, or None unless the last readings keep to one. Some may be missing."""
    gaps_s = [b - a for a, b in pairwise(dates_s[-16:]) if b - a > SAME_READING_S][-7:]
    if len(gaps_s) < 2:
        return None
    usual_s = sorted(gaps_s)[(len(gaps_s) - 1) // 2]
    step_s = min(_STEPS_S, key=lambda step_s: abs(step_s - usual_s))
    tolerance_s = min(step_s / 4, SAME_READING_S)
    strays = sum(abs((gap_s + step_s / 2) % step_s - step_s / 2) > tolerance_s for gap_s in gaps_s)
    is_two_sensors = len({round(gap_s / step_s) for gap_s in gaps_s[-4:]}) > 1 and all(
        abs(a + b - 300) <= SAME_READING_S for a, b in pairwise(gaps_s[-4:])
    )
    return step_s if strays <= len(gaps_s) // 4 and not is_two_sensors else None
