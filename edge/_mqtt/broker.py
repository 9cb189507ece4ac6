"""Where a broker is, and how to prove who we are."""

import ssl
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote, urlsplit

from firmware_bridge import GlucastError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True, kw_only=True)
class Broker:
    host: str = "localhost"
    port: int = 1883
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    certificate_file: Path | None = None
    key_file: Path | None = None

    @classmethod
    def from_url(cls, url: str) -> Self:
        """The URL is never quoted in an error: it may hold a password."""
        try:
            parts = urlsplit(url.strip())
            port = _DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port
            if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or not port:
                raise ValueError
        except (KeyError, ValueError):
            raise GlucastError(
                "The broker must be written mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS."
            ) from None
        return cls(
            host=parts.hostname,
            port=port,
            tls=parts.scheme == "mqtts",
            username=unquote(parts.username) if parts.username else None,
            password=unquote(parts.password) if parts.password else None,
        )

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext:
        """Verifies the broker's certificate and name. There is no way to turn that off."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise GlucastError(
                f"Cannot use {self.ca_file} as ca_file: {error.strerror}."
            ) from error
        if self.certificate_file:
            try:
                # The empty password stops OpenSSL from prompting for an encrypted key.
                context.load_cert_chain(self.certificate_file, self.key_file, password="")
            except OSError as error:
                raise GlucastError(
                    f"Cannot use the client certificate {self.certificate_file} and its "
                    f"unencrypted key: {error.strerror}."
                ) from error
        return context


def broker_from(section: dict[str, Any]) -> Broker:
    """From the keys under [broker]."""
    broker = Broker.from_url(section.pop("url")) if "url" in section else Broker()
    if broker.username:  # the URL may be a flag, and flags win
        section.pop("username", None)
    if broker.password:
        section.pop("password", None)
    broker = replace(broker, **section)
    if broker.password and not broker.username:
        raise GlucastError("broker.password needs a broker.username.")
    if broker.key_file and not broker.certificate_file:
        raise GlucastError("broker.key_file needs a broker.certificate_file.")
    if broker.tls:
        broker.tls_context()  # so that a wrong file is named now
    elif broker.ca_file or broker.certificate_file:
        raise GlucastError("Certificates are set, but the broker's URL is mqtt://. Use mqtts://.")
    return broker
