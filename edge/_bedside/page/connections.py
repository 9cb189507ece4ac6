"""Bounds on connections. A new one always gets in, so idle ones cannot lock anybody out."""

import asyncio
import socket
from collections import Counter
from contextlib import suppress
from enum import Enum, auto
from typing import cast

from starlette.types import ASGIApp, Scope
from uvicorn import Config
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.server import ServerState

MAX_REQUEST_BYTES = 32 * 1024
SEND_BUFFER_BYTES = 32 * 1024
STALLED_S = 30.0


class Role(Enum):
    UNAUTHENTICATED = auto()
    """It has not shown the secret, or has not finished asking."""
    REQUESTING = auto()
    STREAMING = auto()


MAX_CONNECTIONS = {Role.UNAUTHENTICATED: 64, Role.REQUESTING: 32, Role.STREAMING: 32}
TIMEOUTS_S = {Role.UNAUTHENTICATED: 10.0, Role.REQUESTING: STALLED_S, Role.STREAMING: STALLED_S}


class Connections:
    """Uvicorn's protocol without its server, which takes over signals and polls at 10 Hz."""

    def __init__(self, app: ASGIApp) -> None:
        self.config = Config(
            app,
            http="h11",
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            log_level="error",  # or any port scan would fill the journal
            access_log=False,  # URLs carry the secret
            proxy_headers=False,
        )
        self.config.load()
        self.state = ServerState()
        self._roles: dict[Connection, Role] = {}
        self._closed = False

    def accept(self) -> "Connection":
        return Connection(self)

    def place(self, connection: "Connection", role: Role) -> None:
        """Where room is short, the device that holds the most loses its oldest."""
        self._roles[connection] = role
        alike = [other for other, its_role in self._roles.items() if its_role is role]
        if self._closed:
            connection.drop()
        elif len(alike) > MAX_CONNECTIONS[role]:
            held = Counter(other.device for other in alike)
            max(alike, key=lambda other: held[other.device]).drop()

    def forget(self, connection: "Connection") -> None:
        self._roles.pop(connection, None)

    async def close(self) -> None:
        self._closed = True
        for connection in list(self._roles):
            connection.drop()
        if self.state.tasks:
            _, unfinished = await asyncio.wait(self.state.tasks, timeout=0.2)
            for task in unfinished:
                task.cancel()
            await asyncio.gather(*unfinished, return_exceptions=True)


class Connection(H11Protocol):
    """It serves one request, and is dropped when its role's time is up."""

    def __init__(self, connections: Connections) -> None:
        super().__init__(connections.config, connections.state, {"connection": self})
        self._all = connections
        self._received_bytes = 0
        self._expiry: asyncio.TimerHandle | None = None
        self._gone = False

    @staticmethod
    def of(scope: Scope) -> "Connection":
        return cast(Connection, scope["state"]["connection"])

    @property
    def device(self) -> str | None:
        return self.client[0] if self.client else None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        transport.set_write_buffer_limits(SEND_BUFFER_BYTES)
        with suppress(OSError):
            link = transport.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self.keep(Role.UNAUTHENTICATED)

    def data_received(self, data: bytes) -> None:
        self._received_bytes += len(data)
        if self._received_bytes > MAX_REQUEST_BYTES:
            self.drop()
        else:
            super().data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._leave()
        super().connection_lost(exc)

    def keep(self, role: Role) -> None:
        """Starts its time afresh."""
        if self._gone:
            return
        if self._expiry:
            self._expiry.cancel()
        self._expiry = self.loop.call_later(TIMEOUTS_S[role], self.drop)
        self._all.place(self, role)

    def drop(self) -> None:
        self._leave()
        self.transport.abort()  # `close` would wait for a stalled reader

    def _leave(self) -> None:
        self._gone = True
        self._all.forget(self)
        if self._expiry:
            self._expiry.cancel()
