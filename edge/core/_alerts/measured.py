"""Alerts on what the sensor reads. They need no model, no history and no disk."""

import math

from edge._terms.kinds import CLEAR_BY_MGDL, MEASURED_LOWS
from edge._terms.times import FRESH_S
from firmware_bridge import Reading

from .._clock import Clock, Stamp
from .._devices import MAX_GAP_S, NEXT_READING_S, LatestReading
from .._messages import Message, glucose_now
from .._settings import Settings
from .board import AlertBoard

_URGENT_LOW_REPEAT_MIN = 5
_LOW_REPEAT_MIN = 15
_RECOVERING_LOW_REPEAT_MIN = 30
_HIGH_REPEAT_MIN = 60
_RECOVERING_HIGH_REPEAT_MIN = 180
_RECOVERING_MGDL_PER_MIN = 0.7
_TITLES = {"urgent_low": "Urgent low", "low": "Low", "high": "High"}
_CLEAR_AFTER_S = 14 * 60
# Two sensors that disagree, and share a name, would otherwise raise and clear by turns.
_MIN_HOLD_S = 210
_MIN_HOLD_IF_CROWDED_S = 330
_SUDDEN_DROP_MGDL = 25
_SUDDEN_DROP = (
    " The drop was sudden. Pressure on the sensor can do that, but take it as real until checked."
)


class MeasuredAlerts:
    """An alert clears once glucose is well inside its limit, or just inside for 15 minutes."""

    def __init__(self, settings: Settings, board: AlertBoard, clock: Clock) -> None:
        self._settings = settings
        self._board = board
        self._clock = clock
        self._first_inside: dict[str, LatestReading] = {}
        self._last_beyond: dict[str, tuple[LatestReading, float]] = {}
        self.newest: Stamp | None = None
        """When the newest reading that was judged was taken."""

    def judge(
        self, lowest: LatestReading, highest: LatestReading | None = None, *, may_begin: bool = True
    ) -> list[Message]:
        """Update the board; returns what that cleared. With one device, it is both extremes.

        Readings that later ones have overtaken can end an episode, but may not begin one.
        """
        settings, highest = self._settings, highest or lowest
        step_s, hold_s = self._step_to(lowest.measured), float(_MIN_HOLD_S)
        if abs(step_s) < NEXT_READING_S:  # closer than one five-minute sensor's readings
            hold_s = _MIN_HOLD_IF_CROWDED_S + max(-step_s, 0)
        high_is_fresh = self._clock.since(highest.measured) <= FRESH_S
        cleared: list[Message] = []
        for kind, latest, inside_mgdl in (
            ("low", lowest, lowest.reading.mgdl - settings.low_mgdl),
            ("urgent_low", lowest, lowest.reading.mgdl - settings.urgent_low_mgdl),
            # Whole mg/dL: the Bluetooth format has no tenths this high.
            ("high", highest, round(settings.high_mgdl) - round(highest.reading.mgdl)),
        ):
            stands = self._board.stands(kind)
            if inside_mgdl >= 0:
                cleared += self._recover(kind, latest, inside_mgdl) if stands else []
            elif stands or (may_begin and (kind != "high" or high_is_fresh)):
                self._hold(kind, latest, hold_s)
        return cleared

    def review(self, filled: Reading) -> None:
        """A backfill may show that the low which was heard had ended, and this is another."""
        age_s = self._clock.wall_s - filled.time_s
        for kind in MEASURED_LOWS:
            low, limit_mgdl = self._board.get(kind), getattr(self._settings, f"{kind}_mgdl")
            had_recovered = filled.mgdl >= limit_mgdl + CLEAR_BY_MGDL[kind]
            if low and low.sent and had_recovered and age_s < self._clock.since(low.sent):
                self._board.rearm(kind)

    def _step_to(self, measured: Stamp) -> float:
        """The time since the reading before. What follows a gap may be a new descent."""
        since = self._clock.since
        step_s = since(self.newest) - since(measured) if self.newest else math.inf
        if step_s > 0:
            self.newest = measured
        if step_s > MAX_GAP_S:
            self._first_inside.clear()
            self._board.rearm_lows()
        return step_s

    def _hold(self, kind: str, latest: LatestReading, hold_s: float) -> None:
        self._first_inside.pop(kind, None)
        self._last_beyond[kind] = latest, hold_s
        is_sudden = kind in MEASURED_LOWS and latest.drop_mgdl >= _SUDDEN_DROP_MGDL
        text = f"{_TITLES[kind]}: {self._now(latest)}.{_SUDDEN_DROP * is_sudden}"
        self._board.hold(kind, text, _repeat_min(kind, latest), measured=latest.measured)

    def _recover(self, kind: str, latest: LatestReading, inside_mgdl: float) -> list[Message]:
        board, measured = self._board, latest.measured
        inside_s = self._between_s(self._first_inside.setdefault(kind, latest), latest)
        beyond, hold_s = self._last_beyond.get(kind, (latest, 0))
        is_too_soon = self._between_s(beyond, latest) < hold_s
        is_safe = inside_mgdl >= CLEAR_BY_MGDL[kind] or inside_s >= _CLEAR_AFTER_S
        still_low = kind == "urgent_low" and latest.reading.mgdl < self._settings.low_mgdl
        if is_safe and not is_too_soon:
            del self._first_inside[kind]
            self._last_beyond.pop(kind, None)
            if still_low:
                board.make_due(["low"])  # so that the last message heard is not "cleared"
            lead = "No longer urgent, but still low" if still_low else f"{_TITLES[kind]} is over"
            cleared = board.clear(kind, f"{lead}: {self._now(latest)}.", measured=measured)
            if kind == "low":  # the next descent gets a warning of its own
                text = f"The expected low has passed: {self._now(latest)}."
                cleared += board.clear("low_soon", text, measured=measured)
            return cleared
        if still_low:  # it masks the low, so it must go on sounding for it
            text = f"Still very low: {self._now(latest)}."
            board.hold(kind, text, _LOW_REPEAT_MIN, measured=measured)
        else:
            board.ease(kind, f"{_TITLES[kind]} is easing: {self._now(latest)}.", measured)
        return []

    def _between_s(self, earlier: LatestReading, later: LatestReading) -> float:
        """By date or by arrival: a phone's clock may go back, and a backfill comes at once."""
        since = self._clock.since
        if earlier == later:
            return 0.0
        by_date_s = since(earlier.measured) - since(later.measured)
        return max(by_date_s, since(earlier.arrived) - since(later.arrived))

    def _now(self, latest: LatestReading) -> str:
        return glucose_now(latest.reading, self._settings.unit)


def _repeat_min(kind: str, latest: LatestReading) -> float:
    slope = latest.reading.trend_mgdl_per_min or 0.0
    if kind == "urgent_low":
        return _URGENT_LOW_REPEAT_MIN
    if kind == "low":
        return _RECOVERING_LOW_REPEAT_MIN if slope >= _RECOVERING_MGDL_PER_MIN else _LOW_REPEAT_MIN
    return _RECOVERING_HIGH_REPEAT_MIN if slope <= -_RECOVERING_MGDL_PER_MIN else _HIGH_REPEAT_MIN
