"""One alert from its beginning to its end: what is true of it, and whether anyone was told.

Snoozes are the third thing, and the board keeps them. docs/users/alerts.md has the same two tables.
"""

from dataclasses import dataclass
from enum import StrEnum

from .._clock import Stamp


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
