"""Serves the page on the running loop: its files, and the commands that it may send."""

import asyncio
import errno
import json
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from firmware_bridge import GlucastError

from ..._mqtt.topics import MAX_CARBS_G
from ..view import Household
from . import nightscout
from .address import PageAddress
from .connections import Connections
from .guard import Guard, Secret
from .stream import Stream

_BIND_FAULTS = {
    errno.EADDRINUSE: "that port is in use, perhaps by another `glucast bedside`",
    errno.EADDRNOTAVAIL: "that is not an address of this machine",
    errno.EACCES: "this user may not open that port",
}

_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
}
_MANIFEST = "manifest.webmanifest"

_MAX_BODY_BYTES = 8 * 1024


@asynccontextmanager
async def serving(household: Household, address: PageAddress) -> AsyncIterator[PageAddress]:
    """Gives the address with the port that was bound."""
    if not address.is_loopback and not address.secret:
        raise GlucastError("The page needs a secret before it can be on the home network.")
    stream = Stream(household)
    connections = Connections(_application(household, address, stream))
    listener = _bind(address)
    server = await asyncio.get_running_loop().create_server(connections.accept, sock=listener)
    tasks = [asyncio.create_task(stream.follow()), asyncio.create_task(stream.publish())]
    try:
        yield replace(address, port=listener.getsockname()[1])
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        await connections.close()
        await asyncio.wait(tasks)


def _bind(address: PageAddress) -> socket.socket:
    try:
        return socket.create_server(
            (address.host, address.port),
            family=socket.AF_INET6 if ":" in address.host else socket.AF_INET,
            dualstack_ipv6=address.host == "::",
        )
    except (OSError, ValueError, OverflowError, TypeError) as error:
        code = error.errno if isinstance(error, OSError) else None
        why = _BIND_FAULTS.get(code or 0, "that address cannot be used here")
        raise GlucastError(
            f"The page cannot listen on {address.host}, port {address.port}: {why}. "
            "Change `listen` under [bedside]."
        ) from error


class _Events:
    """An object, so that Starlette hands it the connection rather than asking for a response."""

    def __init__(self, stream: Stream, secret: Secret) -> None:
        self._stream = stream
        self._secret = secret

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._secret.check_query(Request(scope))
        await self._stream.serve(scope, receive, send)


async def _health(request: Request) -> Response:
    return JSONResponse({"glucast": "bedside"})


def _application(household: Household, address: PageAddress, stream: Stream) -> ASGIApp:
    secret = Secret(address.secret)
    routes = [
        Route("/health", _health),
        Route("/events", _Events(stream, secret), methods=["GET"]),
        *Files(secret, address.query()).routes(),
        *Commands(household, secret).routes(),
        *nightscout.routes(household, secret),
    ]
    return Guard(Starlette(routes=routes, exception_handlers={GlucastError: _explain}), address)


class Files:
    def __init__(self, secret: Secret, query: str) -> None:
        self._secret = secret
        self._query = query
        # Read once: a slow memory card must not hold up the loop that sounds alarms.
        folder = files(__package__) / "static"
        self._contents = {file.name: file.read_bytes() for file in folder.iterdir()}

    def routes(self) -> list[Route]:
        return [
            Route("/", self._page),
            Route(f"/{_MANIFEST}", self._manifest),
            Route("/static/{name}", self._static),
        ]

    async def _page(self, request: Request) -> Response:
        try:
            self._secret.check_query(request)
        except HTTPException as refusal:
            return HTMLResponse(self._contents["locked.html"], refusal.status_code)
        page = self._contents["index.html"].decode()
        return HTMLResponse(page.replace(_MANIFEST, _MANIFEST + self._query))

    async def _manifest(self, request: Request) -> Response:
        self._secret.check_query(request)
        manifest = {
            "id": "/",
            "name": "Glucast",
            "start_url": f"/{self._query}",
            "scope": "/",
            "display": "standalone",
            "background_color": "#000000",
            "theme_color": "#000000",
            "icons": [
                {"src": f"/static/icon-{px}.png", "sizes": f"{px}x{px}", "type": "image/png"}
                for px in (192, 512)
            ],
        }
        return JSONResponse(manifest, media_type="application/manifest+json")

    async def _static(self, request: Request) -> Response:
        name = request.path_params["name"]
        media_type = _TYPES.get(PurePath(name).suffix)
        if name not in self._contents or not media_type:
            raise HTTPException(404)
        return Response(self._contents[name], media_type=media_type)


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
        if type(carbs_g) not in (int, float) or not 0 < carbs_g <= MAX_CARBS_G:
            raise HTTPException(400, f"Give the grams as a number up to {MAX_CARBS_G}.")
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
                if len(body) > _MAX_BODY_BYTES:
                    raise HTTPException(413, "That is too long.")
            fields = json.loads(body)
        except (ClientDisconnect, ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            raise HTTPException(400, "Send a JSON object.")
        return fields


async def _explain(request: Request, error: Exception) -> Response:
    """For a GlucastError. It is a coroutine so that Starlette starts no thread for it."""
    return PlainTextResponse(str(error), 503)
