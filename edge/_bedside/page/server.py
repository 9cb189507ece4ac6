"""Serves the page on the running loop."""

import asyncio
import errno
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from firmware_bridge import GlucastError

from ..view import Household
from . import nightscout
from .address import PageAddress
from .commands import Commands, explain
from .connections import Connections
from .files import Files
from .guard import Guard, Secret
from .stream import Stream

_BIND_FAULTS = {
    errno.EADDRINUSE: "that port is in use, perhaps by another `glucast bedside`",
    errno.EADDRNOTAVAIL: "that is not an address of this machine",
    errno.EACCES: "this user may not open that port",
}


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
    return Guard(Starlette(routes=routes, exception_handlers={GlucastError: explain}), address)
