"""All of one person's alert rules, joined to one board."""

import math
from dataclasses import dataclass, field

from edge._terms.kinds import HEALTH_KINDS, KINDS, MEASURED_LOWS
from edge._terms.times import DAY_S, FRESH_S, STEP_S, duration

from .._clock import Clock, Stamp
from .._devices import Device, Devices, LatestReading
from .._intake import Arrival
from .._messages import Message
from .._settings import Settings
from .board import AlertBoard, Episode, Snooze
from .expected import ExpectedAlerts
from .health import NoDataAlert, set_problem, set_stuck
from .measured import MeasuredAlerts

# A stored alert may have ended while we were away. The source gets this long to say so.
_CATCH_UP_S = 30
_UPLOAD_S = 90  # and a poll


@dataclass
class AlertState:
    """What a snapshot keeps of the alerts."""

    episodes: dict[tuple[str, str], Episode] = field(default_factory=dict)
    snoozes: dict[str, Snooze] = field(default_factory=dict)
    devices: dict[str, Device] = field(default_factory=dict)
    silent_since: Stamp | None = None


class Alerts:
    def __init__(
        self, settings: Settings, clock: Clock, devices: Devices, *, confirms_delivery: bool
    ) -> None:
        self._settings = settings
        self._clock = clock
        self._devices = devices
        self.board = AlertBoard(clock, confirms_delivery=confirms_delivery)
        self.expected = ExpectedAlerts(settings, self.board)
        self._measured = MeasuredAlerts(settings, self.board, clock)
        self._no_data = NoDataAlert(settings, self.board, clock, devices)
        self._catching_up_since: Stamp | None = None
        self._damage_found: Stamp | None = None
        self._last_dated_ahead: Stamp | None = None
        self.has_had_fresh_reading = False

    def judge(self, arrival: Arrival) -> list[Message]:
        """Everything that needs no forecast. Returns what that cleared."""
        clock, devices, cleared = self._clock, self._devices, self._judge_dates(arrival)
        for reading in arrival.filled if self.board.episodes else ():
            self._measured.review(reading)
        if not arrival.new_latest or (lowest := devices.lowest()) is None:
            return cleared
        self.caught_up()
        if any(clock.since(latest.measured) <= FRESH_S for latest in arrival.new_latest):
            self.has_had_fresh_reading = True
            cleared += self._no_data.reading_arrived()
        for reading in arrival.overtaken if self.board.episodes else ():
            cleared += self._measured.judge(LatestReading.arriving(reading, clock), may_begin=False)
        cleared += self._measured.judge(lowest, devices.highest())
        return cleared + set_stuck(self.board, self._settings, clock, devices.stuck_mgdl())

    def sound(self, *, with_reading: bool) -> list[Message]:
        messages = []
        if self._damage_found is None or self._clock.since(self._damage_found) > DAY_S:
            messages += self.set_degraded("stored_state", None)
        self._no_data.judge()
        kinds = HEALTH_KINDS if self._catch_up_left_s() else KINDS
        messages += self.board.sound(kinds, with_reading=with_reading)
        self._no_data.judge()  # its next repeat may be further off
        return messages

    def wait_s(self) -> float:
        """Until `sound` next has something to do, unless a reading comes first."""
        board = self.board
        waits_s = [board.wait_s(HEALTH_KINDS), board.next_expiry_in_s(), self._no_data.wait_s()]
        return min(*waits_s, max(board.wait_s(), self._catch_up_left_s()))

    def set_degraded(self, cause: str, text: str | None) -> list[Message]:
        return set_problem(self.board, "degraded", cause, text)

    def caught_up(self) -> None:
        self._catching_up_since = None

    def save(self) -> AlertState:
        board, devices = self.board, self._devices.by_name
        return AlertState(board.episodes, board.snoozes, devices, self._no_data.silent_since)

    def restore(
        self, state: AlertState, downtime_s: float, min_silence_s: float, step_s: float
    ) -> None:
        """`step_s` is the time between the sensor's last two readings."""
        board = self.board
        board.restore(state.episodes, state.snoozes)
        self._devices.by_name = state.devices
        self._no_data.silent_since = state.silent_since or self._no_data.silent_since
        self._catching_up_since = self._clock.now()
        if downtime_s == math.inf:
            board.rearm(*KINDS)
            if not any(map(board.stands, MEASURED_LOWS)):
                # A quick reboot between two readings should wake nobody.
                left_s = 60 * self._settings.no_data_min - min_silence_s
                next_reading_s = min(max(step_s, STEP_S), FRESH_S) + _UPLOAD_S
                self._no_data.grace_s = max(min(left_s, next_reading_s), self._no_data.grace_s)

    def resume(self, damaged: list[str]) -> None:
        """After a restore. A recent low stands again, even if its alert was among the damage."""
        clock, devices = self._clock, self._devices
        if (last_arrived := devices.last_arrived()) and (lowest := devices.lowest()):
            self._measured.newest = last_arrived.measured
            is_low = lowest.reading.mgdl < self._settings.low_mgdl
            if is_low and clock.since(lowest.arrived) < 60 * self._settings.no_data_min:
                self._measured.judge(lowest, devices.highest())
                self._catching_up_since = clock.now()
        if damaged:
            self._damage_found = clock.now()
            text = f"Some stored state was damaged, and is dropped: {', '.join(damaged)}."
            self.set_degraded("stored_state", f"{text} Alerts still work.")

    def _judge_dates(self, arrival: Arrival) -> list[Message]:
        if arrival.ahead_s:
            self._last_dated_ahead = self._clock.now()
            return self.set_degraded(
                "clock_skew",
                f"Readings are dated {duration(arrival.ahead_s)} ahead, so this clock or the "
                "source's is wrong. Measured alerts still work.",
            )
        ahead = self._last_dated_ahead
        if arrival.present and (ahead is None or self._clock.since(ahead) > FRESH_S):
            return self.set_degraded("clock_skew", None)
        return []

    def _catch_up_left_s(self) -> float:
        began = self._catching_up_since
        return self._clock.left_of(_CATCH_UP_S, began) if began else 0.0
