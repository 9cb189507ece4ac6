"""Alerts that say Glucast or the sensor is failing: `no_data`, `sensor` and `degraded`."""

import math
from collections.abc import Mapping

from edge._terms.kinds import MEASURED_LOWS
from edge._terms.times import duration

from .._clock import Clock
from .._devices import Devices, LatestReading
from .._messages import Message
from .._settings import Settings
from .board import AlertBoard, Condition, Delivery, Episode

# After a long time switched off, the source gets this long to deliver before `no_data` sounds.
_START_UP_GRACE_S = 120
_NO_DATA_REPEAT_MIN = 30
_NO_DATA_AFTER_LOW_REPEAT_MIN = 10
_MAX_NO_DATA_REPEAT_MIN = 240
_PROBLEM_REPEAT_MIN = 12 * 60
_STUCK_REPEAT_MIN = 2 * 60
_STUCK_WARNING_AFTER_S = 29 * 60
_STUCK = "stuck"
_LAST_STATES = {"urgent_low": "an urgent low", "low": "a low", "low_soon": "a low expected"}


class NoDataAlert:
    """It carries the last known state. Repeats slow down, since the sensor may be off on purpose,
    but not while it sounds for a low."""

    def __init__(
        self, settings: Settings, board: AlertBoard, clock: Clock, devices: Devices
    ) -> None:
        self._settings = settings
        self._board = board
        self._clock = clock
        self._devices = devices
        self._limit_s = 60 * settings.no_data_min
        self._started = clock.now()
        self.grace_s: float = _START_UP_GRACE_S
        self.silent_since = clock.now()
        """When a fresh reading last arrived. A slow sensor behind a slow phone is not silent."""

    def reading_arrived(self) -> list[Message]:
        self.silent_since = self._clock.now()
        return self._board.clear("no_data", "Readings are back.")

    def judge(self) -> None:
        if self._until_lost_s() == 0:
            self._board.lose_data()
        if not self._board.stands("no_data"):
            if self._until_raised_s() == 0:
                self._hold()
                if self._danger():  # a snooze in advance was not meant for this
                    self._board.rearm("no_data")
            return
        self._board.set_repeat("no_data", self._repeat_min())
        if self._board.wait_s(["no_data"]) == 0:  # else its text would change `state` each minute
            self._hold()

    def wait_s(self) -> float:
        """Until `judge` next changes something."""
        raised_in_s = math.inf if self._board.stands("no_data") else self._until_raised_s()
        return min(raised_in_s, self._until_lost_s() or math.inf)

    def _until_raised_s(self) -> float:
        left_of = self._clock.left_of
        return max(left_of(self._limit_s, self.silent_since), left_of(self.grace_s, self._started))

    def _until_lost_s(self) -> float:
        """Readings that come late are not fresh, but they are not lost either."""
        last_arrived = self._devices.last_arrived()
        return self._clock.left_of(
            self._limit_s, last_arrived.arrived if last_arrived else self.silent_since
        )

    def _hold(self) -> None:
        last_arrived, danger = self._devices.last_arrived(), self._danger()
        text = self._headline(last_arrived)
        if last := self._devices.lowest() if danger else last_arrived:
            text += f" The last was {self._settings.unit.reading(last.reading.mgdl)}"
            text += f", with {danger}." if danger else "."
        self._board.hold("no_data", text, self._repeat_min(), severity="alarm" if danger else None)

    def _headline(self, last_arrived: LatestReading | None) -> str:
        since = self._clock.since
        if last_arrived and not last_arrived.arrived.before_restart and self._until_lost_s() > 0:
            return (
                f"The newest glucose reading is {duration(since(last_arrived.measured))} old. "
                "Readings come late, or the phone's clock is wrong."
            )
        if since(self.silent_since) == math.inf:
            return "No glucose reading since Glucast restarted."
        return f"No glucose reading for {duration(since(self.silent_since))}."

    def _danger(self) -> str | None:
        return next((text for kind, text in _LAST_STATES.items() if self._board.stands(kind)), None)

    def _carried_low(self) -> Episode | None:
        lows = filter(None, map(self._board.get, MEASURED_LOWS))
        return next((low for low in lows if low.condition is Condition.UNCONFIRMED), None)

    def _repeat_min(self) -> float:
        if low := self._carried_low():
            return min(low.repeat_s / 60, _NO_DATA_AFTER_LOW_REPEAT_MIN)
        first_min = _NO_DATA_AFTER_LOW_REPEAT_MIN if self._danger() else _NO_DATA_REPEAT_MIN
        no_data = self._board.get("no_data")
        doublings = min(max(no_data.soundings - 1, 0), 8) if no_data else 0
        return float(min(first_min * 2**doublings, _MAX_NO_DATA_REPEAT_MIN))


def set_problem(board: AlertBoard, kind: str, cause: str, text: str | None) -> list[Message]:
    """One cause of a `sensor` or `degraded` alert holds, or with None is over."""
    if text is None:
        return board.clear(kind, f"Resolved: {cause.replace('_', ' ')}.", cause=cause)
    board.hold(kind, text, _PROBLEM_REPEAT_MIN, cause=cause)
    return []


def set_sensor_problems(board: AlertBoard, problems: Mapping[str, str]) -> list[Message]:
    """Of the causes that a source can report, exactly these hold."""
    causes = dict.fromkeys([*board.causes("sensor"), *problems])
    return [
        cleared
        for cause in causes
        if cause != _STUCK
        for cleared in set_problem(board, "sensor", cause, problems.get(cause))
    ]


def set_stuck(
    board: AlertBoard, settings: Settings, clock: Clock, mgdl: float | None
) -> list[Message]:
    """A notice at first. It hides a low as well as silence does, so it becomes a warning."""
    if mgdl is None:
        return board.clear("sensor", "The sensor's readings are changing again.", cause=_STUCK)
    stuck, severity = board.get("sensor", _STUCK), "notice"
    if stuck is None:
        board.end_snoozes("sensor")  # that was for something less bad
    elif stuck.severity == "warning":
        severity = "warning"
    elif stuck.sent and clock.since(stuck.sent) >= _STUCK_WARNING_AFTER_S:
        severity, stuck.delivery = "warning", Delivery.DUE
        board.end_snoozes("sensor")
    text = (
        f"The sensor has read exactly {settings.unit.amount(mgdl)} for an hour and a half or more. "
        "It may be stuck: do not trust it until you have checked."
    )
    board.hold("sensor", text, _STUCK_REPEAT_MIN, cause=_STUCK, severity=severity)
    return []
