"""One person's alerts, and whether their daemon is alive. Pure: times are passed in."""

import hashlib
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from edge._terms.kinds import KINDS, MEASURED_LOWS
from edge._terms.times import parse_time

from .._mqtt.topics import HEARTBEAT_S, OFFLINE_AFTER_S

SEVERITIES = ("notice", "warning", "alarm", "urgent")
"""Mildest first."""

LOW_KINDS = (*MEASURED_LOWS, "low_soon")
UNWATCHED, TEST = "unwatched", "test"
"""The bedside's own two kinds of alert."""

_MAX_TEXT_LENGTH = 600
_MAX_ALERTS = 32
_STEADY_S = 20  # a daemon that dies sooner than this after its return was never really back

Json = Mapping[str, Any]


@dataclass(frozen=True)
class Alert:
    person: str
    kind: str
    cause: str
    since: str
    severity: str
    text: str
    condition: str = "active"
    carries: str | None = None
    """The kind of low that a `no_data` alert sounds for."""

    @cached_property
    def id(self) -> str:
        """The same for one episode at one severity, in every run."""
        name = ascii((self.person, self.kind, self.cause, self.since, self.severity))
        return hashlib.sha256(name.encode()).hexdigest()[:16]

    @property
    def rank(self) -> tuple[int, bool]:
        """Higher is worse: by severity, and then lows before the rest."""
        return SEVERITIES.index(self.severity), self.kind in LOW_KINDS


class CurrentAlerts:
    """The alerts that are raised and not cleared, and their snoozes.

    `state` messages list them. `alert` messages come a moment sooner, so they count too.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._alerts: dict[tuple[str, str], Alert] = {}
        self._state_sent_s = -math.inf
        self._seen_ids: deque[str] = deque(maxlen=64)
        self.snoozed_until_s: dict[str, float] = {}

    def take_state(self, state: Json, now_s: float, *, retained: bool) -> None:
        listed = (self._read(alert) for alert in state["alerts"][:_MAX_ALERTS])
        alerts = {(alert.kind, alert.cause): alert for alert in listed if alert}
        sent_s = parse_time(state["time"])
        if retained and sent_s < self._state_sent_s:
            return  # a broker that crashed has restored it from disk
        self._state_sent_s = sent_s
        if ("degraded", "name_clash") in alerts:  # this may be the other daemon's state
            lows = {key: low for key, low in self._alerts.items() if low.kind in MEASURED_LOWS}
            alerts = lows | alerts
        # The daemon announces a snooze's end. This bounds it in case the daemon dies first.
        self.snoozed_until_s = {
            kind: now_s + min(parse_time(until) - sent_s, 60 * KINDS[kind].max_snooze_min)
            for kind, until in state.get("snoozes", {}).items()
            if kind in KINDS
        }
        self._alerts = alerts

    def take_alert(self, message: Json) -> Alert | None:
        """Gives a test alert back, since it never stands in `state`."""
        if message.get("late") or message["id"] in self._seen_ids:
            return None
        self._seen_ids.append(message["id"])
        if message["state"] == "cleared":
            self._alerts.pop((message["kind"], message.get("cause") or ""), None)
        elif (alert := self._read(message)) and alert.cause == TEST:
            return replace(alert, kind=TEST, since=str(message["id"]))
        elif alert and len(self._alerts) < 2 * _MAX_ALERTS:
            self._alerts[alert.kind, alert.cause] = alert
            self.snoozed_until_s.pop(alert.kind, None)
        return None

    def alerts(self) -> list[Alert]:
        """Without those that a worse one masks."""
        kinds = {alert.kind for alert in self._alerts.values()}
        alerts = [a for a in self._alerts.values() if kinds.isdisjoint(KINDS[a.kind].masked_by)]
        lost = [a for a in alerts if a.kind in MEASURED_LOWS and a.condition == "unconfirmed"]
        if lost and "no_data" in kinds:
            return [replace(a, carries=lost[0].kind) if a.kind == "no_data" else a for a in alerts]
        return [replace(a, condition="active") if a in lost else a for a in alerts]

    def _read(self, fields: Json) -> Alert | None:
        """None for what a later daemon may add, and we cannot judge."""
        if fields["kind"] not in KINDS or fields["severity"] not in SEVERITIES:
            return None
        return Alert(
            self.name,
            fields["kind"],
            str(fields.get("cause") or ""),
            str(fields.get("since")),
            fields["severity"],
            "".join(filter(str.isprintable, fields["text"][:_MAX_TEXT_LENGTH])),
            str(fields.get("condition", "active")),
        )


class Liveness:
    """Whether a daemon is alive. Only a message that was sent just now proves it."""

    def __init__(self, now_s: float, unwatched_s: float) -> None:
        self._unwatched_s = unwatched_s
        self._steady_s = min(_STEADY_S, unwatched_s / 2)
        self._proven_s = now_s
        """It was last known to be working then, or we started."""
        self._back_s: float | None = None
        self._heard_s = self._asked_s = -math.inf
        self._must_ask = True

    def heard(self, now_s: float) -> None:
        self._back_s = now_s if self._back_s is None else self._back_s
        self._heard_s = now_s
        if now_s - self._back_s >= self._steady_s:
            self._proven_s = now_s

    def lost(self, now_s: float) -> None:
        """Its will came, or the broker went."""
        if self.is_online(now_s) and now_s - (self._back_s or 0) >= self._steady_s:
            self._proven_s = now_s
        self._back_s = None

    def is_online(self, now_s: float) -> bool:
        silence_s = min(OFFLINE_AFTER_S, self._unwatched_s)
        return self._back_s is not None and now_s - self._heard_s < silence_s

    @property
    def unwatched_at_s(self) -> float:
        return self._proven_s + self._unwatched_s

    @property
    def ask_at_s(self) -> float:
        """When to ask for a sign of life: if a heartbeat is missed, or would come too late."""
        patience_s = min(1.5 * HEARTBEAT_S, self._unwatched_s / 4)
        if self._back_s is not None and self._proven_s < self._back_s:
            patience_s = min(patience_s, self._steady_s)
        return -math.inf if self._must_ask else max(self._heard_s, self._asked_s) + patience_s

    def asked(self, now_s: float) -> None:
        self._asked_s, self._must_ask = now_s, False

    def ask_now(self) -> None:
        self._must_ask = True
