"""The escalation ladder: which channel rings for which alert, and when.

Pure: messages go in at `hear`, snoozes at `acknowledge`, and `orders` says what should ring.

`now_s` is elapsed time, from a clock that nobody can set.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from edge._terms.kinds import MEASURED_LOWS
from edge._terms.times import parse_time

from .alerts import TEST, UNWATCHED, Alert, CurrentAlerts, Json, Liveness
from .escalation import NIGHT, NIGHT_WAITS_MIN, Escalations, Hours, Step

_SNOOZE_MIN = {"urgent_low": 15, "low_soon": 45, "no_data": 60, "high": 120, TEST: 1}
_ALARM_SNOOZE_MIN = 30
_OTHER_SNOOZE_MIN = 4 * 60
_MAX_LOCAL_SILENCE_S = 30 * 60
_MAX_NO_DATA_SNOOZE_MIN = 8 * 60
_TEST_RINGS_S = 60  # on its last step


class Command(NamedTuple):
    person: str
    name: str
    fields: Mapping[str, Any]


class Status(NamedTuple):
    alert: Alert
    unanswered: bool
    wakes: bool
    snoozed_for_s: float | None
    snooze_min: float


@dataclass
class Orders:
    """What the bedside should do and show now."""

    rings: dict[str, list[Alert]] = field(default_factory=dict)
    """By channel, worst first: what it should be telling of now. All else it should stop."""
    commands: list[Command] = field(default_factory=list)
    """To send once."""
    statuses: list[Status] = field(default_factory=list)
    online: set[str] = field(default_factory=set)
    again_at_s: float = math.inf
    """When the orders next change by themselves, but for the hour of the day."""


@dataclass
class _Acknowledgement:
    """An acknowledgement that the daemon has not confirmed. It silences only this device."""

    given_s: float
    minutes: float
    is_sent: bool = False
    is_queued: bool = False
    """It could not be sent at once, so the daemon must first show that the alert still stands."""


class Ladder:
    def __init__(
        self,
        people: Sequence[str],
        steps: Sequence[Step],
        unwatched_s: float,
        now_s: float,
        night: Hours = NIGHT,
        night_waits_min: Mapping[str, float | None] = NIGHT_WAITS_MIN,
    ) -> None:
        self._steps = steps
        self._current = {name: CurrentAlerts(name) for name in people}
        self._liveness = {name: Liveness(now_s, unwatched_s) for name in people}
        self._tests: dict[str, tuple[Alert, float]] = {}
        self._escalations = Escalations(steps, night, night_waits_min)
        self._acks: dict[str, _Acknowledgement] = {}
        self._times_acknowledged: Counter[str] = Counter()
        self._commands: list[Command] = []
        self.broker_connected = False

    def hear(
        self, person: str, message: Json, now_s: float, retained_at_s: float | None = None
    ) -> None:
        """`retained_at_s` is the date now, if the broker had kept the message.

        Raises KeyError, TypeError or ValueError for a message that is not the daemon's.
        """
        current, retained = self._current[person], retained_at_s is not None
        if message["type"] == "state":
            current.take_state(message, now_s, retained=retained)
            for alert in current.alerts():
                if alert.kind in current.snoozed_until_s:
                    self._acks.pop(alert.id, None)
                elif retained_at_s is not None:
                    with suppress(ValueError):
                        stood_s = max(retained_at_s - parse_time(alert.since), 0)
                        self._escalations.resume(alert, now_s - stood_s)
        elif message["type"] == "alert" and not retained:
            if test := current.take_alert(message):
                last_step_s = max(step.after_s for step in self._steps if step.is_for(person))
                self._tests[person] = test, now_s + last_step_s + _TEST_RINGS_S
        elif message["type"] == "response" and message["command"] == "snooze":
            self._tests.pop(person, None)
        # A backlog comes before the daemon's `state`, which a queued acknowledgement must wait for.
        if not (retained or message.get("late") or message.get("backfill")):
            self._liveness[person].heard(now_s)

    def daemon_offline(self, person: str, now_s: float) -> None:
        self._liveness[person].lost(now_s)
        self._queue_acks(person)

    def daemon_may_be_back(self, person: str) -> None:
        """A broker may restore `online` from its disk, so we ask the daemon for a sign of life."""
        self._liveness[person].ask_now()
        self._queue_acks(person)

    def set_broker(self, connected: bool, now_s: float) -> None:
        self.broker_connected = connected
        for person, liveness in self._liveness.items():
            self.daemon_offline(person, now_s)
            liveness.ask_now()

    def acknowledge(self, alert_id: str, now_s: float) -> bool:
        """False if no such alert stands: an old notification must not snooze a new low."""
        for person in self._current:
            for alert in self._alerts_of(person, now_s):
                if alert.id == alert_id:
                    ack = _Acknowledgement(now_s, self._snooze_min(alert))
                    ack.is_queued, self._acks[alert_id] = not self.broker_connected, ack
                    self._times_acknowledged[alert_id] += self._escalations.is_escalating(alert)
                    return True
        return False

    def end_snoozes(self, person: str, now_s: float) -> None:
        for alert in self._alerts_of(person, now_s):
            self._acks.pop(alert.id, None)
        self._current[person].snoozed_until_s.clear()
        if self.broker_connected:
            self._commands.append(Command(person, "snooze", {"minutes": 0}))

    def orders(self, now_s: float, minute: int, failing: Collection[str] = ()) -> Orders:
        """`minute` is of the local day. A channel that is `failing` is tried, but not relied on."""
        orders, self._commands = Orders(commands=self._commands), []
        for person in self._current:
            self._check_liveness(person, now_s, orders)
            for alert in self._alerts_of(person, now_s):
                orders.statuses.append(self._status_of(alert, now_s, minute, failing, orders))
        current_ids = {status.alert.id for status in orders.statuses}
        self._escalations.keep_only(current_ids, now_s)
        self._acks = {key: each for key, each in self._acks.items() if key in current_ids}
        for key in self._times_acknowledged.keys() - current_ids:
            del self._times_acknowledged[key]
        for alerts in orders.rings.values():
            alerts.sort(key=lambda alert: alert.rank, reverse=True)
        return orders

    def _queue_acks(self, person: str) -> None:
        """The daemon may not have been there to take them."""
        for alert in self._current[person].alerts():
            if ack := self._acks.get(alert.id):
                ack.is_sent, ack.is_queued = False, True

    def _check_liveness(self, person: str, now_s: float, orders: Orders) -> None:
        liveness = self._liveness[person]
        if self.broker_connected and liveness.ask_at_s <= now_s:
            liveness.asked(now_s)
            orders.commands.append(Command(person, "history", {}))
        if liveness.is_online(now_s):
            orders.online.add(person)
        test_ends_s = self._tests[person][1] if person in self._tests else math.inf
        _wake_by(orders, now_s, liveness.ask_at_s, liveness.unwatched_at_s, test_ends_s)

    def _alerts_of(self, person: str, now_s: float) -> list[Alert]:
        """Worst first."""
        alerts, liveness = self._current[person].alerts(), self._liveness[person]
        if now_s >= liveness.unwatched_at_s:
            # Nothing will say that these are over. A low may well not be, so it rings on.
            lows = [a for a in alerts if a.kind in MEASURED_LOWS or a.carries]
            alerts = [replace(low, text=f"Last known: {low.text}") for low in lows]
            gone = "Glucast does not answer" if self.broker_connected else "The broker is gone"
            text = f"{gone}, so no alert can come. Check the Pi, and check glucose yourself."
            alerts.append(Alert(person, UNWATCHED, "", str(liveness.unwatched_at_s), "alarm", text))
        if person in self._tests and now_s < self._tests[person][1]:
            alerts.append(self._tests[person][0])
        return sorted(alerts, key=lambda alert: alert.rank, reverse=True)

    def _status_of(
        self, alert: Alert, now_s: float, minute: int, failing: Collection[str], orders: Orders
    ) -> Status:
        silent_until_s = self._silent_until_s(alert, now_s, orders)
        quiet = Status(alert, False, False, None, self._snooze_min(alert))
        if silent_until_s > now_s:
            self._escalations.answered(alert)
            _wake_by(orders, now_s, silent_until_s)
            return quiet._replace(snoozed_for_s=silent_until_s - now_s)
        if alert.condition != "active":
            self._escalations.pause(alert, now_s)
            return quiet
        progress = self._escalations.advance(alert, now_s, minute, failing)
        _wake_by(orders, now_s, progress.next_step_s)
        for channel in dict.fromkeys(step.channel for step in progress.steps):
            orders.rings.setdefault(channel, []).append(alert)
        is_alarm = progress.is_served and alert.severity in ("alarm", "urgent")
        return quiet._replace(unanswered=True, wakes=is_alarm or bool(progress.steps))

    def _silent_until_s(self, alert: Alert, now_s: float, orders: Orders) -> float:
        """Also passes an acknowledgement on to the daemon, as soon as that is safe."""
        snoozes = self._current[alert.person].snoozed_until_s
        if (ack := self._acks.get(alert.id)) is None:
            return snoozes.get(alert.kind, -math.inf)
        length_s = 60 * ack.minutes
        until_s = ack.given_s + min(length_s, _MAX_LOCAL_SILENCE_S)
        is_current = not ack.is_queued or self._liveness[alert.person].is_online(now_s)
        may_send = self.broker_connected and is_current and alert.kind != UNWATCHED
        if may_send and not ack.is_sent and now_s < until_s:
            ack.is_sent = True
            kind = "degraded" if alert.kind == TEST else alert.kind
            minutes = math.ceil((ack.given_s + length_s - now_s) / 60 - 0.01)
            orders.commands.append(
                Command(alert.person, "snooze", {"kind": kind, "minutes": minutes})
            )
        return self._tests[alert.person][1] if alert.kind == TEST else until_s

    def _snooze_min(self, alert: Alert) -> float:
        """Each snooze of one `no_data` is twice the last: the sensor may be off on purpose."""
        minutes = _SNOOZE_MIN.get(alert.carries or alert.kind, _OTHER_SNOOZE_MIN)
        if alert.severity == "alarm" and alert.kind != TEST and alert.carries != "urgent_low":
            minutes = _ALARM_SNOOZE_MIN
        if alert.kind != "no_data":
            return minutes
        return min(minutes << min(self._times_acknowledged[alert.id], 8), _MAX_NO_DATA_SNOOZE_MIN)


def _wake_by(orders: Orders, now_s: float, *moments_s: float) -> None:
    """Have the orders worked out again at the first of these moments that is still to come."""
    orders.again_at_s = min([orders.again_at_s, *(each for each in moments_s if each > now_s)])
