"""A maker's follower service: requests to it, and their failures in fixed words."""

import ipaddress
import json
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException, HTTPMessage
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

from .._errors import GlucastError
from .._http import Origin, Request, TooLargeError, exchange, in_thread
from .clock import server_time_s
from .loop import KEEPS_TRYING, REQUEST_S, PollError, network_failure

_MAX_BYTES = 2**20
_THROTTLED = (429, 430)
_AFTER_THROTTLING_S, _MAX_RETRY_AFTER_S = 60.0, 3600.0


class Answer(NamedTuple):
    status: int
    content: Any
    """None unless the body is JSON."""
    server_time_s: float | None
    is_empty: bool
    retry_after_s: float
    """0 unless the server names a wait."""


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
        self,
        target: str,
        body: Mapping[str, str] | None,
        headers: Mapping[str, str] | None = None,
        *,
        is_refusal: Callable[[Any], bool] = lambda _content: False,
    ) -> Answer:
        """With a body it is a POST. Raises PollError for what no service explains in JSON.

        That includes every request to slow down, unless its JSON `is_refusal` of a login.
        """
        kinds = {"Accept": "application/json", "Content-Type": "application/json"}
        payload = None if body is None else json.dumps(body).encode()
        request = Request(self.origin, self._prefix + target, kinds | dict(headers or {}), payload)
        try:
            reply = await in_thread(lambda until: exchange(request, until, _MAX_BYTES), REQUEST_S)
        except OSError as error:
            trust = "Check this device's clock, and whether the network needs a sign-in."
            raise network_failure(
                error, self.name, "Check the internet connection.", trust
            ) from None
        except TooLargeError:
            raise PollError(f"{self.name}'s reply is too large", KEEPS_TRYING) from None
        except (HTTPException, ValueError):
            raise self.unreadable() from None
        content = None
        with suppress(ValueError, RecursionError):
            content = json.loads(reply.body.decode("utf-8-sig", "replace"), parse_int=float)
        retry_after_s = _retry_after_s(reply.headers)
        if _asks_to_slow_down(reply.status, content, retry_after_s) and not is_refusal(content):
            raise self._throttled(retry_after_s)
        self._throttlings = 0
        if 300 <= reply.status < 400:
            advice = "Glucast sends a password nowhere else. Check the network, and base_url."
            raise PollError(f"{self.name} redirects to another address", advice, "address")
        is_empty = not reply.body.strip()
        return Answer(reply.status, content, server_time_s(reply.headers), is_empty, retry_after_s)

    def _throttled(self, retry_after_s: float) -> PollError:
        self._throttlings += 1
        wait_s = retry_after_s or _AFTER_THROTTLING_S * min(self._throttlings, 5)
        advice = "Glucast waits, and then tries again. Other apps on this account count too."
        return PollError(f"{self.name} asks for fewer requests", advice, wait_s=wait_s)

    def unreadable(self, status: int = 200) -> PollError:
        if status != 200:
            return PollError(f"{self.name} answers with HTTP {status}", KEEPS_TRYING)
        return PollError(f"{self.name}'s reply makes no sense", KEEPS_TRYING)


def _asks_to_slow_down(status: int, content: object, retry_after_s: float) -> bool:
    """LibreLinkUp may say so in the JSON of an HTTP 200, and Cloudflare with a page of HTML."""
    inner_status = content.get("status") if isinstance(content, dict) else None
    is_blocked = (status, content) == (403, None) or (status == 503 and retry_after_s > 0)
    return status in _THROTTLED or inner_status in _THROTTLED or is_blocked


def _retry_after_s(headers: HTTPMessage) -> float:
    """It is a number of seconds, or a date."""
    text, wait_s = str(headers.get("Retry-After", "")).strip(), None
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"\d{1,9}", text, re.ASCII):
            wait_s = float(text)
        elif date := parsedate_tz(text):
            wait_s = mktime_tz(date) - (server_time_s(headers) or time.time())
    return 0.0 if wait_s is None else min(max(wait_s, 1), _MAX_RETRY_AFTER_S)


def _parse_base_url(base_url: str) -> tuple[Origin, str]:
    with suppress(ValueError):
        url = urlsplit(base_url.strip())
        origin = Origin.of(url)
        is_plain = not (url.username or url.query or url.fragment)
        is_safe = origin.scheme == "https" or origin.host == "localhost"
        if is_plain and (is_safe or ipaddress.ip_address(origin.host).is_loopback):
            return origin, quote(url.path, safe="/%").rstrip("/")
    raise GlucastError("base_url must be an https:// address, or an http:// one on this machine.")
