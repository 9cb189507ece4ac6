"""Which alerts stand, and which of them may sound: masking, delivery, repeats and snoozes.

An alert stands from when it begins until it clears, whether or not it sounds. That is one episode.

Only the board changes a snooze. One ends in these ways:
- Its time is up: `expire_snoozes`.
- Someone snoozes again, which replaces it, or for 0 minutes: `snooze`.
- Its alert clears, unless its kind's `snooze_scope` is `FULL_LENGTH`: `_apply`, and `restore`.
- A worse alert begins, whose kind names it in `ends_snoozes`: `_begin`.
- Readings go on after a gap, so a low may be a new one: `rearm_lows`.
- It may hide something that it was not meant for: `rearm`. That is called when readings stop in
  or before a low (`lose_data`, `NoDataAlert.judge`), a backfill shows that a low had ended
  (`MeasuredAlerts.review`), or the time that passed is unknown (`Alerts.restore`, `Core._advance`).
- A sensor is found stuck, and again when that becomes a warning: `health.set_stuck`.
- It is damaged in storage, and so is not restored: `_snapshot.py`.

While the daemon cannot be reached, the bedside keeps a short silence of its own: see its `Ladder`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from edge._terms.kinds import HEALTH_KINDS, KINDS, MEASURED_LOWS, SnoozeScope
from edge._terms.times import FRESH_S, format_time
from firmware_bridge import GlucastError

from .._clock import Clock, Stamp
from .._messages import Message, age_note, message

# Readings are never exactly five minutes apart; without slack a repeat would slip a whole one.
_EARLY_WITH_A_READING_S = 45
# A low repeats between readings too, but late enough for a punctual reading to come first.
_LATE_WITHOUT_A_READING_S = 60
_ID_CLASH_WITHIN_S = 60
_RANK = {kind: rank for rank, kind in enumerate(KINDS)}


class Condition(StrEnum):
    ACTIVE = "active"
    """It holds, and repeats."""
    EASING = "easing"
    """Glucose is back inside the limit, but not yet safely. It stands in silence."""
    UNCONFIRMED = "unconfirmed"
    """It held when readings stopped. `no_data` sounds for it."""
    OVER = "over"


class Event(StrEnum):
    HOLDS = "holds"
    EASES = "eases"
    DATA_LOST = "data lost"
    ENDS = "ends"


_ACTIVE, _EASING, _UNCONFIRMED, _OVER = Condition

# docs/reference/alert-rules.md has the same table, and a test compares them.
# fmt: off
TRANSITIONS = {
    # From:                         HOLDS    EASES    DATA_LOST     ENDS
    _OVER:        dict(zip(Event, (_ACTIVE, _OVER,   _OVER,        _OVER), strict=True)),
    _ACTIVE:      dict(zip(Event, (_ACTIVE, _EASING, _UNCONFIRMED, _OVER), strict=True)),
    _EASING:      dict(zip(Event, (_ACTIVE, _EASING, _EASING,      _OVER), strict=True)),
    _UNCONFIRMED: dict(zip(Event, (_ACTIVE, _EASING, _UNCONFIRMED, _OVER), strict=True)),
}
# fmt: on


class Delivery(StrEnum):
    DUE = "due"
    """Nobody is known to have heard it: it sounds as soon as it may."""
    SENT = "sent"
    """It is on its way. If it arrives late, or a restart intervenes, it is due again."""
    DELIVERED = "delivered"
    """It reached the broker in time, and waits for its repeat."""


@dataclass
class Episode:
    """One alert from its beginning to its end: what is true of it, and whether anyone was told."""

    kind: str
    cause: str
    since_s: float
    """The date at which it began. With the kind and cause, this names it for good."""
    condition: Condition = Condition.OVER
    text: str = ""
    severity: str = ""
    repeat_s: float = 0.0
    measured: Stamp | None = None
    """When the reading in `text` was taken. None if the alert is not about glucose."""
    age_note: str = ""
    """What was last said of that reading's age."""
    delivery: Delivery = Delivery.DUE
    sent: Stamp | None = None
    soundings: int = 0


class Snooze(NamedTuple):
    began: Stamp
    length_s: float


class AlertBoard:
    """Rules say what holds; the board decides what is heard."""

    def __init__(self, clock: Clock, *, confirms_delivery: bool = False) -> None:
        self._clock = clock
        self._once_sent = Delivery.SENT if confirms_delivery else Delivery.DELIVERED
        self._last_began_s: dict[tuple[str, str], float] = {}
        self.episodes: dict[tuple[str, str], Episode] = {}
        self.snoozes: dict[str, Snooze] = {}

    # What is true

    def get(self, kind: str, cause: str = "") -> Episode | None:
        return self.episodes.get((kind, cause))

    def stands(self, kind: str, cause: str = "") -> bool:
        return (kind, cause) in self.episodes

    def causes(self, kind: str) -> list[str]:
        return [cause for standing_kind, cause in self.episodes if standing_kind == kind]

    def hold(
        self,
        kind: str,
        text: str,
        repeat_min: float,
        *,
        cause: str = "",
        severity: str | None = None,
        measured: Stamp | None = None,
    ) -> None:
        """The condition holds now."""
        episode = self.get(kind, cause) or self._begin(kind, cause)
        episode.repeat_s, episode.severity = 60 * repeat_min, severity or KINDS[kind].severity
        self._reword(episode, text, measured)
        self._apply(episode, Event.HOLDS)

    def ease(self, kind: str, text: str, measured: Stamp) -> None:
        """The condition is neither confirmed nor over."""
        if episode := self.get(kind):
            self._reword(episode, text, measured)
            self._apply(episode, Event.EASES)

    def clear(
        self, kind: str, text: str, *, cause: str = "", measured: Stamp | None = None
    ) -> list[Message]:
        if (episode := self.get(kind, cause)) is None:
            return []
        self._reword(episode, text, measured)
        self._apply(episode, Event.ENDS)
        episode.severity = "info"
        return [self._message(episode, "cleared")] if episode.soundings else []

    def lose_data(self) -> None:
        """Readings have stopped. If that was in a low, no earlier snooze may hide it."""
        for episode in self.episodes.values():
            if episode.kind in MEASURED_LOWS and episode.condition is Condition.ACTIVE:
                self.rearm("no_data")
            if episode.kind not in HEALTH_KINDS:
                self._apply(episode, Event.DATA_LOST)

    # What was delivered

    def sound(self, kinds: Iterable[str] = KINDS, *, with_reading: bool = False) -> list[Message]:
        """Raise or repeat those alerts of these kinds that are due, worst first."""
        messages = []
        for episode in self._unmasked():
            if episode.kind in kinds and self._wait_s(episode, with_reading) == 0:
                self._reword(episode, episode.text, episode.measured)
                episode.soundings += 1
                episode.delivery, episode.sent = self._once_sent, self._clock.now()
                messages.append(self._message(episode, _state_of(episode)))
        return messages

    def wait_s(self, kinds: Iterable[str] = KINDS) -> float:
        """Until the next of these kinds is due, unless a reading comes first."""
        episodes = (episode for episode in self._unmasked() if episode.kind in kinds)
        return min((self._wait_s(episode, False) for episode in episodes), default=math.inf)

    def set_repeat(self, kind: str, repeat_min: float) -> None:
        self.episodes[kind, ""].repeat_s = 60 * repeat_min

    def note_delivery(self, alert_id: str, *, in_time: bool) -> None:
        """Only an episode's latest sounding matters."""
        for episode in self.episodes.values():
            if _id_of(episode, _state_of(episode)) == alert_id:
                if not in_time:
                    episode.delivery = Delivery.DUE
                elif episode.delivery is Delivery.SENT:
                    episode.delivery = Delivery.DELIVERED

    def make_due(self, kinds: Iterable[str]) -> None:
        """Let these sound as soon as they may, however lately they did."""
        for episode in self.episodes.values():
            # What was heard before readings stopped is old news, and `no_data` carries it.
            if episode.kind in kinds and episode.condition is not Condition.UNCONFIRMED:
                episode.delivery = Delivery.DUE

    def rearm(self, *kinds: str) -> None:
        """End these kinds' snoozes and let them sound at once, since their wait is in doubt."""
        self.make_due(kinds)
        self.end_snoozes(*kinds)

    def rearm_lows(self) -> None:
        """Readings go on after a gap, so a standing low or warning may be another one."""
        for episode in self.episodes.values():
            if KINDS[episode.kind].snooze_scope is SnoozeScope.THIS_EPISODE:
                episode.delivery = Delivery.DUE
                self.end_snoozes(episode.kind)

    # What was snoozed

    def snooze(self, kind: str | None, minutes: float) -> tuple[str, float]:
        """As `Core.snooze`. Returns the kind and the snooze's end, which may be capped."""
        if kind is None and minutes == 0 and self.snoozes:
            kind = next(kind for kind in KINDS if kind in self.snoozes)
            self.end_snoozes(*KINDS)
        if kind is None and (kind := self._sounding_kind()) is None:
            raise GlucastError("No alert is sounding. Name a kind to snooze it in advance.")
        if kind not in KINDS:
            raise GlucastError(f"There is no such kind of alert. Use one of: {', '.join(KINDS)}.")
        if not 0 <= minutes < math.inf:
            raise GlucastError("A snooze needs a number of minutes, 0 or more.")
        if KINDS[kind].snooze_scope is SnoozeScope.THIS_EPISODE and not self.stands(kind):
            minutes = 0
        length_s = 60 * min(minutes, KINDS[kind].max_snooze_min)
        self.snoozes[kind] = Snooze(self._clock.now(), length_s)
        self.expire_snoozes()
        return kind, self._clock.wall_s + length_s

    def end_snoozes(self, *kinds: str) -> None:
        for kind in kinds:
            self.snoozes.pop(kind, None)

    def expire_snoozes(self) -> None:
        self.end_snoozes(*[kind for kind in self.snoozes if not self._snoozed_s(kind)])

    def next_expiry_in_s(self) -> float:
        return min(map(self._snoozed_s, self.snoozes), default=math.inf)

    # The whole board

    def restore(self, episodes: dict[tuple[str, str], Episode], snoozes: dict[str, Snooze]) -> None:
        self.episodes, self.snoozes = episodes, dict(snoozes)
        for kind in snoozes:
            if KINDS[kind].snooze_scope is SnoozeScope.THIS_EPISODE and not self.stands(kind):
                self.end_snoozes(kind)
        self.expire_snoozes()

    def describe(self) -> dict[str, Any]:
        """The board's part of the `state` message."""
        alerts = [
            {
                "kind": episode.kind,
                "severity": episode.severity,
                "since": format_time(episode.since_s),
                "text": episode.text + episode.age_note,
                "cause": episode.cause or None,
                "condition": str(episode.condition),
            }
            for episode in self._unmasked()
        ]
        snoozes = {
            kind: format_time(self._clock.date_of(snooze.began) + snooze.length_s)
            for kind, snooze in self.snoozes.items()
        }
        return {"alerts": alerts, "snoozes": snoozes}

    def _sounding_kind(self) -> str | None:
        """The worst alert that is making itself heard."""
        for episode in self._unmasked():
            if episode.condition is Condition.ACTIVE and episode.kind not in self.snoozes:
                return episode.kind
        return None

    def _begin(self, kind: str, cause: str) -> Episode:
        # Subscribers drop an id that they have seen, so two episodes must not share a second.
        since_s, last_s = self._clock.wall_s, self._last_began_s.get((kind, cause), -math.inf)
        if -1 < last_s - since_s < _ID_CLASH_WITHIN_S:
            since_s = round(last_s) + 1
        self._last_began_s[kind, cause] = since_s
        self.end_snoozes(*KINDS[kind].ends_snoozes)
        episode = self.episodes[kind, cause] = Episode(kind, cause, since_s)
        return episode

    def _apply(self, episode: Episode, event: Event) -> None:
        episode.condition = TRANSITIONS[episode.condition][event]
        if episode.condition is Condition.OVER:
            del self.episodes[episode.kind, episode.cause]
            if KINDS[episode.kind].snooze_scope is not SnoozeScope.FULL_LENGTH:
                self.end_snoozes(episode.kind)

    def _reword(self, episode: Episode, text: str, measured: Stamp | None) -> None:
        episode.text, episode.measured = text, measured
        episode.age_note = age_note(self._clock.since(measured)) if measured else ""

    def _unmasked(self) -> list[Episode]:
        """Worst first."""
        kinds = {kind for kind, _ in self.episodes}
        episodes = sorted(self.episodes.values(), key=lambda episode: _RANK[episode.kind])
        return [episode for episode in episodes if kinds.isdisjoint(KINDS[episode.kind].masked_by)]

    def _wait_s(self, episode: Episode, with_reading: bool) -> float:
        if not self._may_sound(episode):
            return math.inf
        if episode.delivery is Delivery.DUE or episode.sent is None:
            repeat_in_s = 0.0
        elif episode.kind in HEALTH_KINDS:
            repeat_in_s = self._clock.left_of(episode.repeat_s, episode.sent)
        elif with_reading:
            repeat_s = episode.repeat_s - _EARLY_WITH_A_READING_S
            repeat_in_s = self._clock.left_of(repeat_s, episode.sent)
        elif episode.kind in MEASURED_LOWS:
            repeat_s = episode.repeat_s + _LATE_WITHOUT_A_READING_S
            repeat_in_s = self._clock.left_of(repeat_s, episode.sent)
        else:
            return math.inf
        return max(repeat_in_s, self._snoozed_s(episode.kind))

    def _may_sound(self, episode: Episode) -> bool:
        """A low sounds however old its reading; a high or a warning needs a fresh one."""
        if episode.kind in MEASURED_LOWS and episode.condition is Condition.UNCONFIRMED:
            return episode.delivery is Delivery.DUE
        if episode.kind in MEASURED_LOWS or episode.measured is None:
            return episode.condition is Condition.ACTIVE
        is_fresh = self._clock.since(episode.measured) <= FRESH_S
        return episode.condition is Condition.ACTIVE and is_fresh

    def _snoozed_s(self, kind: str) -> float:
        snooze = self.snoozes.get(kind)
        return self._clock.left_of(snooze.length_s, snooze.began) if snooze else 0.0

    def _message(self, episode: Episode, state: str) -> Message:
        return message(
            "alert",
            self._clock.wall_s,
            id=_id_of(episode, state),
            kind=episode.kind,
            state=state,
            severity=episode.severity,
            text=episode.text + episode.age_note,
            cause=episode.cause or None,
            since=format_time(episode.since_s),
            late=False,
        )


def _state_of(episode: Episode) -> str:
    return "raised" if episode.soundings == 1 else "repeated"


def _id_of(episode: Episode, state: str) -> str:
    began = str(round(episode.since_s))
    return "-".join(
        filter(None, (episode.kind, episode.cause, began, state, str(episode.soundings)))
    )
