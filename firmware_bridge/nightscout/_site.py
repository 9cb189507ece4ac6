"""A site's address and credentials, from what the user typed."""

import hashlib
import re
import ssl
from dataclasses import dataclass, field
from os import PathLike
from urllib.parse import parse_qs, quote, unquote, urlsplit

from .._errors import GlucastError
from .._http import Origin

_API_PATH = re.compile(r"(/api/v[123](/entries(/sgv|/current)?(\.json)?)?|/sgv\.json)$")
_BAD_URL = (
    "The source's address is not valid. Write it like https://example.org or "
    "http://192.168.1.20:17580, and give a secret with punctuation in it as api_secret."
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
