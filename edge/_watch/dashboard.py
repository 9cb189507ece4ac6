"""What the terminal shows of one daemon, pieced together from its messages."""

import time
from collections import deque
from dataclasses import dataclass, field

from edge._terms.outlook import Danger, HeardForecast, Outlook
from edge._terms.times import FRESH_S
from edge._terms.units import DEFAULT_LIMITS
from edge.core import Message, Unit, parse_time

from .._mqtt.topics import OFFLINE_AFTER_S, RECENT_S


@dataclass
class Dashboard:
    name: str = ""
    online: bool | None = None
    beat_s: float = field(default_factory=time.monotonic)
    """When the daemon last proved that it is alive, or else when we began to listen."""
    readings: dict[float, float] = field(default_factory=dict)
    trend: str | None = None
    forecast: HeardForecast | None = None
    state: Message = field(default_factory=dict)
    alert_kinds: set[str] = field(default_factory=set)
    """The kinds of alert in `state`, and those raised since: an alert comes before its state."""
    alerts: deque[Message] = field(default_factory=lambda: deque(maxlen=4))
    notice: str = ""

    @property
    def unit(self) -> Unit:
        return Unit(self.state.get("unit", Unit.MGDL))

    @property
    def newest_s(self) -> float | None:
        return max(self.readings, default=None)

    @property
    def newest_mgdl(self) -> float | None:
        return self.readings[max(self.readings)] if self.readings else None

    @property
    def danger(self) -> Danger:
        return Danger.of(self.alert_kinds, self.newest_mgdl, self.limit_mgdl("low"))

    def check_heartbeat(self) -> None:
        """A retained `online` can outlive a power cut."""
        if time.monotonic() - self.beat_s > OFFLINE_AFTER_S:
            self.online = False

    def limit_mgdl(self, name: str) -> float:
        return float(self.state.get("limits", DEFAULT_LIMITS)[f"{name}_mgdl"])

    def current_forecast(self, now_s: float) -> HeardForecast | None:
        """The forecast, if it starts from the newest reading and that is fresh."""
        forecast = self.forecast
        if forecast and forecast.time_s == self.newest_s and now_s - forecast.time_s <= FRESH_S:
            return forecast
        return None

    def outlook(self, forecast: HeardForecast) -> Outlook:
        return forecast.outlook(self.danger, self.newest_mgdl, self.limit_mgdl("low"), self.unit)

    def take(self, message: Message) -> None:
        match message["type"]:
            case "reading":
                if self._add_reading(message) == self.newest_s:
                    self.trend = message["trend"]
            case "forecast":
                self.forecast = HeardForecast.read(message)
            case "heartbeat":
                self.online, self.beat_s = True, time.monotonic()
            case "state":
                self.state = message
                self.alert_kinds = {alert["kind"] for alert in message.get("alerts", [])}
            case "alert" if all(message["id"] != seen["id"] for seen in self.alerts):
                self.alerts.append(message)
                if message["state"] != "cleared" and not message.get("late"):
                    self.alert_kinds.add(message["kind"])
            case "response" if message["command"] == "history" and message["ok"]:
                for reading in message["readings"]:
                    self._add_reading(reading)
                if message["forecast"]:
                    self.forecast = HeardForecast.read(message["forecast"])
            case "response" if message["command"] == "snooze":
                self.notice = message.get("error") or message.get("note", "")

    def _add_reading(self, message: Message) -> float:
        time_s = parse_time(message["time"])
        self.readings[time_s] = float(message["mgdl"])
        oldest_s = max(self.readings) - RECENT_S
        self.readings = {at_s: mgdl for at_s, mgdl in self.readings.items() if at_s >= oldest_s}
        return time_s
