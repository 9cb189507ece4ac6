"""A service outside: its address and key from the configuration, and a request to it."""

import ipaddress
import json
import re
import ssl
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.parse import SplitResult, quote, urlsplit

from firmware_bridge._http import Origin, Request, TooLargeError, exchange, in_thread

from ..._config.table import Table
from .base import ChannelError

TIMEOUT_S = 10.0
_MAX_BYTES = 64 * 1024


class Answer(NamedTuple):
    status: int
    fields: Mapping[str, Any]
    """Empty unless the body is a JSON object."""
    headers: Mapping[str, str]


@dataclass(frozen=True)
class Address:
    """Only `origin` is fit to show."""

    origin: Origin
    path: str = field(default="", repr=False)

    async def ask(
        self, target: str = "", headers: Mapping[str, str] | None = None, body: bytes | None = None
    ) -> Answer:
        """Raises ChannelError if there is no answer, or the service is at fault."""
        request = Request(self.origin, self.path + target or "/", headers or {}, body)
        try:
            reply = await in_thread(lambda until: exchange(request, until, _MAX_BYTES), TIMEOUT_S)
        except ssl.SSLCertVerificationError:
            reason = "has a certificate that is not trusted. Check this device's clock"
        except TimeoutError:
            reason = "does not answer"
        except OSError:
            reason = "cannot be reached"
        except (HTTPException, ValueError, TooLargeError):
            reason = "gives an answer that makes no sense"
        else:
            if reply.status < 500:
                named = {name.lower(): str(value) for name, value in reply.headers.items()}
                return Answer(reply.status, _object_in(reply.body), named)
            reason = f"answers with HTTP {reply.status}"
        raise ChannelError(f"{self.origin.authority} {reason}.")


def _object_in(body: bytes) -> Mapping[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(body), dict):
            return found
    return {}


def read_key(step: Table, key: str) -> str:
    """A token or the like, which is required."""
    if not re.fullmatch(r"[!-~]{1,200}", value := (step.text(key) or "").strip()):
        raise step.error(key, "must be given, as the service shows it and without spaces")
    return value


def read_url(table: Table, key: str, *, plain_at_home: bool = False) -> SplitResult | None:
    """None if it is not set. Readings and keys cross the internet only under TLS."""
    if (text := table.text(key)) is None:
        return None
    with suppress(ValueError):
        origin = Origin.of(url := urlsplit(text.strip()))
        if origin.scheme == "https" or is_near(origin.host, or_at_home=plain_at_home):
            return url
    where = "on the home network" if plain_at_home else "on this machine"
    raise table.error(key, f"must be an https:// address, or an http:// one {where}")


def is_near(host: str, *, or_at_home: bool = False) -> bool:
    """Whether a host is this machine, or with `or_at_home` on the home network."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        is_at_home = "." not in host or host.endswith((".local", ".lan", ".home.arpa"))
        return host == "localhost" or (or_at_home and is_at_home)
    return address.is_loopback or (or_at_home and not address.is_global)


def address_of(url: SplitResult, path: str, query: str = "") -> Address:
    target = quote(path, safe="/%") + (f"?{quote(query, safe='%=&+')}" if query else "")
    return Address(Origin.of(url), target)
