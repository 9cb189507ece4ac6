"""Joins the broker, the ladder, the channels and the page, and runs them."""

import asyncio
import hmac
import logging
import math
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path

from edge._terms.times import parse_time, to_datetime
from firmware_bridge import GlucastError

from .._config import systemd
from .alerts import UNWATCHED, Alert, Json
from .channels.base import SnoozeRequest
from .channels.heartbeat import Heartbeat
from .config import BedsideConfig, new_secret, open_channels, page_address
from .ladder import Command, Ladder, Orders, Status
from .night_push import NightPush
from .page.address import PageAddress
from .page.server import serving
from .subscriber import Subscriber
from .view import AlertView, PersonState, View

_log = logging.getLogger(__name__)

_ANSWER_S = 8.0
_MAX_WAIT_S = 15.0  # the hour of the day moves on, and systemd's watchdog must be fed
_REPORT_AGAIN_S = 6 * 3600
_SETTLING_S = 1.0  # a speaker that cannot play says so within this

_BIND_AGAIN_S = 10.0


class Bedside:
    """Messages come in at `on_message`, and `_act` passes the ladder's orders to the channels.

    It is also the page's `Household`. Everything happens on one event loop.
    """

    def __init__(
        self,
        config: BedsideConfig,
        tone_folder: Path,
        wall_s: Callable[[], float] = time.time,
        steady_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self._config, self._wall_s, self._steady_s = config, wall_s, steady_s
        self._started_s = steady_s()
        self._ladder = Ladder(
            config.people, config.steps, config.unwatched_s, self._started_s, config.night
        )
        self._subscriber = Subscriber(config.broker, config.people, self)
        self._people = {name: PersonState(name) for name in config.people}
        self.channels = open_channels(config, self, tone_folder, self._snooze_request)
        self._heartbeat = Heartbeat(config.heartbeat, self) if config.heartbeat else None
        self._night_push = NightPush(config, self.channels, self, self._local_now)
        self._orders = Orders()
        self._reported_s: dict[str, float] = {}
        self._page_trouble: str | None = None
        self._meals: dict[str, asyncio.Future[Json]] = {}
        self._meal_ids = (f"meal-{os.urandom(4).hex()}-{number}" for number in count())
        self._ticket_key = os.urandom(32)
        self._changed, self._view_changed = asyncio.Event(), asyncio.Event()
        self.page_origin: Callable[[], str] | None = None

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._subscriber.run())
            for channel in filter(None, [*self.channels.values(), self._heartbeat]):
                tasks.create_task(channel.run())
            tasks.create_task(self._night_push.run())
            systemd.notify("READY=1")
            while True:
                self._changed.clear()
                self._act()
                systemd.notify("WATCHDOG=1")
                wait_s = min(self._orders.again_at_s - self._steady_s(), _MAX_WAIT_S)
                if self._heartbeat and self._steady_s() < self._started_s + _SETTLING_S:
                    wait_s = min(wait_s, _SETTLING_S)
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_s):
                        await self._changed.wait()

    def set_page_trouble(self, text: str | None) -> None:
        self._page_trouble = text
        self._changed.set()

    # From the subscriber and the channels

    def on_broker(self, connected: bool) -> None:
        self._ladder.set_broker(connected, self._steady_s())
        self._changed.set()

    def on_availability(self, person: str, online: bool) -> None:
        if online:
            self._ladder.daemon_may_be_back(person)
        else:
            self._ladder.daemon_offline(person, self._steady_s())
        self._changed.set()

    def on_message(self, person: str, message: Json, retained: bool) -> None:
        self._changed.set()
        if message["type"] in ("heartbeat", "response") and not retained:
            ahead_s = parse_time(message["time"]) - self._wall_s()
            if self._people[person].note_clock(ahead_s):
                self._ladder.daemon_may_be_back(person)  # its readings have other dates now
        self._ladder.hear(person, message, self._steady_s(), self._now_s() if retained else None)
        if message["type"] == "response" and (meal := self._meals.pop(message["id"], None)):
            meal.set_result(message)
        self._people[person].take(message)

    def channel_changed(self) -> None:
        self._changed.set()

    # For the page

    def view(self) -> View:
        now_s, orders = self._now_s(), self._orders
        offset = self._local_now().utcoffset()
        return {
            "now_s": now_s,
            "utc_offset_s": offset.total_seconds() if offset else 0.0,
            "is_night": self._config.night.contains(self._minute()),
            "broker_connected": self._ladder.broker_connected,
            "troubles": list(self._troubles().values()),
            "people": [
                person.view(
                    (_view_of(each) for each in orders.statuses if each.alert.person == name),
                    name in orders.online,
                    now_s,
                    self._wall_s(),
                )
                for name, person in self._people.items()
            ],
        }

    async def changes(self) -> AsyncIterator[None]:
        changed = self._view_changed
        while await changed.wait():
            changed = self._view_changed
            yield

    def acknowledge(self, alert_id: str) -> bool:
        self._changed.set()
        return self._ladder.acknowledge(alert_id, self._steady_s())

    def acknowledge_by_ticket(self, ticket: str) -> bool:
        alert_id = ticket.partition(".")[0]
        is_ours = ticket.isascii() and hmac.compare_digest(ticket, self._ticket(alert_id))
        return is_ours and self.acknowledge(alert_id)

    def end_snoozes(self, name: str) -> None:
        if name in self._people:
            self._ladder.end_snoozes(name, self._steady_s())
            self._changed.set()

    async def log_meal(self, name: str, carbs_g: float) -> None:
        if name not in self._orders.online:
            raise GlucastError("Glucast cannot be reached, so the meal was not logged.")
        meal_id = next(self._meal_ids)
        answer = self._meals[meal_id] = asyncio.get_running_loop().create_future()
        self._subscriber.send(Command(name, "meal", {"carbs_g": carbs_g, "id": meal_id}))
        try:
            await asyncio.wait([answer], timeout=_ANSWER_S)
        finally:
            self._meals.pop(meal_id, None)
        if not answer.done():
            raise GlucastError("Glucast did not answer. The meal may not be logged.")
        if not answer.result().get("ok"):
            raise GlucastError(str(answer.result().get("error"))[:200])

    def _act(self) -> None:
        now_s = self._steady_s()
        failing = {name for name, channel in self.channels.items() if channel.trouble}
        orders = self._orders = self._ladder.orders(now_s, self._minute(), failing)
        for name, channel in self.channels.items():
            channel.want(orders.rings.get(name, []))
        for command in orders.commands:
            self._subscriber.send(command)
        self._report_troubles(now_s)
        if self._heartbeat:
            is_watched = not any(each.alert.kind == UNWATCHED for each in orders.statuses)
            all_answer = is_watched and orders.online == set(self._config.people)
            has_settled = now_s >= self._started_s + _SETTLING_S
            self._heartbeat.set_healthy(all_answer and has_settled and not failing)
        changed, self._view_changed = self._view_changed, asyncio.Event()
        changed.set()

    def _troubles(self) -> dict[str, str]:
        troubles = {name: channel.trouble for name, channel in self.channels.items()}
        troubles |= {"heartbeat": self._heartbeat.trouble if self._heartbeat else None}
        troubles |= {"page": self._page_trouble}
        return {name: text for name, text in troubles.items() if text}

    def _report_troubles(self, now_s: float) -> None:
        for name, text in self._troubles().items():
            if now_s - self._reported_s.get(name, -math.inf) >= _REPORT_AGAIN_S:
                self._reported_s[name] = now_s
                for other, channel in self.channels.items():
                    if other != name:
                        channel.note(f"The bedside for {', '.join(self._config.people)}: {text}")

    def _now_s(self) -> float:
        """By the first daemon's clock, which dates the readings. Ours may never have been set."""
        return self._wall_s() + next(iter(self._people.values())).clock_ahead_s

    def _local_now(self) -> datetime:
        return to_datetime(self._now_s()).astimezone(self._config.timezone)

    def _minute(self) -> int:
        local = self._local_now()
        return 60 * local.hour + local.minute

    def _ticket(self, alert_id: str) -> str:
        """A signed alert id for a Snooze button. It can snooze that one alert, and nothing else."""
        return (
            f"{alert_id}.{hmac.new(self._ticket_key, alert_id.encode(), 'sha256').hexdigest()[:32]}"
        )

    def _snooze_request(self, alert: Alert) -> SnoozeRequest | None:
        if self.page_origin is None:
            return None
        return SnoozeRequest(f"{self.page_origin()}/ticket", {"X-Ticket": self._ticket(alert.id)})


def _view_of(status: Status) -> AlertView:
    alert, snoozed_for_s = status.alert, status.snoozed_for_s
    return {
        "id": alert.id,
        "kind": alert.kind,
        "severity": alert.severity,
        "text": alert.text,
        "unanswered": status.unanswered,
        "wakes": status.wakes,
        "snoozed_for_s": snoozed_for_s,
        "snooze_min": status.snooze_min,
    }


async def run_with_page(
    bedside: Bedside, config: BedsideConfig, announce: Callable[[PageAddress], None]
) -> None:
    """Until cancelled. Waking people never waits for the page, whose address may come up late."""
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(bedside.run())
        tasks.create_task(_keep_serving(bedside, config, announce))


async def _keep_serving(
    bedside: Bedside, config: BedsideConfig, announce: Callable[[PageAddress], None]
) -> None:
    try:
        wanted = page_address(config)
    except GlucastError as error:
        _log.warning("%s Until then the page has a new secret at each start.", error)
        wanted = page_address(replace(config, secret=new_secret()))
    last_problem = ""
    while True:
        try:
            async with serving(bedside, wanted) as address:
                bedside.page_origin = address.origin
                bedside.set_page_trouble(None)
                announce(address)
                await asyncio.Event().wait()
        except GlucastError as error:
            if str(error) != last_problem:
                _log.warning("%s Alarms still work.", last_problem := str(error))
            bedside.set_page_trouble(f"The page is not working: {error}")
        await asyncio.sleep(_BIND_AGAIN_S)
