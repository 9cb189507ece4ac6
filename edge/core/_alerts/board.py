"""Which alerts stand, and which of them may sound: masking, snoozes and repeats."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from firmware_bridge import GlucastError

from .._messages import Message, message
from .._series import DAY_S
from .._time import format_time
from .kinds import KINDS, WATCH_KINDS

# Readings are never exactly five minutes apart; without slack a repeat would slip a whole one.
_SLACK_S = 45
_RANK = {kind: rank for rank, kind in enumerate(KINDS)}


@dataclass
class _Standing:
    kind: str
    cause: str
    since_s: float
    text: str = ""
    severity: str = ""
    repeat_s: float | None = None  # None while it should stay quiet
    sounded_s: float | None = None
    soundings: int = 0


class AlertBoard:
    """Rules say what holds; the board decides what is heard."""

    def __init__(self) -> None:
        self._standing: dict[tuple[str, str], _Standing] = {}
        self._snoozed_until_s: dict[str, float] = {}
        # An earlier run dated these by its own clock, so a jump of this one must not move them.
        self._inherited_snoozes: set[str] = set()
        self._inherited_alerts: set[tuple[str, str]] = set()

    def stands(self, kind: str, cause: str = "") -> bool:
        return (kind, cause) in self._standing

    def causes(self, kind: str) -> list[str]:
        return [cause for standing_kind, cause in self._standing if standing_kind == kind]

    def soundings(self, kind: str, cause: str = "") -> int:
        alert = self._standing.get((kind, cause))
        return alert.soundings if alert else 0

    def hold(
        self,
        kind: str,
        text: str,
        now_s: float,
        repeat_min: float,
        *,
        cause: str = "",
        severity: str | None = None,
    ) -> None:
        """The condition holds now."""
        if (alert := self._standing.get((kind, cause))) is None:
            alert = self._standing[kind, cause] = _Standing(kind, cause, now_s)
        alert.text, alert.repeat_s = text, 60 * repeat_min
        alert.severity = severity or KINDS[kind].severity

    def hush(self, kind: str, text: str) -> None:
        """The condition is neither confirmed nor over: the alert stands, in silence."""
        if alert := self._standing.get((kind, "")):
            alert.text, alert.repeat_s = text, None

    def make_due(self, kind: str) -> None:
        """Let a standing alert sound at once, however lately it did."""
        for alert in self._standing.values():
            if alert.kind == kind and alert.sounded_s is not None:
                alert.sounded_s -= alert.repeat_s or 0

    def clear(self, kind: str, text: str, now_s: float, *, cause: str = "") -> list[Message]:
        alert = self._standing.pop((kind, cause), None)
        self._inherited_alerts.discard((kind, cause))
        if alert and KINDS[kind].snooze_ends_with_it:
            self._snoozed_until_s.pop(kind, None)
        if alert is None or alert.sounded_s is None:
            return []
        alert.text, alert.severity = text, "info"
        return [_alert_message(alert, "cleared", now_s)]

    def sound(self, kinds: Iterable[str], now_s: float) -> list[Message]:
        """Raise or repeat those alerts of these kinds that are due, worst first."""
        messages = []
        for alert in self._unmasked():
            if alert.kind in kinds and self._due_s(alert, _SLACK_S) <= now_s:
                state = "raised" if alert.sounded_s is None else "repeated"
                for kind in KINDS[alert.kind].wakes if state == "raised" else ():
                    self._snoozed_until_s.pop(kind, None)
                self._inherited_alerts.discard((alert.kind, alert.cause))
                alert.sounded_s, alert.soundings = now_s, alert.soundings + 1
                messages.append(_alert_message(alert, state, now_s))
        return messages

    def next_due_s(self, kinds: Iterable[str]) -> float:
        due_s = (self._due_s(alert, 0) for alert in self._unmasked() if alert.kind in kinds)
        return min(due_s, default=math.inf)

    def snooze(self, kind: str, minutes: float, now_s: float) -> float:
        """Silence one kind, or with 0 end its snooze. Returns the end, which may be capped."""
        if kind not in KINDS:
            raise GlucastError(f"There is no such kind of alert. Use one of: {', '.join(KINDS)}.")
        if not 0 <= minutes < math.inf:
            raise GlucastError("A snooze needs a number of minutes, 0 or more.")
        self._inherited_snoozes.discard(kind)
        self._snoozed_until_s[kind] = now_s + 60 * min(minutes, KINDS[kind].longest_snooze_min)
        return self._snoozed_until_s[kind]

    def expire_snoozes(self, now_s: float) -> None:
        for kind, until_s in list(self._snoozed_until_s.items()):
            # The second test bounds a snooze even if the clock went back unnoticed.
            if until_s <= now_s or until_s - now_s > 60 * KINDS[kind].longest_snooze_min + 1:
                del self._snoozed_until_s[kind]

    def next_expiry_s(self) -> float:
        return min(self._snoozed_until_s.values(), default=math.inf)

    def sounding_kind(self) -> str | None:
        """The worst alert that is making itself heard."""
        stale = self.stands("no_data")
        for alert in self._unmasked():
            silent = alert.repeat_s is None or (stale and alert.kind not in WATCH_KINDS)
            if not silent and alert.kind not in self._snoozed_until_s:
                return alert.kind
        return None

    def describe(self) -> dict[str, Any]:
        """The board's part of the `state` message."""
        alerts = [
            {
                "kind": alert.kind,
                "severity": alert.severity,
                "since": format_time(alert.since_s),
                "text": alert.text,
            }
            for alert in self._unmasked()
        ]
        snoozes = {kind: format_time(end_s) for kind, end_s in self._snoozed_until_s.items()}
        return {"alerts": alerts, "snoozes": snoozes}

    def shift_time(self, by_s: float) -> None:
        for key in self._standing.keys() - self._inherited_alerts:
            alert = self._standing[key]
            alert.since_s += by_s
            if alert.sounded_s is not None:
                alert.sounded_s += by_s
        for kind in self._snoozed_until_s.keys() - self._inherited_snoozes:
            self._snoozed_until_s[kind] += by_s

    def save(self) -> dict[str, Any]:
        standing = [asdict(alert) for alert in self._standing.values()]
        return {"standing": standing, "snoozed_until_s": dict(self._snoozed_until_s)}

    def restore(self, saved: Mapping[str, Any], now_s: float) -> None:
        alerts = [_Standing(**fields) for fields in saved["standing"] if fields["kind"] in KINDS]
        for alert in alerts:
            if alert.sounded_s is not None and alert.sounded_s > now_s:
                alert.sounded_s = now_s - DAY_S  # the clock has gone back, so it may be overdue
        snoozes = {k: float(end_s) for k, end_s in saved["snoozed_until_s"].items() if k in KINDS}
        self._standing = {(alert.kind, alert.cause): alert for alert in alerts}
        self._snoozed_until_s = snoozes
        self._inherited_alerts, self._inherited_snoozes = set(self._standing), set(snoozes)

    def _unmasked(self) -> list[_Standing]:
        """Worst first."""
        alerts = list(self._standing.values())
        if len(alerts) < 2:
            return alerts
        kinds = {alert.kind for alert in alerts}
        alerts.sort(key=lambda alert: _RANK[alert.kind])
        return [alert for alert in alerts if kinds.isdisjoint(KINDS[alert.kind].masked_by)]

    def _due_s(self, alert: _Standing, slack_s: float) -> float:
        if alert.repeat_s is None:
            return math.inf
        repeat_s = -math.inf if alert.sounded_s is None else alert.sounded_s + alert.repeat_s
        return max(repeat_s - slack_s, self._snoozed_until_s.get(alert.kind, -math.inf))


def _alert_message(alert: _Standing, state: str, now_s: float) -> Message:
    parts = (alert.kind, alert.cause, str(round(alert.since_s)), state, str(alert.soundings))
    return message(
        "alert",
        now_s,
        id="-".join(filter(None, parts)),
        kind=alert.kind,
        state=state,
        severity=alert.severity,
        text=alert.text,
        cause=alert.cause or None,
        since=format_time(alert.since_s),
        late=False,
    )
