"""What a core stores, and how it is checked on the way back. A damaged part is dropped alone.

Lookback are stored as ages, since the next run may have another clock. An unknown age is null.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edge._terms.kinds import HEALTH_KINDS, KINDS
from edge._terms.times import DAY_S
from firmware_bridge import LOW_MGDL, SAME_READING_S, Reading

from ._alerts.board import Condition, Delivery, Episode, Snooze
from ._alerts.rules import AlertState
from ._clock import Clock, Stamp
from ._devices import MAX_DEVICES, Device, LatestReading
from ._series import Past, Series

ALERTS_VERSION = 2
"""Version 1 has no `version`, and holds dates in place of ages."""

_MAX_DATE_S = 2e11  # later dates cannot be written as text
_MAX_VALUE = 1000
_CLOCK_TOLERANCE_S = 5
_FAULTS = (LookupError, TypeError, ValueError, AttributeError, OverflowError)

Json = Mapping[str, Any]


@dataclass(frozen=True)
class Snapshot:
    """All that a core needs to carry on. `alerts` and `adaptation` each name their own version,
    and every later Glucast restores them."""

    past: Past = field(default_factory=lambda: Past(Series()))
    alerts: Json | None = None
    """JSON data: standing alerts, snoozes, and each device's latest reading."""
    adaptation: bytes | None = None


def write_alerts(state: AlertState, clock: Clock) -> dict[str, Any]:
    def age_s(stamp: Stamp | None) -> float | None:
        return _finite(clock.since(stamp)) if stamp else None

    def latest_fields(latest: LatestReading) -> dict[str, Any]:
        return {
            "reading": [
                latest.reading.time_s,
                latest.reading.mgdl,
                latest.reading.trend_mgdl_per_min,
            ],
            "measured_age_s": age_s(latest.measured),
            "heard_s": latest.heard_s,
            "arrived_age_s": age_s(latest.arrived),
        }

    episodes = [
        {
            "kind": episode.kind,
            "cause": episode.cause,
            "since_s": episode.since_s,
            "condition": str(episode.condition),
            "text": episode.text,
            "severity": episode.severity,
            "repeat_s": episode.repeat_s,
            "measured_age_s": age_s(episode.measured),
            "delivery": str(episode.delivery),
            "sent_age_s": age_s(episode.sent),
            "soundings": episode.soundings,
        }
        for episode in state.episodes.values()
    ]
    snoozes = [
        {"kind": kind, "age_s": age_s(snooze.began), "length_s": snooze.length_s}
        for kind, snooze in state.snoozes.items()
    ]
    devices = [
        {
            "name": name,
            "newest_s": _finite(device.newest_s),
            "word": latest_fields(device.latest) if device.latest else None,
            "flat": [[reading.time_s, reading.mgdl] for reading in device.flat],
        }
        for name, device in state.devices.items()
    ]
    return {
        "version": ALERTS_VERSION,
        "saved_s": clock.wall_s,
        "silent_age_s": age_s(state.silent_since),
        "episodes": episodes,
        "snoozes": snoozes,
        "devices": devices,
    }


class SnapshotReader:
    """Never raises. `damaged` names, for people, the parts that it had to drop."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.damaged: list[str] = []
        self.downtime_s = math.inf
        """Since the snapshot was taken; infinite if that is unknown."""
        self.min_silence_s = math.inf
        """How long there has been no reading if the clock is right; infinite if it cannot be."""

    @contextmanager
    def part(self, name: str) -> Iterator[None]:
        try:
            yield
        except _FAULTS:
            self.damaged += [name] * (name not in self.damaged)

    def past(self, past: Past) -> Past:
        glucose = self._series(past.glucose_mgdl, LOW_MGDL)
        # A version 1 store may hold one reading twice, once dated to the second.
        glucose = glucose[np.diff(glucose.times_s, prepend=-np.inf) > SAME_READING_S]
        doses = (past.bolus_u, past.carbs_g, past.basal_u_per_h)
        bolus, carbs, basal = (self._series(series, 0) for series in doses)
        return Past(glucose, bolus, carbs, basal)

    def alerts(self, stored: Json | None, elapsed_s: float | None) -> AlertState:
        state = AlertState()
        if stored is None:
            return state
        with self.part("the standing alerts"):
            if "version" not in stored:
                stored, elapsed_s = self._from_version_1(stored), 0.0
            if stored["version"] != ALERTS_VERSION:
                raise ValueError("it is from a newer Glucast")
            with self.part("the time of the last reading"):
                self._find_downtime(stored, elapsed_s)
                state.silent_since = self._stamp(stored["silent_age_s"])
            state.episodes = dict(self._each(stored, "episodes", self._episode, "an alert"))
            state.snoozes = dict(self._each(stored, "snoozes", self._snooze, "a snooze"))
            devices = self._each(stored, "devices", self._device, "a device's last reading")
            state.devices = dict(devices[-MAX_DEVICES:])
        return state

    def _series(self, series: Series, minimum: float) -> Series:
        is_valid = (np.abs(series.times_s) < _MAX_DATE_S) & (minimum <= series.values)
        is_valid &= series.values <= _MAX_VALUE
        with self.part("some of the history"):
            if not is_valid.all():
                raise ValueError("impossible values")
        series = series[is_valid]
        return series[np.argsort(series.times_s, kind="stable")]

    def _find_downtime(self, stored: Json, elapsed_s: float | None) -> None:
        """If the two clocks disagree, the longer time is the safer one."""
        by_date_s = self._clock.wall_s - _date(stored["saved_s"])
        if by_date_s < -_CLOCK_TOLERANCE_S:
            return
        self.min_silence_s = by_date_s + _age(stored["silent_age_s"])
        if elapsed_s is not None and elapsed_s >= 0:
            self.downtime_s = max(by_date_s, elapsed_s)

    def _each(self, stored: Json, key: str, read: Callable[[Json], Any], name: str) -> list[Any]:
        found, entries = [], []
        with self.part(name):
            entries = list(stored[key])
        for entry in entries:
            with self.part(name):
                found.append(read(entry))
        return found

    def _stamp(self, age_s: object) -> Stamp:
        return self._clock.ago(_age(age_s) + self.downtime_s, before_restart=True)

    def _episode(self, stored: Json) -> tuple[tuple[str, str], Episode]:
        kind, cause, severity = stored["kind"], _text(stored["cause"]), stored["severity"]
        condition, delivery = Condition(stored["condition"]), Delivery(stored["delivery"])
        is_about_glucose = kind not in HEALTH_KINDS
        severities = (KINDS[kind].severity, *(() if is_about_glucose else ("warning", "alarm")))
        conditions = set(Condition) - {Condition.OVER} if is_about_glucose else {Condition.ACTIVE}
        if severity not in severities or condition not in conditions:
            raise ValueError("not a standing alert")
        if bool(cause) != (kind in ("sensor", "degraded")):  # nothing would ever clear it
            raise ValueError("not a cause of this kind")
        return (kind, cause), Episode(
            kind,
            cause,
            _date(stored["since_s"]),
            condition,
            _text(stored["text"]),
            severity,
            _number(stored["repeat_s"], 60, DAY_S),
            measured=self._stamp(stored["measured_age_s"]) if is_about_glucose else None,
            delivery=Delivery.DUE if delivery is Delivery.SENT else delivery,
            sent=self._stamp(stored["sent_age_s"]),
            soundings=int(_number(stored["soundings"], 0, 1e9)),
        )

    def _snooze(self, stored: Json) -> tuple[str, Snooze]:
        max_s = 60 * KINDS[stored["kind"]].max_snooze_min
        length_s = _number(stored["length_s"], 0, max_s)
        return stored["kind"], Snooze(self._stamp(stored["age_s"]), length_s)

    def _device(self, stored: Json) -> tuple[str, Device]:
        name, newest_s = _text(stored["name"]), stored["newest_s"]
        device = Device(newest_s=-math.inf if newest_s is None else _date(newest_s))
        if stored["flat"]:
            first, last = (_reading(*fields) for fields in stored["flat"])
            device.flat = [first, last]
        if latest := stored["word"]:
            reading = replace(_reading(*latest["reading"]), device=name)
            measured, arrived = (
                self._stamp(latest[f"{key}_age_s"]) for key in ("measured", "arrived")
            )
            device.latest = LatestReading(reading, measured, arrived, _date(latest["heard_s"]))
        return name, device

    def _from_version_1(self, stored: Json) -> Json:
        """It does not say when it was saved, so its dates are read by today's clock."""
        now_s = self._clock.wall_s

        def age_s(date_s: object) -> float | None:
            is_past = date_s is not None and _date(date_s) <= now_s
            return now_s - _date(date_s) if is_past else None

        def episode(old: Json) -> Json:
            is_quiet = old["repeat_s"] is None
            return {
                **old,
                "condition": Condition.EASING if is_quiet else Condition.ACTIVE,
                "repeat_s": DAY_S if is_quiet else old["repeat_s"],
                "measured_age_s": silent_age_s,
                "delivery": Delivery.DUE if old["sounded_s"] is None else Delivery.DELIVERED,
                "sent_age_s": age_s(old["sounded_s"]),
            }

        def snooze(old: Any) -> Json:
            kind, left_s = old[0], _date(old[1]) - now_s
            is_too_long = left_s > 60 * KINDS[kind].max_snooze_min  # the clock has gone back
            return {"kind": kind, "age_s": 0, "length_s": 0 if is_too_long else max(left_s, 0)}

        silent_age_s = None
        with self.part("the time of the last reading"):
            silent_age_s = age_s(stored["silent_since_s"])
        snoozes: Json = {}
        with self.part("a snooze"):
            snoozes = {"snoozes": stored["snoozed_until_s"].items()}
        return {
            "version": ALERTS_VERSION,
            "saved_s": now_s,
            "silent_age_s": silent_age_s,
            "episodes": self._each(stored, "standing", episode, "an alert"),
            "snoozes": self._each(snoozes, "snoozes", snooze, "a snooze"),
            "devices": [],
        }


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _number(value: object, minimum: float, maximum: float) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or not minimum <= value <= maximum
    ):
        raise ValueError("not a number in range")
    return float(value)


def _date(value: object) -> float:
    return _number(value, -_MAX_DATE_S / 10, _MAX_DATE_S)


def _age(value: object) -> float:
    return math.inf if value is None else _number(value, 0, _MAX_DATE_S)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError("not text")
    return value


def _reading(time_s: object, mgdl: object, trend: object = None) -> Reading:
    slope = None if trend is None else _number(trend, -_MAX_VALUE, _MAX_VALUE)
    return Reading(_date(time_s), _number(mgdl, LOW_MGDL, _MAX_VALUE), slope)
