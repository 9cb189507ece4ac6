"""ntfy has no receipts and does not repeat, so we repeat, within its daily quota."""

import base64
import json
import math
import re
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

from edge._terms.times import DAY_S

from ..._config.table import Table
from ..alerts import Alert
from .base import ChannelError, Context, Destination, PushChannel, RefusedError, text_of, title_of
from .web import Address, Answer, address_of, is_near, read_key, read_url

_DAILY_LIMIT_CODE = 42908
_PRIORITIES = {"urgent": 5, "alarm": 5, "warning": 4}
_QUIET_PRIORITY = 1
_NO_BUTTON = "Its messages have no Snooze button, since `listen` is not on the home network."
REPEATS_S = {
    "urgent": (*[60] * 10, 120),
    "alarm": (60, 60, 120, 120, 300),
    "warning": (300, 600, 900),
}
"""The waits between messages; the last goes on."""
_MAX_REPEAT_S = {"urgent": 300, "alarm": 900, "warning": 3600}
_REPEATS_BEFORE_SLOWEST = 30
# ntfy.sh takes 250 messages a day. Lesser ones stop first, so that an urgent low finds room.
_STOPS_AT = {"note": 100, "warning": 120, "alarm": 180, "urgent": math.inf}
_FIRST_MESSAGES_STOP_AT = 210


@dataclass(frozen=True)
class NtfyTopic(Destination):
    NAME = "ntfy"
    KEYS = ("url", "token")

    address: Address
    topic: str = field(repr=False)
    authorization: str | None = field(default=None, repr=False)

    @classmethod
    def read(cls, step: Table) -> Self:
        url = read_url(step, "url", plain_at_home=True)
        path, _, topic = url.path.rstrip("/").rpartition("/") if url else ("", "", "")
        if url is None or url.query or not re.fullmatch(r"[\w-]{1,64}", topic, re.ASCII):
            raise step.error(
                "url", "must end in a topic of letters and digits: https://ntfy.sh/TOPIC"
            )
        authorization = None
        if step.text("token") is not None:
            authorization = f"Bearer {read_key(step, 'token')}"
        elif url.password:
            pair = f"{unquote(url.username or '')}:{unquote(url.password)}"
            authorization = f"Basic {base64.b64encode(pair.encode()).decode()}"
        return cls(address_of(url, path), topic, authorization)

    def open(self, label: str, context: Context) -> "Ntfy":
        return Ntfy(self, label, context)


class Quota:
    """The messages that this run sent to one server in the last day."""

    def __init__(self) -> None:
        self._sent_s: deque[float] = deque(maxlen=1000)

    def used(self) -> int:
        return sum(sent_s > time.monotonic() - DAY_S for sent_s in self._sent_s)

    def spend(self) -> None:
        self._sent_s.append(time.monotonic())


class Ntfy(PushChannel):
    def __init__(self, topic: NtfyTopic, label: str, context: Context) -> None:
        super().__init__(label, context.owner)
        self._topic, server = topic, topic.address.origin
        self._quota: Quota = context.shared.setdefault((topic.NAME, server), Quota())
        # A page on loopback can be reached only by a subscriber on this machine.
        self._reaches_page = not is_near(context.page_host) or is_near(server.host)
        self._snoozer = context.snoozer if self._reaches_page else None

    async def check(self) -> str:
        """The server tells only whether a topic may be read, and ours may be write-only."""
        address = self._topic.address
        if (await address.ask("/v1/health")).fields.get("healthy") is False:
            raise ChannelError(f"{address.origin.authority} says that it is unwell.")
        if self._topic.authorization:
            answer = await address.ask(f"/{self._topic.topic}/auth", self._headers())
            if answer.status == 401:
                _check(answer)
        found = f"{address.origin.authority} answers. Only --test-alert shows that a phone gets it."
        return found if self._reaches_page else f"{found} {_NO_BUTTON}"

    async def send_quietly(self, title: str, text: str) -> None:
        if self._quota.used() >= _STOPS_AT["note"]:
            raise ChannelError("the rest of today's messages are kept for alerts.")
        await self._publish(title=title, message=text, priority=_QUIET_PRIORITY)

    async def _send(self, alert: Alert, count: int) -> float:
        severity = alert.severity
        stops_at = (
            _STOPS_AT[severity] if count else max(_STOPS_AT[severity], _FIRST_MESSAGES_STOP_AT)
        )
        if self._quota.used() >= stops_at:
            raise ChannelError("the rest of today's messages are kept for worse alerts.", 900)
        await self._publish(
            title=title_of(alert),
            message=text_of(alert),
            priority=_PRIORITIES[severity],
            **self._snooze_button(alert),
        )
        waits_s = REPEATS_S[severity]
        is_long = count >= _REPEATS_BEFORE_SLOWEST
        return _MAX_REPEAT_S[severity] if is_long else waits_s[min(count, len(waits_s) - 1)]

    async def _send_note(self, text: str) -> None:
        if self._quota.used() < _STOPS_AT["note"]:
            await self._publish(title="Glucast", message=text, priority=3)

    async def _publish(self, **fields: object) -> None:
        body = json.dumps({"topic": self._topic.topic, **fields}, ensure_ascii=False).encode()
        headers = {"Content-Type": "application/json", **self._headers()}
        _check(await self._topic.address.ask("/", headers, body))
        self._quota.spend()

    def _snooze_button(self, alert: Alert) -> dict[str, object]:
        if not (self._snoozer and (request := self._snoozer(alert))):
            return {}
        button = {"action": "http", "label": "Snooze", "url": request.url}
        return {"actions": [{**button, "headers": request.headers, "clear": True}]}

    def _headers(self) -> dict[str, str]:
        return {"Authorization": self._topic.authorization} if self._topic.authorization else {}


def _check(answer: Answer) -> None:
    if answer.status == 429 and answer.fields.get("code") == _DAILY_LIMIT_CODE:
        raise ChannelError("today's messages are used up.", 15 * 60)
    if answer.status == 429:
        raise ChannelError("it asks us to slow down.")
    if answer.status in (401, 403) and "code" in answer.fields:
        raise RefusedError("it refuses access. Check `token`, and the topic.", 60)
    if answer.status >= 300:  # perhaps a proxy's, while the server restarts
        raise ChannelError(f"it answers with HTTP {answer.status}. Check `url`.", 15)
