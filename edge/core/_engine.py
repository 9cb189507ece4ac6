"""The core: readings and the time go in, messages come out."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from edge._terms.kinds import KINDS
from edge._terms.times import DAY_S, FRESH_S, STEP_S
from firmware_bridge import GlucastError, Reading, SourceStatus, Treatment

from ._adaptation import Learner
from ._alerts.health import set_sensor_problems
from ._alerts.rules import Alerts
from ._clock import Clock
from ._devices import ALLOWED_SKEW_S, Devices, LatestReading
from ._forecaster import Forecast, Forecaster
from ._history import History
from ._intake import Arrival, Intake
from ._messages import Message, forecast_message, message, night_fields, reading_message
from ._model import Model
from ._night import NightOutlook
from ._series import Past
from ._settings import Settings
from ._snapshot import Snapshot, SnapshotReader, write_alerts


class Core:
    """One person's history, forecasts and alerts.

    It has no clock: every call takes the time. Call `tick` when `next_tick_s` comes.
    Without a model it still raises every measured alert.

    An alert counts as delivered once it is returned. With `confirms_delivery`, it counts only
    once it is passed to `report_delivery`.

    `on_forecast` is called whenever the warnings are judged, with the reading and the whole
    forecast, or None if there is none. A forecast message holds too little to judge it again.
    """

    def __init__(
        self,
        settings: Settings,
        model: Model | None,
        now_s: float,
        *,
        confirms_delivery: bool = False,
        on_forecast: Callable[[Reading, Forecast | None], None] | None = None,
    ) -> None:
        self._settings = settings
        self._on_forecast = on_forecast
        clock = self._clock = Clock(now_s)
        self._history = History(settings.profile)
        self._devices = Devices(clock, self._history, settings.low_mgdl)
        self._intake = Intake(clock, self._history, self._devices, settings.low_mgdl)
        self._forecaster = Forecaster(model, settings) if model else None
        self._night = NightOutlook(settings)
        self._alerts = Alerts(settings, clock, self._devices, confirms_delivery=confirms_delivery)
        self._board = self._alerts.board
        self._no_forecast_reason: str | None = "waiting for a reading" if model else "no model"
        self._source: dict[str, Any] | None = None
        self._last_state: dict[str, Any] | None = None

    @property
    def past(self) -> Past:
        """All that the core remembers; valid until the next call."""
        return self._history.until(self._clock.wall_s)

    def receive(
        self, readings: Iterable[Reading], now_s: float, treatments: Iterable[Treatment] = ()
    ) -> list[Message]:
        """Take in what arrived together. Alerts go by the latest reading of each device."""
        self._advance(now_s)
        for treatment in treatments:
            if -math.inf < treatment.time_s <= now_s + DAY_S:
                self._history.add_treatment(treatment)
                self._past_changed(treatment.time_s)
        arrival = self._intake.take(readings)
        if arrival.added:
            self._past_changed(arrival.added[0].time_s)
        self._clock.was_slow_by(arrival.ahead_s)
        messages = self._reading_messages(arrival)
        cleared = self._alerts.judge(arrival)  # before the model runs, so that it cannot stop them
        if arrival.present:
            forecast = self._forecast(messages)
            latest = LatestReading.arriving(arrival.present, self._clock)
            cleared += self._judge_forecast(latest, forecast)
        elif arrival.new_latest and now_s - self._history.newest_time_s > STEP_S + ALLOWED_SKEW_S:
            cleared += self._go_without_forecast(arrival)
        with_reading = bool(arrival.new_latest or arrival.present)
        return messages + cleared + self._finish(with_reading=with_reading)

    def tick(self, now_s: float) -> list[Message]:
        """Whatever is due through the passing of time alone."""
        self._advance(now_s)
        return self._finish()

    def next_tick_s(self) -> float:
        """When `tick` next has something to do, unless a reading comes first."""
        return self._clock.wall_s + self._alerts.wait_s()

    def snooze(self, kind: str | None, minutes: float, now_s: float) -> tuple[str, float]:
        """Silence one kind, by default the worst one sounding.

        0 minutes ends a snooze, and by default all of them. A low or its warning can be snoozed
        only while it stands: otherwise the snooze ends at once.

        Returns the kind and the snooze's end. The next `tick` publishes it.
        """
        self._advance(now_s)
        return self._board.snooze(kind, minutes)

    def report_source(self, status: SourceStatus, now_s: float) -> list[Message]:
        """The source's condition. A broken link says nothing new about the sensor's problems."""
        self._advance(now_s)
        self._source = {"connected": status.connected, "detail": status.detail}
        if status.connected:
            self._alerts.caught_up()
        cleared = []
        if status.connected or status.problems:
            cleared = set_sensor_problems(self._board, status.problems)
        return cleared + self._finish()

    def report_problem(self, cause: str, text: str | None, now_s: float) -> list[Message]:
        """A part of Glucast is failing, or with None works again."""
        self._advance(now_s)
        return self._alerts.set_degraded(cause, text) + self._finish()

    def report_delivery(self, alerts: Iterable[Message], now_s: float) -> list[Message]:
        """These alerts have gone out. One that went as `late` woke nobody, so it sounds again."""
        self._advance(now_s)
        for alert in alerts:
            self._board.note_delivery(alert["id"], in_time=not alert["late"])
        return self._finish()

    def state(self, now_s: float) -> Message:
        """What a late subscriber needs."""
        return message("state", now_s, **self._describe())

    def repeat_standing(self, now_s: float) -> list[Message]:
        """Sound again what still holds, for when the last sounding may not have been heard."""
        self._advance(now_s)
        self._board.make_due(KINDS)
        return self._finish()

    def reset_adaptation(self, now_s: float) -> None:
        if self._learner is None:
            raise GlucastError("Adaptation is not running, so there is nothing to reset.")
        self._learner.reset(now_s)

    def clock_jumped(self, by_s: float) -> None:
        """The clock was set: waits and snoozes keep the length that they had."""
        self._clock.jumped(by_s)

    def redate_history(self, by_s: float) -> None:
        """The source has found that history lies this far from where the clock now puts it.

        No reading becomes new by it.
        """
        self._history.replace(self._history.past().shifted(by_s))
        self._devices.redate(by_s)
        self._clock.was_slow_by(-by_s)
        self._past_changed(-math.inf)
        if self._learner:
            self._learner.learned_until_s += by_s

    def snapshot(self, now_s: float) -> Snapshot:
        """A copy of all that `restore` needs."""
        self._advance(now_s)
        alerts = write_alerts(self._alerts.save(), self._clock)
        learned = self._learner.save() if self._learner else None
        return Snapshot(self._history.past().copy(), alerts, learned)

    def restore(
        self, snapshot: Snapshot, now_s: float, elapsed_s: float | None = None
    ) -> list[Message]:
        """Carry on from a snapshot. A damaged part is dropped alone, and `degraded` says so.

        `elapsed_s` is the time since it was taken, by a clock that nobody can set. Without it,
        every alert is due and every snooze has ended. History is added to what the core has; a
        part that is None changes nothing.
        """
        self._advance(now_s)
        reader = SnapshotReader(self._clock)
        self._history.merge(reader.past(snapshot.past))
        self._past_changed(-math.inf)
        if self._learner and snapshot.adaptation is not None:
            with reader.part("what the model had learned"):
                self._learner.restore(snapshot.adaptation)
        if snapshot.alerts is not None:
            state = reader.alerts(snapshot.alerts, elapsed_s)
            self._alerts.restore(
                state, reader.downtime_s, reader.min_silence_s, self._history.last_step_s()
            )
        self._devices.recall_from_history()
        self._alerts.resume(reader.damaged)
        return self._finish()

    @property
    def _learner(self) -> Learner | None:
        return self._forecaster.learner if self._forecaster else None

    def _advance(self, now_s: float) -> None:
        if not self._clock.advance(now_s):
            self._board.rearm(*KINDS)
        self._board.expire_snoozes()

    def _past_changed(self, time_s: float) -> None:
        self._night.past_changed(time_s)
        if self._forecaster:
            self._forecaster.features.past_changed(time_s)

    def _reading_messages(self, arrival: Arrival) -> list[Message]:
        """Another device's reading is shown as the present only if it is the low that sounds."""
        shown = [arrival.present]
        if arrival.from_other_devices and (lowest := self._devices.lowest()):
            is_fresh = self._clock.since(lowest.measured) <= FRESH_S
            if is_fresh and lowest.reading.mgdl < self._settings.low_mgdl:
                shown += [
                    r for r in arrival.from_other_devices if r.time_s == lowest.reading.time_s
                ]
        readings = arrival.added + arrival.from_other_devices
        return [reading_message(reading, backfill=reading not in shown) for reading in readings]

    def _forecast(self, messages: list[Message]) -> Forecast | None:
        if (forecaster := self._forecaster) is None:
            return None
        forecast, problem = None, None
        try:
            forecast = forecaster.forecast(self._history.past())
            self._no_forecast_reason = None if forecast else "too little recent history"
        except Exception as error:  # whatever a model does, measured alerts must go out
            self._no_forecast_reason = "the model failed"
            problem = f"The model failed ({error}): no forecasts. Measured alerts still work."
        if forecast:
            messages.append(forecast_message(forecast, forecaster.model.name))
            with suppress(Exception):  # it must neither cost a warning nor raise an alert
                glucose = self._history.past().glucose_mgdl
                messages[-1] |= night_fields(self._night.risk(glucose, forecast.time_s))
        if forecast or problem:
            messages += self._alerts.set_degraded("model", problem)
        return forecast

    def _go_without_forecast(self, arrival: Arrival) -> list[Message]:
        """Readings come, but none that a forecast can start from."""
        if self._forecaster:
            reason = "readings are dated ahead" if arrival.ahead_s else "no fresh reading"
            self._no_forecast_reason = reason
        return self._judge_forecast(arrival.new_latest[-1], None)

    def _judge_forecast(self, latest: LatestReading, forecast: Forecast | None) -> list[Message]:
        if self._on_forecast:
            self._on_forecast(latest.reading, forecast)
        return self._alerts.expected.judge(latest, forecast)

    def _finish(self, *, with_reading: bool = False) -> list[Message]:
        """Sound what is due, and add `state` if it changed."""
        messages = self._alerts.sound(with_reading=with_reading)
        described = self._describe()
        if described != self._last_state:
            self._last_state = described
            messages.append(message("state", self._clock.wall_s, **described))
        return messages

    def _adaptation_status(self) -> str:
        if self._learner is None:
            return "off"
        return "on" if self._learner.adaptation.helps else "fallen back"

    def _describe(self) -> dict[str, Any]:
        settings, stale = self._settings, self._board.stands("no_data")
        reason = "no fresh reading" if stale and self._forecaster else self._no_forecast_reason
        data = "fresh" if self._alerts.has_had_fresh_reading else "waiting"
        return {
            **self._board.describe(),
            "health": {
                "data": "stale" if stale else data,
                "forecasting": reason is None,
                "no_forecast_reason": reason,
                "model": self._forecaster.model.name if self._forecaster else None,
                "adaptation": self._adaptation_status(),
                "source": self._source,
            },
            "unit": str(settings.unit),
            "limits": {
                "urgent_low_mgdl": settings.urgent_low_mgdl,
                "low_mgdl": settings.low_mgdl,
                "high_mgdl": settings.high_mgdl,
            },
        }
