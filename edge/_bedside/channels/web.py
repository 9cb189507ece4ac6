"""A request to a service outside, with its failures in fixed words."""

import json
import ssl
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any, NamedTuple

from firmware_bridge._http import Origin, Request, TooLargeError, exchange, in_thread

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
