"""A site: its address and credentials, and one blocking GET of its records.

Credentials stay on their own host, and replies within limits that a small computer can afford.
Failures are told in fixed words, since a reply may quote a secret.
"""

import hashlib
import json
import re
import ssl
import zlib
from dataclasses import dataclass, field
from http.client import HTTPException
from itertools import accumulate
from os import PathLike
from typing import Any
from urllib.parse import parse_qs, quote, unquote, urljoin, urlsplit

from .._errors import GlucastError
from .._http import Deadline, Origin, Request, TooLargeError, exchange
from .._polling.clock import server_time_s
from .._polling.loop import PollError, network_failure

_API_PATH = re.compile(r"(/api/v[123](/entries(/sgv|/current)?(\.json)?)?|/sgv\.json)$")
_BAD_URL = (
    "The source's address is not valid. Write it like https://example.org or "
    "http://192.168.1.20:17580, and give a secret with punctuation in it as api_secret."
)

_MAX_REDIRECTS = 3
_REDIRECTS = (301, 302, 303, 307, 308)

MAX_BYTES = 4 * 2**20
_MAX_CONTAINERS = 25_000
_MAX_VALUES = 250_000
_MAX_DEPTH = 32
# The closing quote is optional so that an unfinished string is scanned only once.
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in b"[]{}")

_CHECK_ADDRESS = (
    "Check the address: a Nightscout site, or http://PHONE:17580 for xDrip+ and Juggluco."
)


@dataclass(frozen=True)
class Site:
    """Only `origin` is fit to show: Juggluco also takes its secret as a path prefix."""

    origin: Origin
    prefix: str = field(repr=False)
    entries_path: str = field(repr=False)
    secret_sha1: str | None = field(repr=False)
    token: str | None = field(repr=False)
    tls: ssl.SSLContext | None = field(repr=False)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(f"{self.origin}{self.prefix}".encode()).hexdigest()[:16]


def parse_site(
    url: str, api_secret: str | None, token: str | None, ca_file: str | PathLike[str] | None
) -> Site:
    try:
        parts = urlsplit(url.strip())
        origin = Origin.of(parts)
        path = quote(parts.path, safe="/%").rstrip("/")
        secret = (api_secret or unquote(parts.password or parts.username or "")).encode()
        token = quote(token or parse_qs(parts.query).get("token", [""])[0], safe="")
    except ValueError:
        raise GlucastError(_BAD_URL) from None
    # A secret with a "/", "?" or "#" in it would have its first part taken for the host.
    if "@" in parts.path + parts.query + parts.fragment:
        raise GlucastError(_BAD_URL)
    if ca_file and origin.scheme != "https":
        raise GlucastError("ca_file is set, but the source's address does not start with https://.")
    prefix = _API_PATH.sub("", path)
    # Early versions of xDrip+ have only the short path.
    entries_path = "/sgv.json" if path == f"{prefix}/sgv.json" else "/api/v1/entries/sgv.json"
    secret_sha1 = hashlib.sha1(secret).hexdigest() if secret else None
    tls = _tls_context(ca_file) if origin.scheme == "https" else None
    return Site(origin, prefix, entries_path, secret_sha1, token or None, tls)


def _tls_context(ca_file: str | PathLike[str] | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file or None)
    except (OSError, ValueError):
        raise GlucastError(f"ca_file {ca_file} is not a readable PEM certificate.") from None


def get_records(
    site: Site, target: str, deadline: Deadline
) -> tuple[list[dict[str, Any]], float | None]:
    """The records at a path and query, and the site's time if it tells. Raises PollError."""
    origin = site.origin
    try:
        for _ in range(1 + _MAX_REDIRECTS):
            status, headers, body = exchange(_request(site, origin, target), deadline, MAX_BYTES)
            if status == 200:
                is_gzip = "gzip" in str(headers["Content-Encoding"]).lower()
                return records_in(body, is_gzip), server_time_s(headers)
            if status not in _REDIRECTS:
                raise status_failure(status, body, bool(site.secret_sha1 or site.token))
            origin, target = _redirected(origin, target, str(headers.get("Location", "")))
    except OSError as error:
        raise site_unreachable(error) from None
    except TooLargeError:
        raise too_large() from None
    except (HTTPException, ValueError):
        raise unreadable() from None
    raise site_error("the site redirects in a loop", cause="address")


def _request(site: Site, origin: Origin, target: str) -> Request:
    """Juggluco matches the header names by case."""
    token = f"&token={site.token}" if site.token else ""
    headers = {"Accept": "application/json", "Accept-Encoding": "gzip", "Cache-Control": "no-cache"}
    if site.secret_sha1:  # last, because xDrip+ reads no further
        headers["api-secret"] = site.secret_sha1
    return Request(origin, target + token, headers, tls=site.tls)


def _redirected(origin: Origin, target: str, location: str) -> tuple[Origin, str]:
    """Follows only to the same server, or from its http to its https. The query stays ours."""
    url = urlsplit(urljoin(f"{origin}{target}", location))
    moved = Origin.of(url)
    is_upgrade = (origin.scheme, moved.scheme) == ("http", "https") and moved.host == origin.host
    if moved != origin and not is_upgrade:
        advice = "Open the address in a browser, and give Glucast the one that it leads to."
        raise site_error("the site redirects to another server", advice, "address")
    return moved, f"{quote(url.path or '/', safe='/%')}?{target.partition('?')[2]}"


def too_large() -> PollError:
    return site_error("the site's reply is too large")


def unreadable() -> PollError:
    return site_error("the site's reply is not a list of records")


def records_in(body: bytes, is_gzip: bool) -> list[dict[str, Any]]:
    if is_gzip:
        body = _inflate(body)
    _check_size_and_depth(body)
    try:
        # Leniently, so that one record's stray byte or endless number does not spoil the rest.
        records = json.loads(body.decode("utf-8-sig", "replace"), parse_int=float, strict=False)
    except ValueError:
        raise unreadable() from None
    if records == {}:  # Juggluco's way to say "none"
        return []
    if not isinstance(records, list):
        raise unreadable()
    return [record for record in records if isinstance(record, dict)]


def _inflate(body: bytes) -> bytes:
    try:
        return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(body, MAX_BYTES + 1)
    except zlib.error:
        raise unreadable() from None


def _check_size_and_depth(body: bytes) -> None:
    """Parsed, a few megabytes of tiny values would take a hundred, and stall other threads."""
    if (
        len(body) > MAX_BYTES
        or body.count(b"{") + body.count(b"[") > _MAX_CONTAINERS
        or max(body.count(b","), body.count(b'"') // 4) > _MAX_VALUES
    ):
        raise too_large()
    brackets = _STRING.sub(b"", body).translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    if len(brackets) > 2 * _MAX_CONTAINERS or max(depths, default=0) > _MAX_DEPTH:
        raise unreadable()


def site_error(detail: str, advice: str = _CHECK_ADDRESS, cause: str | None = None) -> PollError:
    return PollError(detail, advice, cause)


def status_failure(status: int, body: bytes, has_credentials: bool) -> PollError:
    if status in (401, 403):
        return site_error("the site refuses access", _refusal(body, has_credentials), "refused")
    if status == 404:
        return site_error("the site has no readings at this address (HTTP 404)", cause="address")
    return site_error(f"the site answers with HTTP {status}", "Check that the site is working.")


def site_unreachable(error: OSError) -> PollError:
    return network_failure(
        error,
        "the site",
        "Check the address and the network. A phone must be on the same network, with its web "
        "service on and open to other devices.",
        "Check the host name, or set ca_file to the authority that signed it.",
    )


def _refusal(body: bytes, has_credentials: bool) -> str:
    if b"secret is not required" in body:
        return "xDrip+ has no secret set, and refuses any: remove api_secret, or set it in xDrip+."
    if has_credentials:
        return (
            "Correct api_secret or token. A Nightscout token needs the role 'readable'; "
            "xDrip+ takes only api_secret, and only if it has one set."
        )
    return "Set api_secret, or token for Nightscout."
