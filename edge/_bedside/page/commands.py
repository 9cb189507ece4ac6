"""What the page, or the button on a push, may ask for. A refusal is a sentence for people."""

import json
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from ..view import Household
from .guard import Secret

_MOST_BODY_BYTES = 8 * 1024
_MOST_CARBS_G = 500


class Commands:
    def __init__(self, household: Household, secret: Secret) -> None:
        self._household = household
        self._secret = secret

    def routes(self) -> list[Route]:
        return [
            Route("/snooze", self._snooze, methods=["POST"]),
            Route("/unsnooze", self._unsnooze, methods=["POST"]),
            Route("/meal", self._meal, methods=["POST"]),
            Route("/ticket", self._ticket, methods=["POST"]),
        ]

    async def _snooze(self, request: Request) -> Response:
        ids = (await self._fields(request)).get("ids")
        if not isinstance(ids, list) or not ids or not all(isinstance(one, str) for one in ids):
            raise HTTPException(400, "Name the alerts to snooze.")
        snoozed = [one for one in dict.fromkeys(ids) if self._household.acknowledge(one)]
        return JSONResponse({"snoozed": snoozed})

    async def _unsnooze(self, request: Request) -> Response:
        self._household.end_snoozes(self._name(await self._fields(request)))
        return JSONResponse({})

    async def _meal(self, request: Request) -> Response:
        fields = await self._fields(request)
        name, carbs_g = self._name(fields), fields.get("carbs_g", 0)
        if type(carbs_g) not in (int, float) or not 0 < carbs_g <= _MOST_CARBS_G:
            raise HTTPException(400, f"Give the grams as a number up to {_MOST_CARBS_G}.")
        await self._household.log_meal(name, float(carbs_g))
        return JSONResponse({})

    async def _ticket(self, request: Request) -> Response:
        ticket = request.headers.get("x-ticket", "")
        # ASCII, since comparing other text in constant time raises.
        if ticket and ticket.isascii() and self._household.acknowledge_by_ticket(ticket):
            return PlainTextResponse("Snoozed.")
        raise HTTPException(410, "Nothing was snoozed. That alert is over or has changed.")

    def _name(self, fields: dict[str, Any]) -> str:
        for person in self._household.view()["people"]:
            if person["name"] == fields.get("name"):
                return person["name"]
        raise HTTPException(404, "Nobody of that name is watched here.")

    async def _fields(self, request: Request) -> dict[str, Any]:
        self._secret.check_header(request)
        # Even with no secret: another site cannot send this type without asking first.
        if request.headers.get("content-type", "").partition(";")[0] != "application/json":
            raise HTTPException(415, "Send application/json.")
        body = b""
        try:
            async for chunk in request.stream():
                body += chunk
                if len(body) > _MOST_BODY_BYTES:
                    raise HTTPException(413, "That is too long.")
            fields = json.loads(body)
        except (ClientDisconnect, ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            raise HTTPException(400, "Send a JSON object.")
        return fields


async def explain(request: Request, error: Exception) -> Response:
    """For a GlucastError. It is a coroutine so that Starlette starts no thread for it."""
    return PlainTextResponse(str(error), 503)
