"""One HTTP request, bounded in time and size. It follows no redirect and uses no proxy."""

import asyncio
import io
import re
import socket
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cache
from http.client import HTTPException, HTTPMessage, HTTPResponse
from typing import Any, NamedTuple, TypeVar, cast
from urllib.parse import SplitResult

_DEFAULT_PORTS = {"http": 80, "https": 443}
_CONNECT_S = 7.0  # for each address, so that a dead IPv6 route leaves time for IPv4
_NOTICE_CANCEL_S = 1.0
_REFUSAL_BYTES = 32 * 1024

_Result = TypeVar("_Result")


class TooLargeError(Exception):
    pass


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    @classmethod
    def of(cls, url: SplitResult) -> "Origin":
        """Raises ValueError, whose text may quote the URL."""
        host = (url.hostname or "").encode("idna").decode()
        if (
            url.scheme not in _DEFAULT_PORTS
            or url.port == 0
            or not re.fullmatch(r"[\w.:%-]+", host)
        ):
            raise ValueError("not an HTTP address")
        return cls(url.scheme, host, url.port or _DEFAULT_PORTS[url.scheme])

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _DEFAULT_PORTS[self.scheme] else f"{host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.authority}"


@dataclass(frozen=True)
class Request:
    """Only `origin` is fit to show: the rest may hold secrets."""

    origin: Origin
    target: str = field(repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    body: bytes | None = field(default=None, repr=False)
    """With one it is a POST, and without one a GET."""
    tls: ssl.SSLContext | None = field(default=None, repr=False)

    def encode(self) -> bytes:
        """In one piece, and with the caller's headers last: some phone apps read no further."""
        lines = [
            f"{'GET' if self.body is None else 'POST'} {self.target} HTTP/1.1",
            f"Host: {self.origin.authority}",
            "User-Agent: glucast",
            "Connection: close",
            *([] if self.body is None else [f"Content-Length: {len(self.body)}"]),
            *(f"{name}: {value}" for name, value in self.headers.items()),
        ]
        return "\r\n".join([*lines, "", ""]).encode("ascii") + (self.body or b"")


class Reply(NamedTuple):
    status: int
    headers: HTTPMessage
    body: bytes


@dataclass
class Deadline:
    """On the monotonic clock. Another thread may bring it forward."""

    at_s: float

    def left_s(self) -> float:
        left_s = self.at_s - time.monotonic()
        if left_s <= 0:
            raise TimeoutError
        return left_s


class _Incoming(io.RawIOBase):
    """Counts beneath the HTTP parser, so that the limits hold for headers and framing too."""

    def __init__(self, connection: socket.socket, deadline: Deadline, max_bytes: int) -> None:
        self._connection = connection
        self._deadline = deadline
        self._left_bytes = max_bytes

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while self._left_bytes >= 0:
            self._connection.settimeout(min(self._deadline.left_s(), _NOTICE_CANCEL_S))
            with suppress(TimeoutError):
                count = self._connection.recv_into(buffer)
                self._left_bytes -= count
                return count
        raise TooLargeError


def exchange(request: Request, deadline: Deadline, max_bytes: int) -> Reply:
    """Blocks. Raises OSError, HTTPException, ValueError or TooLargeError."""
    origin = request.origin
    with ExitStack() as opened:
        connect_s = min(deadline.left_s(), _CONNECT_S)
        address = (origin.host, origin.port)
        connection = opened.enter_context(socket.create_connection(address, connect_s))
        connection.settimeout(deadline.left_s())
        if origin.scheme == "https":
            tls = request.tls or _system_tls()
            secured = tls.wrap_socket(connection, server_hostname=origin.host)
            connection = opened.enter_context(secured)
        connection.sendall(request.encode())
        incoming = cast(socket.socket, _Incoming(connection, deadline, max_bytes))
        response = opened.enter_context(HTTPResponse(incoming))
        response.begin()
        return Reply(response.status, response.headers, _read_body(response, max_bytes))


async def in_thread(work: Callable[[Deadline], _Result], timeout_s: float) -> _Result:
    """Raises TimeoutError. Not asyncio's executor, whose threads hold up the exit while a name
    look-up hangs."""
    deadline = Deadline(time.monotonic() + timeout_s)
    outcome: Future[_Result] = Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(work(deadline))
            except Exception as error:
                outcome.set_exception(error)

    threading.Thread(target=run, name="glucast-http", daemon=True).start()
    try:
        async with asyncio.timeout(timeout_s):
            return await asyncio.wrap_future(outcome)
    finally:
        deadline.at_s = 0


def _read_body(response: HTTPResponse, max_bytes: int) -> bytes:
    if response.status >= 300:  # the status says enough, if the rest does not come
        with suppress(OSError, HTTPException):
            return response.read(_REFUSAL_BYTES) if response.status >= 400 else b""
        return b""
    if (response.length or 0) > max_bytes:
        raise TooLargeError
    return b"".join(iter(lambda: response.read(2**16), b""))


@cache
def _system_tls() -> ssl.SSLContext:
    return ssl.create_default_context()
