"""Two ways to show the dashboard: a live screen on a terminal, and plain lines anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import tzinfo

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from edge._terms.outlook import Danger, HeardForecast
from edge._terms.times import FRESH_S, duration
from edge.core import Message, parse_time

from .chart import ASCII, UNICODE, chart, clock
from .dashboard import Dashboard

_SEVERITY_STYLES = {
    "urgent": "bold white on red",
    "alarm": "bold red",
    "warning": "bold yellow",
    "notice": "cyan",
}
_CHART_ROWS = (7, 19)

Show = Callable[[Message | None], None]
"""Called after each message, and with None when only time or availability changed."""


class View:
    """Text from messages is only ever `Text`, so it is never read as markup."""

    def __init__(
        self, dashboard: Dashboard, now_s: Callable[[], float], zone: tzinfo | None, footer: str
    ) -> None:
        self._dashboard = dashboard
        self._now_s = now_s
        self._zone = zone
        self._footer = footer
        self._console = Console(highlight=False)
        self._marks = UNICODE if self._console.encoding.startswith("utf") else ASCII
        self._said_online: bool | None = None
        self._said_night: str | None = None

    @contextmanager
    def showing(self) -> Iterator[Show]:
        if not self._console.is_terminal or self._console.is_dumb_terminal:
            yield self._print_lines
            if self._dashboard.readings:
                self._console.print(self._chart(_CHART_ROWS[1] - 4))
            return
        with Live(console=self._console, auto_refresh=False) as live:

            def show(message: Message | None) -> None:
                if message and message["type"] == "alert" and message["severity"] != "info":
                    self._console.bell()
                live.update(self._screen(), refresh=True)

            show(None)
            yield show

    def say(self, text: str) -> None:
        """A line that stays above the live screen."""
        self._console.print(Text(text, "bold"), soft_wrap=True)

    def _screen(self) -> Group:
        dashboard = self._dashboard
        above = [self._headline(), self._outlook()]
        if night := self._night_words():
            above.append(Text(night))
        # That an earlier low is over is no news to show beside this one.
        is_calm = dashboard.danger is Danger.NONE
        recent = [alert for alert in dashboard.alerts if is_calm or alert["state"] != "cleared"]
        below = [
            *(self._current_alert(alert) for alert in dashboard.state.get("alerts", [])),
            *(
                Text(f"{kind} is snoozed until {clock(parse_time(end), self._zone)}", "magenta")
                for kind, end in dashboard.state.get("snoozes", {}).items()
            ),
            *(self._alert_line(alert, "dim") for alert in recent),
            Text(dashboard.notice or self._footer, "dim"),
        ]
        used = sum(len(line.wrap(self._console, self._console.width)) for line in above + below)
        rows = max(_CHART_ROWS[0], min(_CHART_ROWS[1], self._console.height - max(used, 8) - 1))
        return Group(*above, self._chart(rows), *below)

    def _chart(self, rows: int) -> Text:
        size = self._console.width, rows
        return chart(self._dashboard, self._now_s(), self._zone, size, self._marks)

    def _headline(self) -> Text:
        dashboard = self._dashboard
        line = Text(f"Glucast {_printable(dashboard.name)}  ", "bold")
        if dashboard.online is False:
            line.append("OFFLINE: no alerts will come", "bold white on red").append("  ")
        if (newest_s := dashboard.newest_s) is None:
            return line.append("waiting for a reading", "not bold")
        age_s = self._now_s() - newest_s
        value = dashboard.unit.reading(dashboard.readings[newest_s])
        if age_s > FRESH_S:
            return line.append(f"no reading for {duration(age_s)}; the last was {value}", "red")
        trend = f", {dashboard.trend.replace('_', ' ')}" if dashboard.trend else ""
        return line.append(value).append(f"{trend} at {clock(newest_s, self._zone)}", "not bold")

    def _outlook(self) -> Text:
        dashboard = self._dashboard
        if (forecast := dashboard.current_forecast(self._now_s())) is None:
            reason = dashboard.state.get("health", {}).get("no_forecast_reason")
            return Text(f"No forecast: {_printable(reason)}" if reason else "No forecast", "dim")
        return self._forecast_words(forecast)

    def _forecast_words(self, forecast: HeardForecast) -> Text:
        outlook = self._dashboard.outlook(forecast)
        if outlook.is_wary:
            is_low = self._dashboard.danger is Danger.LOW
            return Text(outlook.text, _SEVERITY_STYLES["alarm" if is_low else "warning"])
        return Text(f"{outlook.text}, risk of a low {forecast.low_risk:.0%}")

    def _night_words(self) -> str | None:
        dashboard = self._dashboard
        forecast = dashboard.current_forecast(self._now_s())
        if forecast is None or dashboard.online is False:
            return None
        return forecast.night_words(_printable(dashboard.name), dashboard.danger)

    def _current_alert(self, alert: Message) -> Text:
        return Text(_printable(alert["text"]), _SEVERITY_STYLES.get(alert["severity"], ""))

    def _alert_line(self, alert: Message, style: str = "") -> Text:
        when = clock(parse_time(alert["time"]), self._zone)
        line = _printable(f"{when} {alert['kind']} {alert['state']}: {alert['text']}")
        return Text(line, style, no_wrap=bool(style), overflow="ellipsis" if style else None)

    def _print_lines(self, message: Message | None) -> None:
        dashboard, console = self._dashboard, self._console
        if dashboard.online != self._said_online:
            self._said_online = dashboard.online
            status = "online" if dashboard.online else "OFFLINE"
            console.print(Text(f"Glucast {_printable(dashboard.name)} is {status}"))
        if message is None:
            return
        match message:
            case {"type": "reading", "time": str(time), "mgdl": mgdl}:
                when = clock(parse_time(time), self._zone)
                console.print(Text(f"{when} {dashboard.unit.reading(mgdl)}"))
            case {"type": "forecast"} if dashboard.forecast:
                console.print(Text(f"      {self._forecast_words(dashboard.forecast)}"))
            case {"type": "alert"}:
                console.print(self._alert_line(message), soft_wrap=True)
                if message["state"] == "raised" and dashboard.readings:
                    console.print(self._chart(_CHART_ROWS[1] - 4))
            case {"type": "response", "command": "history"} if dashboard.readings:
                console.print(self._headline(), self._chart(_CHART_ROWS[1] - 4), sep="\n")
                for alert in dashboard.state.get("alerts", []):
                    console.print(self._current_alert(alert), soft_wrap=True)
        if (night := self._night_words()) and night != self._said_night:
            self._said_night = night
            console.print(Text(f"      {night}"), soft_wrap=True)


def _printable(text: str) -> str:
    """Anyone on the broker could send terminal escapes."""
    return "".join(filter(str.isprintable, text))
