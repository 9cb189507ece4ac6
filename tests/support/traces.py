"""Invented glucose."""

import json
from dataclasses import replace

import numpy as np

from edge.core import Core, Past, Series, Settings, format_time, parse_time
from firmware_bridge import Reading

START_S = parse_time("2026-03-02T00:00:00Z")


def invented_past(days=3, cadence_min=5, seed=0, logged=False):
    """Three meals a day, each followed by a dip that is sometimes a low."""
    random = np.random.default_rng(seed)
    minutes = np.arange(0, days * 1440, cadence_min, dtype=float)
    meals = np.array([d * 1440 + m for d in range(int(days) + 1) for m in (450, 750, 1140)])
    meals = meals + random.integers(-30, 30, len(meals))
    mgdl = np.full(len(minutes), 115.0)
    for meal, rise, dip in zip(
        meals, *random.uniform(20, [[150], [70]], (2, len(meals))), strict=True
    ):
        near = slice(*minutes.searchsorted([meal - 200, meal + 500]))
        since = minutes[near] - meal
        mgdl[near] += rise * np.exp(-(((since - 60) / 40) ** 2))
        mgdl[near] -= dip * np.exp(-(((since - 190) / 45) ** 2))
    glucose = Series(START_S + 60 * minutes, np.rint(mgdl + random.normal(0, 1.5, len(minutes))))
    if not logged:
        return Past(glucose)
    meals_s = START_S + 60.0 * meals
    hours_s = START_S + 3600.0 * np.arange(int(days * 24))
    return Past(
        glucose,
        Series(meals_s, random.uniform(2, 8, len(meals)).round(1)),
        Series(meals_s, random.uniform(20, 80, len(meals)).round()),
        Series(hours_s, random.uniform(0.3, 1.2, len(hours_s)).round(2)),
    )


def level(mgdl, count):
    """Level glucose, with the wobble of a working sensor."""
    return [mgdl + step % 2 for step in range(count)]


def write_csv(path, glucose):
    pairs = zip(glucose.times_s.tolist(), glucose.values.tolist(), strict=True)
    path.write_text("time,glucose\n" + "".join(f"{format_time(t)},{v:g}\n" for t, v in pairs))
    return path


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def of_type(messages, kind):
    return [message for message in messages if message["type"] == kind]


class Bedside:
    """Drives a core through time as the daemon would, and keeps what it says."""

    def __init__(self, model=None, **settings):
        self.now_s = START_S
        self._make_core = lambda: Core(Settings(**settings), model, self.now_s)
        self.core = self._make_core()
        self.messages = []

    def wait(self, minutes):
        end_s, said = self.now_s + 60 * minutes, []
        while (tick_s := self.core.next_tick_s()) < end_s:
            said += self.core.tick(tick_s)
        self.now_s = end_s
        return self._keep(said)

    def read(self, *values, every_min=5):
        """Returns the alerts as (kind, state)."""
        alerts = []
        for mgdl in values:
            alerts += self.wait(every_min)
            alerts += self.deliver(Reading(self.now_s, mgdl))
        return alerts

    def deliver(self, *readings):
        return self._keep(self.core.receive(readings, self.now_s))

    def restart(
        self, after_min=0, clock_error_min=0, *, reboot=False, damage=lambda alerts: alerts
    ):
        snapshot = self.core.snapshot(self.now_s)
        alerts = damage(json.loads(json.dumps(snapshot.alerts, allow_nan=False)))
        self.now_s += 60 * (after_min + clock_error_min)
        self.core, elapsed_s = self._make_core(), None if reboot else 60 * after_min
        return self._keep(
            self.core.restore(replace(snapshot, alerts=alerts), self.now_s, elapsed_s)
        )

    def set_clock(self, by_min):
        self.now_s += 60 * by_min
        self.core.clock_jumped(60 * by_min)

    def snooze(self, kind=None, minutes=45):
        return self.core.snooze(kind, minutes, self.now_s)[0]

    def upload(self, mgdl, age_min=0, device=""):
        return self.deliver(Reading(self.now_s - 60 * age_min, mgdl, device=device))

    def standing(self):
        return [alert["kind"] for alert in self.core.state(self.now_s)["alerts"]]

    def last(self, kind):
        return of_type(self.messages, kind)[-1]

    def _keep(self, messages):
        self.messages += messages
        return [(alert["kind"], alert["state"]) for alert in of_type(messages, "alert")]
