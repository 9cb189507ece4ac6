"""What the page shows, how it is built from messages, and what the page may ask for."""

from collections.abc import AsyncIterator, Iterable
from typing import Protocol, TypedDict

from edge._terms.outlook import Danger, HeardForecast, finite_number
from edge._terms.times import parse_time
from edge._terms.units import DEFAULT_LIMITS, Unit

from .._mqtt.topics import RECENT_S
from .alerts import Json

_MAX_READINGS = 800
_CLOCKS_AGREE_S = 90
_AHEAD_S = 330
_TRENDS = ("falling_fast", "falling", "steady", "rising", "rising_fast")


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
    """The bedside, as its page sees it."""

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


class PersonState:
    """One person's recent readings, forecast and settings."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._readings: dict[float, ReadingView] = {}
        self._forecast: HeardForecast | None = None
        self._unit = Unit.MGDL
        self._limits = {name: float(mgdl) for name, mgdl in DEFAULT_LIMITS.items()}
        self._no_forecast_reason: str | None = None
        self.clock_ahead_s = 0.0
        """How far this person's daemon's clock is ahead of ours."""

    def note_clock(self, ahead_s: float) -> bool:
        """True if one of the two clocks has been set."""
        if is_new := abs(ahead_s - self.clock_ahead_s) > _CLOCKS_AGREE_S:
            self.clock_ahead_s = ahead_s if abs(ahead_s) > _CLOCKS_AGREE_S else 0.0
        return is_new

    def take(self, message: Json) -> None:
        """Raises KeyError, TypeError or ValueError for a message that is not the daemon's."""
        match message:
            case {"type": "reading"}:
                self._add(message)
            case {"type": "forecast"}:
                self._forecast = HeardForecast.read(message)
            case {"type": "state"}:
                self._unit = Unit(message["unit"])
                limits = message["limits"]
                self._limits = {name: finite_number(limits[name]) for name in self._limits}
                reason = message["health"]["no_forecast_reason"]
                self._no_forecast_reason = None if reason is None else str(reason)[:100]
            case {"type": "response", "command": "history", "ok": True}:
                # It replaces what we have, whose dates may be from before a clock was set.
                earlier, self._readings = self._readings, {}
                for reading in message["readings"][-_MAX_READINGS:]:
                    known = earlier.get(parse_time(reading["time"]))
                    self._add({"trend": known and known["trend"], **reading})
                if message["forecast"]:
                    self._forecast = HeardForecast.read(message["forecast"])

    def view(
        self, alerts: Iterable[AlertView], online: bool, now_s: float, wall_s: float
    ) -> PersonView:
        """Dated by the clock that says `now_s` when ours says `wall_s`."""
        daemons_now_s = wall_s + self.clock_ahead_s
        shift_s = round(now_s - daemons_now_s)
        times_s = sorted(time_s for time_s in self._readings if time_s <= daemons_now_s + _AHEAD_S)
        readings = [self._readings[each] for each in times_s if each >= times_s[-1] - RECENT_S]
        shown = list(alerts)
        forecast = self._forecast_from(readings[-1], shown) if readings else None
        if shift_s:
            readings = [{**each, "time_s": each["time_s"] + shift_s} for each in readings]
            forecast = forecast and {**forecast, "time_s": forecast["time_s"] + shift_s}
        return {
            "name": self._name,
            "unit": str(self._unit),
            "limits": self._limits,
            "online": online,
            "readings": readings,
            "forecast": forecast,
            "no_forecast_reason": self._no_forecast_reason,
            "alerts": shown,
        }

    def _forecast_from(self, newest: ReadingView, alerts: list[AlertView]) -> ForecastView | None:
        forecast, low_mgdl = self._forecast, self._limits["low_mgdl"]
        if forecast is None or forecast.time_s != newest["time_s"]:
            return None
        danger = Danger.of([alert["kind"] for alert in alerts], newest["mgdl"], low_mgdl)
        outlook = forecast.outlook(danger, newest["mgdl"], low_mgdl, self._unit)
        return {
            "time_s": forecast.time_s,
            "curve_mgdl": outlook.curve_mgdl,
            "lower_mgdl": forecast.lower_mgdl,
            "upper_mgdl": forecast.upper_mgdl,
            "outlook": outlook.text,
            "is_wary": outlook.is_wary,
            "night_ahead": forecast.night_words(self._name, danger),
        }

    def _add(self, message: Json) -> None:
        time_s, trend = parse_time(message["time"]), message.get("trend")
        self._readings[time_s] = {
            "time_s": time_s,
            "mgdl": finite_number(message["mgdl"]),
            "trend": trend if trend in _TRENDS else None,
        }
        if len(self._readings) > _MAX_READINGS:
            del self._readings[min(self._readings)]
