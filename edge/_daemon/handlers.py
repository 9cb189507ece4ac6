"""What each MQTT command does."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from edge.core import HOUR_S, Message, format_time, message
from firmware_bridge import GlucastError, Treatment

from .commands import Request, answer, number, only

if TYPE_CHECKING:
    from .daemon import Daemon

_HISTORY_HOURS = 6
_DEFAULT_SNOOZE_MIN = 30
_MOST_CARBS_G = 500
_MOST_BOLUS_U = 100
_OLDEST_LOG_MIN = 24 * 60

Result = Mapping[str, Any]


class Handlers:
    def __init__(self, daemon: "Daemon") -> None:
        self._daemon = daemon
        self._by_name = {
            "snooze": self._snooze,
            "meal": lambda request: self._log(request, "carbs_g", _MOST_CARBS_G),
            "insulin": lambda request: self._log(request, "bolus_u", _MOST_BOLUS_U),
            "history": self._history,
            "reset_adaptation": self._reset_adaptation,
            "test": self._test,
        }

    def answer(self, name: str, payload: bytes) -> Message:
        return answer(name, payload, self._by_name, self._daemon.now_s())

    def _snooze(self, request: Request) -> Result:
        only(request, "kind", "minutes")
        daemon, kind = self._daemon, request.get("kind")
        minutes = number(request, "minutes", 7 * 24 * 60, _DEFAULT_SNOOZE_MIN)
        now_s = daemon.now_s()
        kind, until_s = daemon.core.snooze(kind if kind is None else str(kind), minutes, now_s)
        daemon.tick()
        result = {"kind": kind, "until": format_time(until_s)}
        if minutes and until_s <= now_s:
            result["note"] = f"No {kind} alert stands, so nothing is snoozed: the next one sounds."
        return result

    def _log(self, request: Request, field: str, most: float) -> Result:
        only(request, field, "minutes_ago")
        daemon, amount = self._daemon, number(request, field, most)
        if not amount:
            raise GlucastError(f"`{field}` must be more than 0.")
        now_s = daemon.now_s()
        time_s = now_s - 60 * number(request, "minutes_ago", _OLDEST_LOG_MIN, 0)
        treatments = [Treatment(time_s, **{field: amount})]
        daemon.send(daemon.core.receive((), now_s, treatments))
        daemon.keeper.save_soon()
        return {field: amount, "logged_at": format_time(time_s)}

    def _history(self, request: Request) -> Result:
        only(request)
        daemon = self._daemon
        since_s = daemon.now_s() - _HISTORY_HOURS * HOUR_S
        glucose = daemon.core.past.glucose_mgdl.between(
            since_s, since_s + (_HISTORY_HOURS + 1) * HOUR_S
        )
        pairs = zip(glucose.times_s.tolist(), glucose.values.tolist(), strict=True)
        readings = [{"time": format_time(time_s), "mgdl": mgdl} for time_s, mgdl in pairs]
        return {"readings": readings, "forecast": daemon.latest.get("forecast")}

    def _reset_adaptation(self, request: Request) -> Result:
        only(request)
        self._daemon.core.reset_adaptation(self._daemon.now_s())
        self._daemon.keeper.save_soon()
        return {}

    def _test(self, request: Request) -> Result:
        """An alert as loud as a low, to try the way to a phone. It leaves no state behind."""
        only(request)
        now_s = self._daemon.now_s()
        alert = message(
            "alert",
            now_s,
            id=f"degraded-test-{round(1000 * now_s)}",
            kind="degraded",
            state="raised",
            severity="alarm",
            text="This is a test of Glucast's alerts. Nothing is wrong.",
            cause="test",
            since=format_time(now_s),
            late=False,
        )
        self._daemon.send([alert])
        return {}
