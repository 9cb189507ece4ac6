"""Commands that arrive over MQTT. Each is answered, and none can stop the daemon."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from edge.core import Message, message
from firmware_bridge import GlucastError

LARGEST_COMMAND_BYTES = 1024
_LONGEST_ECHO = 64

Request = Mapping[str, Any]
Handler = Callable[[Request], Mapping[str, Any]]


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
    fits_a_topic = 0 < len(name) <= _LONGEST_ECHO and name.isprintable()
    command = name if fits_a_topic else "unknown"
    return message("response", now_s, command=command, id=request_id, **outcome)


def only(request: Request, *fields: str) -> None:
    """A misspelt field must not pass for a default."""
    if unknown := [key[:_LONGEST_ECHO] for key in request if key not in fields]:
        known = ", ".join((*fields, "id"))
        raise GlucastError(f"Unknown field {unknown[0]!r}. This command takes: {known}.")


def number(request: Request, field: str, most: float, default: float | None = None) -> float:
    value = request.get(field, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= most:
        raise GlucastError(f"`{field}` must be a number from 0 to {most:g}.")
    return float(value)


def _parse(payload: bytes) -> dict[str, Any]:
    if len(payload) > LARGEST_COMMAND_BYTES:
        raise GlucastError(f"A command may have at most {LARGEST_COMMAND_BYTES} bytes.")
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
        type(request_id) in (str, int) and len(str(request_id)) <= _LONGEST_ECHO
    ):
        return request_id  # type: ignore[no-any-return]
    raise GlucastError(
        f"`id` must be text or a whole number, of at most {_LONGEST_ECHO} characters."
    )
