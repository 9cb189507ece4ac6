"""A stand-in Household, and the page served for it from a thread."""

import asyncio
import copy
import http.client
import json
import math
import threading
from contextlib import AsyncExitStack
from types import SimpleNamespace

from edge._bedside.page.address import PageAddress
from edge._bedside.page.server import serving
from edge._bedside.view import PersonState
from tests.support.forecasts import forecast, reading
from tests.support.waiting import GIVE_UP_S

NOW_S = 1_800_000_000.0
SECRET = "k3v9 x7&q/é"
SEVERITIES = {"urgent_low": "urgent", "low": "alarm", "sensor": "notice", "unwatched": "alarm"}


def alert(kind="low", text="Low: 62 mg/dL, falling.", **changes):
    return {
        "id": f"{kind}-1",
        "kind": kind,
        "severity": SEVERITIES.get(kind, "warning"),
        "text": text,
        "unanswered": True,
        "wakes": True,
        "snoozed_for_s": None,
        "snooze_min": 30,
    } | changes


def person(name="Anna", mgdl=112, trend="steady", step_mgdl=-2, age_s=120, night=None, **changes):
    """Six hours of readings that end at `mgdl`, and a forecast from there."""
    readings = [
        {
            "time_s": NOW_S - age_s - 300 * back,
            "mgdl": round(mgdl - step_mgdl * 14 * math.sin(min(back, 34) / 14) + back // 9),
            "trend": trend,
        }
        for back in range(71, -1, -1)
    ]
    ahead = [mgdl + step_mgdl * 6 * (1 - 0.85**step) for step in range(1, 13)]
    limits = {"urgent_low_mgdl": 54, "low_mgdl": 70, "high_mgdl": 250}
    state = {"type": "state", "unit": changes.get("unit", "mg/dL"), "limits": limits}
    trace = PersonState(name)
    trace.take(state | {"health": {"no_forecast_reason": None}})
    trace.take(reading(NOW_S - age_s, mgdl))
    trace.take(
        forecast(
            NOW_S - age_s,
            ahead,
            lower_mgdl=[value - 2 * step for step, value in enumerate(ahead, 1)],
            upper_mgdl=[value + 2.5 * step for step, value in enumerate(ahead, 1)],
            night_low_risk=night,
            usual_night_low_risk=0.13,
        )
    )
    view = trace.view(changes.get("alerts", []), True, NOW_S, NOW_S)
    return view | {"readings": readings} | changes


class StandIn:
    def __init__(self):
        self.shown = {
            "now_s": NOW_S,
            "utc_offset_s": 3600,
            "is_night": False,
            "broker_connected": True,
            "troubles": [],
            "people": [person()],
        }
        self.calls, self.views_given = [], 0
        self.fault = self.view_fault = None
        self.daemon_answers = True
        self.changed = asyncio.Event()

    def view(self):
        if self.view_fault:
            raise self.view_fault
        self.views_given += 1
        return copy.deepcopy(self.shown)

    async def changes(self):
        while True:
            await self.changed.wait()
            self.changed.clear()
            yield

    def acknowledge(self, alert_id):
        self._note("acknowledge", alert_id)
        found = [a for p in self.shown["people"] for a in p["alerts"] if a["id"] == alert_id]
        for one in found:
            one.update(unanswered=False, wakes=False, snoozed_for_s=60 * one["snooze_min"])
        return bool(found)

    def acknowledge_by_ticket(self, ticket):
        self._note("ticket", ticket)
        return ticket == "good"

    def end_snoozes(self, name):
        self._note("end_snoozes", name)
        for one in next(p for p in self.shown["people"] if p["name"] == name)["alerts"]:
            one.update(unanswered=True, wakes=True, snoozed_for_s=None)

    async def log_meal(self, name, carbs_g):
        self._note("meal", name, carbs_g)
        if not self.daemon_answers:
            await asyncio.Event().wait()

    def _note(self, *call):
        if self.fault:
            raise self.fault
        self.calls.append(call)
        self.changed.set()


class Served:
    """For tests that block, as the browser's do. It can stop, and start on the same port."""

    def __init__(self, secret=SECRET, names=()):
        self.household = StandIn()
        self.address = PageAddress("127.0.0.1", 0, secret, names)
        self._stack = AsyncExitStack()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(GIVE_UP_S)
        self._loop.close()

    def start(self):
        entering = self._stack.enter_async_context(serving(self.household, self.address))
        self.address = self._run(entering)

    def stop(self):
        self._run(self._stack.aclose())

    def show(self, *people, **changes):
        async def change():
            self.household.shown |= changes | ({"people": list(people)} if people else {})
            self.household.changed.set()

        self._run(change())

    def ask(self, path, body=None, headers=(), method=None):
        headers = dict(headers)
        if body is not None:
            headers.setdefault("Content-Type", "application/json")
            body = body if isinstance(body, bytes) else json.dumps(body)
        link = http.client.HTTPConnection("127.0.0.1", self.address.port, timeout=GIVE_UP_S)
        try:
            link.request(method or ("GET" if body is None else "POST"), path, body, headers)
            reply = link.getresponse()
            return SimpleNamespace(status=reply.status, headers=reply.headers, body=reply.read())
        finally:
            link.close()

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(GIVE_UP_S)
