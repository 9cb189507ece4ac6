"""The view as server-sent events. Each holds the whole view, so a slow page needs only the last."""

import asyncio
import json
import logging
from contextlib import suppress

from starlette.types import Receive, Scope, Send

from ..view import Household, View
from .connections import Connection, Role

BEAT_S = 5.0
"""The view is sent at least this often. static/link.js takes a longer silence for a lost link."""
_MIN_GAP_S = 0.05
_SHOWN_S = 3 * 3600

_log = logging.getLogger(__name__)


class Stream:
    def __init__(self, household: Household) -> None:
        self._household = household
        self._event = b""
        self._due = asyncio.Event()
        self._pages: set[asyncio.Event] = set()

    async def follow(self) -> None:
        try:
            async for _ in self._household.changes():
                self._due.set()
        except Exception:
            _log.exception("The page now learns of changes only every %.0f seconds.", BEAT_S)

    async def publish(self) -> None:
        failing = False
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(BEAT_S):
                    await self._due.wait()
            self._due.clear()
            if not self._pages:
                continue
            try:
                self._event = _encode(self._household.view())
            except Exception:
                # Nothing is sent, so the pages say that they are disconnected.
                if not failing:
                    _log.exception("The page cannot be brought up to date.")
                failing = True
            else:
                failing = False
                for news in self._pages:
                    news.set()
            await asyncio.sleep(_MIN_GAP_S)

    async def serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Until the page leaves, or its connection is dropped."""
        connection = Connection.of(scope)
        connection.keep(Role.STREAMING)
        headers = [(b"content-type", b"text/event-stream"), (b"x-accel-buffering", b"no")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        news = asyncio.Event()
        self._pages.add(news)
        self._due.set()  # the last event's clock is old, and would make a reading look young
        feeding = asyncio.create_task(self._feed(news, connection, send))
        try:
            while (await receive())["type"] != "http.disconnect":
                pass
        finally:
            self._pages.discard(news)
            feeding.cancel()

    async def _feed(self, news: asyncio.Event, connection: Connection, send: Send) -> None:
        while True:
            await news.wait()
            news.clear()
            await send({"type": "http.response.body", "body": self._event, "more_body": True})
            connection.keep(Role.STREAMING)


def _encode(view: View) -> bytes:
    since_s = view["now_s"] - _SHOWN_S
    people = []
    for person in view["people"]:
        recent = [reading for reading in person["readings"] if reading["time_s"] >= since_s]
        people.append({**person, "readings": recent or person["readings"][-1:]})
    shown = {**view, "people": people}
    try:
        text = json.dumps(shown, separators=(",", ":"), allow_nan=False)
    except ValueError:  # a browser would refuse the whole view, alerts and all, for one NaN
        text = json.dumps(json.loads(json.dumps(shown), parse_constant=lambda _: None))
    return f"data: {text}\n\n".encode()
