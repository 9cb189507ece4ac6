"""A site's address and credentials, from what the user typed."""

import hashlib
import re
import ssl
from dataclasses import dataclass, field
from os import PathLike
from typing import NamedTuple
from urllib.parse import SplitResult, parse_qs, quote, unquote, urlsplit

from .._errors import GlucastError

_DEFAULT_PORTS = {"http": 80, "https": 443}
_API_PATH = re.compile(r"(/api/v[123](/entries(/sgv|/current)?(\.json)?)?|/sgv\.json)$")
_BAD_URL = (
    "The source's address is not valid. Write it like https://example.org or "
    "http://192.168.1.20:17580, and give a secret with punctuation in it as api_secret."
)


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
