"""A maker's follower service: requests to it, and their failures in fixed words."""

import ipaddress
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

from .._errors import GlucastError
from .._http import Origin, Request, TooLargeError, exchange, in_thread
from .clock import server_time_s
from .failures import PollError, network_failure

REQUEST_S = 20.0
_MOST_BYTES = 2**20
_THROTTLED = (429, 430)
_AFTER_THROTTLING_S, _LONGEST_RETRY_AFTER_S = 60.0, 3600.0
_WAIT = "Glucast keeps trying."


class Answer(NamedTuple):
    status: int
    content: Any
    """None unless the body is JSON."""
    server_time_s: float | None
    is_empty: bool


class Cloud:
    """It follows no redirect, so a password or session goes to this one origin only."""

    def __init__(self, name: str, host: str, base_url: str | None) -> None:
        self.name = name
        self.origin, self._prefix = Origin("https", host, 443), ""
        self._is_fixed = base_url is not None
        self._throttlings = 0
        if base_url is not None:
            self.origin, self._prefix = _parse_base_url(base_url)

    def move_to(self, host: str) -> None:
        """A `base_url` stands for every region."""
        if not self._is_fixed:
            self.origin = Origin("https", host, 443)

    async def ask(
        self, target: str, body: Mapping[str, str] | None, headers: Mapping[str, str] | None = None
    ) -> Answer:
        """With a body it is a POST. Raises PollError for what no service explains in JSON."""
        kinds = {"Accept": "application/json", "Content-Type": "application/json"}
        payload = None if body is None else json.dumps(body).encode()
        request = Request(self.origin, self._prefix + target, kinds | dict(headers or {}), payload)
        try:
            reply = await in_thread(lambda until: exchange(request, until, _MOST_BYTES), REQUEST_S)
        except OSError as error:
            trust = "Check this device's clock, and whether the network needs a sign-in."
            raise network_failure(
                error, self.name, "Check the internet connection.", trust
            ) from None
        except TooLargeError:
            raise PollError(f"{self.name}'s reply is too large", _WAIT) from None
        except (HTTPException, ValueError):
            raise self.unreadable() from None
        content = None
        with suppress(ValueError, RecursionError):
            content = json.loads(reply.body.decode("utf-8-sig", "replace"), parse_int=float)
        is_explained = isinstance(content, dict) and ("Code" in content or "data" in content)
        if (reply.status in _THROTTLED and not is_explained) or (reply.status, content) == (
            403,
            None,
        ):
            raise self.throttled(str(reply.headers.get("Retry-After", "")))
        self._throttlings = 0
        if 300 <= reply.status < 400:
            advice = "Glucast sends a password nowhere else. Check the network, and base_url."
            raise PollError(f"{self.name} redirects to another address", advice, "address")
        return Answer(reply.status, content, server_time_s(reply.headers), not reply.body.strip())

    def throttled(self, retry_after: str = "") -> PollError:
        self._throttlings += 1
        wait_s = min(_AFTER_THROTTLING_S * self._throttlings, 5 * _AFTER_THROTTLING_S)
        if re.fullmatch(r"\d{1,9}", retry_after.strip(), re.ASCII):
            wait_s = min(max(float(retry_after), 1), _LONGEST_RETRY_AFTER_S)
        advice = "Glucast waits, and then tries again. Other apps on this account count too."
        return PollError(f"{self.name} asks for fewer requests", advice, wait_s=wait_s)

    def unreadable(self, status: int = 200) -> PollError:
        if status != 200:
            return PollError(f"{self.name} answers with HTTP {status}", _WAIT)
        return PollError(f"{self.name}'s reply makes no sense", _WAIT)


def _parse_base_url(base_url: str) -> tuple[Origin, str]:
    with suppress(ValueError):
        url = urlsplit(base_url.strip())
        origin = Origin.of(url)
        is_plain = not (url.username or url.query or url.fragment)
        is_safe = origin.scheme == "https" or origin.host == "localhost"
        if is_plain and (is_safe or ipaddress.ip_address(origin.host).is_loopback):
            return origin, quote(url.path, safe="/%").rstrip("/")
    raise GlucastError("base_url must be an https:// address, or an http:// one on this machine.")
