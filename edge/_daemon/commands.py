"""Commands that arrive over MQTT. Each is answered, and none can stop the daemon."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from edge.core import HOUR_S, Core, Message, format_time, message
from firmware_bridge import GlucastError, Treatment

from .._mqtt.topics import MAX_CARBS_G, RECENT_S, TEST_ALERT_TEXT
from .state_saver import StateSaver

_DEFAULT_SNOOZE_MIN = 30
_MAX_BOLUS_U = 100
_MAX_LOG_AGE_MIN = 24 * 60
MAX_COMMAND_BYTES = 1024
_MAX_ECHO_LENGTH = 64

Request = Mapping[str, Any]
Result = Mapping[str, Any]
Handler = Callable[[Request], Result]


class Target(Protocol):
    """The daemon, as its commands see it."""

    core: Core
    saver: StateSaver
    latest: dict[str, Message]

    def now_s(self) -> float: ...
    def tick(self) -> None: ...
    def send(self, messages: Sequence[Message]) -> None: ...


class Handlers:
    """What each command does."""

    def __init__(self, daemon: Target) -> None:
        self._daemon = daemon
        self._by_name = {
            "snooze": self._snooze,
            "meal": lambda request: self._log(request, "carbs_g", MAX_CARBS_G),
            "insulin": lambda request: self._log(request, "bolus_u", _MAX_BOLUS_U),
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

    def _log(self, request: Request, field: str, maximum: float) -> Result:
        only(request, field, "minutes_ago")
        daemon, amount = self._daemon, number(request, field, maximum)
        if not amount:
            raise GlucastError(f"`{field}` must be more than 0.")
        now_s = daemon.now_s()
        time_s = now_s - 60 * number(request, "minutes_ago", _MAX_LOG_AGE_MIN, 0)
        treatments = [Treatment(time_s, **{field: amount})]
        daemon.send(daemon.core.receive((), now_s, treatments))
        daemon.saver.save_soon()
        return {field: amount, "logged_at": format_time(time_s)}

    def _history(self, request: Request) -> Result:
        only(request)
        daemon = self._daemon
        since_s = daemon.now_s() - RECENT_S
        glucose = daemon.core.past.glucose_mgdl.between(since_s, since_s + RECENT_S + HOUR_S)
        pairs = zip(glucose.times_s.tolist(), glucose.values.tolist(), strict=True)
        readings = [{"time": format_time(time_s), "mgdl": mgdl} for time_s, mgdl in pairs]
        return {"readings": readings, "forecast": daemon.latest.get("forecast")}

    def _reset_adaptation(self, request: Request) -> Result:
        only(request)
        self._daemon.core.reset_adaptation(self._daemon.now_s())
        self._daemon.saver.save_soon()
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
            text=TEST_ALERT_TEXT,
            cause="test",
            since=format_time(now_s),
            late=False,
        )
        self._daemon.send([alert])
        return {}


def answer(name: str, payload: bytes, handlers: Mapping[str, Handler], now_s: float) -> Message:
    """Carry out one command. The answer repeats the caller's `id`."""
    request: dict[str, Any] = {}
    request_id = None
    try:
        request = _parse(payload)
        request_id = _take_id(request)
        if name not in handlers:
            raise GlucastError(f"There is no such command. Use one of: {', '.join(handlers)}.")
        outcome = {"ok": True, **handlers[name](request)}
    except GlucastError as error:
        outcome = {"ok": False, "error": str(error)}
    fits_a_topic = 0 < len(name) <= _MAX_ECHO_LENGTH and name.isprintable()
    command = name if fits_a_topic else "unknown"
    return message("response", now_s, command=command, id=request_id, **outcome)


def only(request: Request, *fields: str) -> None:
    """Refuse any other field, so that a misspelt one is not silently given its default."""
    if unknown := [key[:_MAX_ECHO_LENGTH] for key in request if key not in fields]:
        known = ", ".join((*fields, "id"))
        raise GlucastError(f"Unknown field {unknown[0]!r}. This command takes: {known}.")


def number(request: Request, field: str, maximum: float, default: float | None = None) -> float:
    value = request.get(field, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= maximum:
        raise GlucastError(f"`{field}` must be a number from 0 to {maximum:g}.")
    return float(value)


def _parse(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_COMMAND_BYTES:
        raise GlucastError(f"A command may have at most {MAX_COMMAND_BYTES} bytes.")
    try:
        request = json.loads(payload) if payload.strip() else {}
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        raise GlucastError("A command must be a JSON object, or empty.")
    return request


def _take_id(request: dict[str, Any]) -> str | int | None:
    request_id = request.pop("id", None)
    if request_id is None or (
        type(request_id) in (str, int) and len(str(request_id)) <= _MAX_ECHO_LENGTH
    ):
        return request_id  # type: ignore[no-any-return]
    raise GlucastError(
        f"`id` must be text or a whole number, of at most {_MAX_ECHO_LENGTH} characters."
    )
