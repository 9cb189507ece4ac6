"""Who may ask: the checks of Host, Origin and the secret, and the headers of every answer."""

import asyncio
import hashlib
import hmac
import re
from contextlib import suppress
from urllib.parse import unquote

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .address import PageAddress
from .connections import Connection, Role

_HOST = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+))(?::\d{1,5})?", re.ASCII)
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; manifest-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-frame-options", b"DENY"),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),  # with no-referrer, some browsers post as Origin: null
    (b"cache-control", b"no-store"),
    (b"connection", b"close"),
]
_NO_SECRET = (
    "This needs the link with the secret. Scan the QR code that `glucast bedside --link` shows."
)


class Guard:
    def __init__(self, app: ASGIApp, address: PageAddress) -> None:
        self._app = app
        self._address = address

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        refusal = self._refusal(Headers(scope=scope))
        answer = PlainTextResponse(refusal, 403) if refusal else self._app
        with suppress(asyncio.CancelledError):  # on closing; uvicorn would log it as a fault
            await answer(scope, receive, send_with_headers)

    def _refusal(self, headers: Headers) -> str | None:
        host = _HOST.fullmatch(headers.get("host", ""))
        if not host or not self._address.answers_to(host[1] or host[2]):
            return "Glucast does not answer to this name. Add it to host_names under [bedside]."
        own = (f"http://{host[0]}".lower(), f"https://{host[0]}".lower())
        foreign_origin = any(origin.lower() not in own for origin in headers.getlist("origin"))
        # An image or a script that another site embeds comes with no Origin.
        embedded = (
            headers.get("sec-fetch-site") in ("cross-site", "same-site")
            and headers.get("sec-fetch-mode") != "navigate"
        )
        return "Glucast does not answer other web sites." if foreign_origin or embedded else None


class Secret:
    """Each check raises 401, or lets the connection outlast unauthenticated ones."""

    def __init__(self, secret: str | None) -> None:
        self._secret = secret

    def check_query(self, request: Request) -> None:
        self._admit(request, self._is_in_query(request))

    def check_header(self, request: Request) -> None:
        """For commands: a form on another site cannot set a header."""
        self._admit(request, _same(unquote(request.headers.get("x-token", "")), self._secret))

    def check_as_nightscout(self, request: Request) -> None:
        digest = hashlib.sha1((self._secret or "").encode()).hexdigest()
        hashed = _same(request.headers.get("api-secret", "").lower(), digest)
        self._admit(request, hashed or self._is_in_query(request))

    def _is_in_query(self, request: Request) -> bool:
        return _same(request.query_params.get("token", ""), self._secret)

    def _admit(self, request: Request, shown: bool) -> None:
        if self._secret and not shown:
            raise HTTPException(401, _NO_SECRET)
        Connection.of(request.scope).keep(Role.REQUESTING)


def _same(given: str, wanted: str | None) -> bool:
    return hmac.compare_digest(given.encode(), (wanted or "").encode())
