"""One blocking GET, bounded in time and size, that keeps the credentials on their own host."""

import io
import socket
import ssl
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException, HTTPMessage, HTTPResponse
from typing import Any, cast
from urllib.parse import quote, urljoin, urlsplit

from ._body import MOST_BYTES, records_in, too_large, unreadable
from ._failures import SiteError, network_failure, status_failure
from ._records import LATEST_TIME_MS
from ._site import Origin, Site

REQUEST_S = 20.0
_CONNECT_S = 7.0  # for each address, so that a dead IPv6 route leaves time for IPv4
_NOTICE_CANCEL_S = 1.0
_MOST_REDIRECTS = 3
_REDIRECTS = (301, 302, 303, 307, 308)
_REFUSAL_BYTES = 512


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

    def __init__(self, connection: socket.socket, deadline: Deadline) -> None:
        self._connection = connection
        self._deadline = deadline
        self._received_bytes = 0

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while self._received_bytes <= MOST_BYTES:
            self._connection.settimeout(min(self._deadline.left_s(), _NOTICE_CANCEL_S))
            with suppress(TimeoutError):
                count = self._connection.recv_into(buffer)
                self._received_bytes += count
                return count
        raise too_large()


def get_records(
    site: Site, target: str, deadline: Deadline
) -> tuple[list[dict[str, Any]], float | None]:
    """The records at a path and query, and the site's time if it tells. Raises SiteError."""
    origin = site.origin
    try:
        for _ in range(1 + _MOST_REDIRECTS):
            status, headers, body = _exchange(site, origin, target, deadline)
            if status == 200:
                is_gzip = "gzip" in str(headers["Content-Encoding"]).lower()
                return records_in(body, is_gzip), _site_time_s(headers)
            if status not in _REDIRECTS:
                raise status_failure(status, body, bool(site.secret_sha1 or site.token))
            origin, target = _redirected(origin, target, str(headers.get("Location", "")))
    except OSError as error:
        raise network_failure(error) from None
    except (HTTPException, ValueError):
        raise unreadable() from None
    raise SiteError("the site redirects in a loop", cause="address")


def _exchange(
    site: Site, origin: Origin, target: str, deadline: Deadline
) -> tuple[int, HTTPMessage, bytes]:
    with ExitStack() as opened:
        connect_s = min(deadline.left_s(), _CONNECT_S)
        address = (origin.host, origin.port)
        connection = opened.enter_context(socket.create_connection(address, connect_s))
        connection.settimeout(deadline.left_s())
        if origin.scheme == "https":
            tls = site.tls or ssl.create_default_context()
            secured = tls.wrap_socket(connection, server_hostname=origin.host)
            connection = opened.enter_context(secured)
        connection.sendall(_request(site, origin, target))
        incoming = cast(socket.socket, _Incoming(connection, deadline))
        response = opened.enter_context(HTTPResponse(incoming))
        response.begin()
        return response.status, response.headers, _read_body(response)


def _request(site: Site, origin: Origin, target: str) -> bytes:
    """Juggluco reads a request only once, and matches the header names by case."""
    token = f"&token={site.token}" if site.token else ""
    lines = [
        f"GET {target}{token} HTTP/1.1",
        f"Host: {origin.authority}",
        "User-Agent: glucast",
        "Accept: application/json",
        "Accept-Encoding: gzip",
        "Cache-Control: no-cache",
        "Connection: close",
    ]
    if site.secret_sha1:  # last, because xDrip+ reads no further
        lines.append(f"api-secret: {site.secret_sha1}")
    return "\r\n".join([*lines, "", ""]).encode("ascii")


def _read_body(response: HTTPResponse) -> bytes:
    if response.status != 200:
        return response.read(_REFUSAL_BYTES) if response.status == 403 else b""
    if (response.length or 0) > MOST_BYTES:
        raise too_large()
    return b"".join(iter(lambda: response.read(2**16), b""))


def _redirected(origin: Origin, target: str, location: str) -> tuple[Origin, str]:
    """Follows only to the same server, or from its http to its https. The query stays ours."""
    url = urlsplit(urljoin(f"{origin}{target}", location))
    moved = Origin.of(url)
    is_upgrade = (origin.scheme, moved.scheme) == ("http", "https") and moved.host == origin.host
    if moved != origin and not is_upgrade:
        advice = "Open the address in a browser, and give Glucast the one that it leads to."
        raise SiteError("the site redirects to another server", advice, "address")
    return moved, f"{quote(url.path or '/', safe='/%')}?{target.partition('?')[2]}"


def _site_time_s(headers: HTTPMessage) -> float | None:
    try:
        date = parsedate_tz(str(headers["Date"]))
        # A cache repeats the Date of the first reply, and says in Age how long ago that was.
        time_s = mktime_tz(date) + int(str(headers.get("Age", 0))) if date else -1
    except (ValueError, OverflowError):
        return None
    return time_s if 0 <= 1000 * time_s <= LATEST_TIME_MS else None
