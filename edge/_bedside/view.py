"""What the bedside shows, and what its page may ask of it."""

from collections.abc import AsyncIterator
from typing import Protocol, TypedDict


class ReadingView(TypedDict):
    time_s: float
    mgdl: float
    trend: str | None
    """As in a `reading` message, or None if it is not known."""


class ForecastView(TypedDict):
    time_s: float
    curve_mgdl: list[float]
    """Empty during a low."""
    lower_mgdl: list[float]
    upper_mgdl: list[float]
    outlook: str
    is_wary: bool
    """The outlook tells of a low."""
    night_ahead: str | None
    """Around bedtime, unless this person is low or has a warning of a low."""


class AlertView(TypedDict):
    id: str
    """Names one episode at one severity, for `acknowledge`."""
    kind: str
    """A kind of the daemon's, or `unwatched` (it or the broker is gone), or `test`."""
    severity: str
    text: str
    unanswered: bool
    """It holds and nobody has snoozed it. False while it eases, too."""
    wakes: bool
    """It is unanswered, and a step has been reached or, for an alarm, will be."""
    snoozed_for_s: float | None
    snooze_min: float
    """How long an acknowledgement silences it."""


class PersonView(TypedDict):
    name: str
    unit: str
    limits: dict[str, float]
    """`urgent_low_mgdl`, `low_mgdl` and `high_mgdl`."""
    online: bool
    """Whether this person's daemon is known to be alive now."""
    readings: list[ReadingView]
    """Up to six hours, oldest first."""
    forecast: ForecastView | None
    """Only if it starts from the newest reading."""
    no_forecast_reason: str | None
    alerts: list[AlertView]
    """Worst first."""


class View(TypedDict):
    now_s: float
    """The bedside's clock, by which readings are aged. In the demo it runs fast."""
    utc_offset_s: float
    is_night: bool
    broker_connected: bool
    troubles: list[str]
    """Sentences on channels that are failing."""
    people: list[PersonView]


class Household(Protocol):
    def view(self) -> View: ...

    def changes(self) -> AsyncIterator[None]:
        """Yields whenever the view may have changed. A slow reader misses only repeats."""

    def acknowledge(self, alert_id: str) -> bool:
        """Silence one alert everywhere. False if it no longer stands."""

    def acknowledge_by_ticket(self, ticket: str) -> bool:
        """The same for the button on a push, which carries a ticket for that one alert."""

    def end_snoozes(self, name: str) -> None: ...

    async def log_meal(self, name: str, carbs_g: float) -> None:
        """Returns once the daemon has confirmed it. Raises GlucastError, in words for people."""
