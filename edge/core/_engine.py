"""The core: readings and the time go in, messages come out."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from firmware_bridge import GlucastError, Reading, SourceStatus, Treatment

from ._alerts import watchkeeping
from ._alerts.board import AlertBoard
from ._alerts.expected import ExpectedAlerts
from ._alerts.kinds import KINDS, WATCH_KINDS
from ._alerts.measured import MeasuredAlerts
from ._alerts.texts import duration
from ._forecaster import Forecast, Forecaster
from ._history import History
from ._intake import ALLOWED_SKEW_S, FRESH_S, Intake
from ._learner import Learner
from ._messages import Message, forecast_message, message, reading_message
from ._model import Model
from ._series import Past
from ._settings import Settings

_MEASURED_LOWS = ("urgent_low", "low")
# A low repeats between readings too, but late enough for a punctual reading to come first.
_READING_GRACE_S = 60
# After a long time switched off, the source gets this long to deliver before `no_data` sounds.
_START_UP_GRACE_S = 120


class Core:
    """One person's history, forecasts and alerts.

    It has no clock: every call takes the time. Call `tick` when `next_tick_s` comes.
    Without a model it still raises every measured alert.
    """

    def __init__(self, settings: Settings, model: Model | None, now_s: float) -> None:
        self._settings = settings
        self._history = History(settings.profile)
        self._intake = Intake(self._history, settings.low_mgdl)
        self._forecaster = Forecaster(model, settings) if model else None
        self._board = AlertBoard()
        self._measured = MeasuredAlerts(settings, self._board)
        self._expected = ExpectedAlerts(settings, self._board)
        self._now_s = now_s
        self._started_s = self._silent_since_s = now_s
        self._judged: Reading | None = None  # dated when it was last known to be true
        # From an earlier run. After a power cut the clock may make it look fresh, so it never is.
        self._inherited: Reading | None = None
        self._no_forecast_reason: str | None = "waiting for a reading" if model else "no model"
        self._source: dict[str, Any] | None = None
        self._last_state: dict[str, Any] | None = None

    @property
    def past(self) -> Past:
        """All that the core remembers; valid until the next call."""
        return self._history.past()

    def receive(
        self, readings: Iterable[Reading], now_s: float, treatments: Iterable[Treatment] = ()
    ) -> list[Message]:
        """Take in what arrived together. Only the newest reading can alert, and only if fresh."""
        for treatment in treatments:
            if treatment.time_s <= now_s + ALLOWED_SKEW_S:
                self._history.add_treatment(treatment)
                self._past_changed(treatment.time_s)
        arrival = self._intake.take(readings, now_s)
        messages = [reading_message(r, backfill=r is not arrival.present) for r in arrival.added]
        if arrival.added:
            self._past_changed(arrival.added[0].time_s)
        if arrival.ahead_s is not None:
            messages += self._report_skew(arrival.ahead_s, now_s)
        if (reading := arrival.to_judge) is None:
            return messages + self.tick(now_s)
        # By arrival: a slow sensor behind a slow phone is late every time, but is not silent.
        self._judged, self._silent_since_s, self._inherited = reading, now_s, None
        cleared = self._board.clear("no_data", "Readings are back.", now_s)
        cleared += self._measured.judge(reading, now_s)
        forecast = None
        if arrival.present and self._forecaster:
            forecast = self._forecast(self._forecaster, messages, now_s)
        cleared += self._expected.judge(reading, forecast, now_s)
        return messages + cleared + self._finish(KINDS, now_s)

    def tick(self, now_s: float) -> list[Message]:
        """Whatever is due through the passing of time alone."""
        lows_due = self._low_repeat_s() <= now_s and self._is_fresh(now_s)
        return self._finish(WATCH_KINDS + _MEASURED_LOWS if lows_due else WATCH_KINDS, now_s)

    def next_tick_s(self) -> float:
        """When `tick` next has something to do, unless a reading comes first."""
        moments_s = [self._board.next_due_s(WATCH_KINDS), self._board.next_expiry_s()]
        if not self._board.stands("no_data"):
            moments_s.append(self._no_data_s())
        if self._is_fresh(low_repeat_s := max(self._low_repeat_s(), self._now_s)):
            moments_s.append(low_repeat_s)
        return max(min(moments_s), self._now_s)

    def snooze(self, kind: str | None, minutes: float, now_s: float) -> tuple[str, float]:
        """Silence one kind, by default the worst one sounding; 0 minutes ends a snooze.

        Returns the kind and the snooze's end. The next `tick` publishes it.
        """
        self._board.expire_snoozes(now_s)
        kind = self._board.sounding_kind() if kind is None else kind
        if kind is None:
            raise GlucastError("No alert is sounding. Name a kind to snooze it in advance.")
        return kind, self._board.snooze(kind, minutes, now_s)

    def report_source(self, status: SourceStatus, now_s: float) -> list[Message]:
        """The source's condition. A broken link says nothing new about the sensor's problems."""
        self._source = {"connected": status.connected, "detail": status.detail}
        cleared = []
        if status.connected or status.problems:
            cleared = watchkeeping.set_sensor_problems(self._board, status.problems, now_s)
        return cleared + self.tick(now_s)

    def report_problem(self, cause: str, text: str | None, now_s: float) -> list[Message]:
        """A part of Glucast is failing, or with None works again."""
        cleared = watchkeeping.set_problem(self._board, "degraded", cause, text, now_s)
        return cleared + self.tick(now_s)

    def state(self, now_s: float) -> Message:
        """What a late subscriber needs."""
        return message("state", now_s, **self._describe())

    def repeat_standing(self, now_s: float) -> list[Message]:
        """Sound again what still holds, for when the last sounding may not have been heard."""
        for kind in KINDS:
            self._board.make_due(kind)
        return self._finish(KINDS if self._is_fresh(now_s) else WATCH_KINDS, now_s)

    def reset_adaptation(self, now_s: float) -> None:
        if self._learner is None:
            raise GlucastError("Adaptation is not running, so there is nothing to reset.")
        self._learner.reset(now_s)

    def clock_jumped(self, by_s: float) -> None:
        """The clock was set: waits and snoozes keep the length that they had."""
        self._board.shift_time(by_s)
        self._now_s += by_s
        if self._inherited is None:
            self._silent_since_s += by_s
        self._started_s += by_s
        if self._judged:
            self._judged = replace(self._judged, time_s=self._judged.time_s + by_s)
        self._intake.clock_moved()

    def redate_history(self, by_s: float) -> None:
        """The source has found that history lies this far from where the clock now puts it."""
        self._history.replace(self._history.past().shifted(by_s))
        self._intake.clock_moved()
        self._past_changed(-math.inf)
        if self._learner:
            self._learner.learned_until_s += by_s

    def _remember(
        self, past: Past, alerts: Mapping[str, Any] | None, learned: bytes | None
    ) -> None:
        """Carry on from what an earlier run stored."""
        self._history.replace(past)
        if self._learner and learned:
            self._learner.restore(learned)
        if alerts:
            self._board.restore(alerts, self._now_s)
            self._silent_since_s = min(float(alerts["silent_since_s"]), self._now_s)
        if (newest := self._history.newest()) and newest.time_s <= self._now_s + ALLOWED_SKEW_S:
            self._inherited = newest

    def _alert_memory(self) -> dict[str, Any]:
        return self._board.save() | {"silent_since_s": self._silent_since_s}

    @property
    def _learner(self) -> Learner | None:
        return self._forecaster.learner if self._forecaster else None

    def _past_changed(self, time_s: float) -> None:
        if self._forecaster:
            self._forecaster.features.past_changed(time_s)

    def _report_skew(self, ahead_s: float, now_s: float) -> list[Message]:
        text = None
        if ahead_s:
            text = (
                f"Readings are dated {duration(ahead_s)} ahead, so this clock or the source's is "
                "wrong. Measured alerts still work."
            )
        return watchkeeping.set_problem(self._board, "degraded", "clock_skew", text, now_s)

    def _forecast(
        self, forecaster: Forecaster, messages: list[Message], now_s: float
    ) -> Forecast | None:
        forecast, problem = None, None
        try:
            forecast = forecaster.forecast(self._history.past())
            self._no_forecast_reason = None if forecast else "too little recent history"
        except Exception as error:  # whatever a model does, measured alerts must go out
            self._no_forecast_reason = "the model failed"
            problem = f"The model failed ({error}): no forecasts. Measured alerts still work."
        if forecast:
            messages.append(forecast_message(forecast, forecaster.model.name))
        if forecast or problem:
            messages += watchkeeping.set_problem(self._board, "degraded", "model", problem, now_s)
        return forecast

    def _is_fresh(self, now_s: float) -> bool:
        return self._judged is not None and now_s - self._judged.time_s <= FRESH_S

    def _low_repeat_s(self) -> float:
        return self._board.next_due_s(_MEASURED_LOWS) + _READING_GRACE_S

    def _no_data_s(self) -> float:
        due_s = self._silent_since_s + 60 * self._settings.no_data_min
        return max(due_s, self._started_s + _START_UP_GRACE_S)

    def _finish(self, kinds: Iterable[str], now_s: float) -> list[Message]:
        """Sound what is due of these kinds, and add `state` if it changed."""
        self._now_s = now_s
        self._board.expire_snoozes(now_s)
        standing = self._board.stands("no_data")
        if self._no_data_is_due(now_s) if standing else now_s >= self._no_data_s():
            self._hold_no_data(now_s)
        messages = self._board.sound(kinds, now_s)
        if any(alert["kind"] == "no_data" for alert in messages):
            self._hold_no_data(now_s)  # the next repeat is further off
        described = self._describe()
        if described != self._last_state:
            self._last_state = described
            messages.append(message("state", now_s, **described))
        return messages

    def _no_data_is_due(self, now_s: float) -> bool:
        return self._board.next_due_s(("no_data",)) <= now_s + _READING_GRACE_S

    def _hold_no_data(self, now_s: float) -> None:
        silent_s = now_s - self._silent_since_s
        watchkeeping.hold_no_data(
            self._board, self._settings, self._judged or self._inherited, silent_s, now_s
        )

    def _adaptation_status(self) -> str:
        if self._learner is None:
            return "off"
        return "on" if self._learner.adaptation.helps else "fallen back"

    def _describe(self) -> dict[str, Any]:
        settings, stale = self._settings, self._board.stands("no_data")
        reason = "no fresh reading" if stale and self._forecaster else self._no_forecast_reason
        return {
            **self._board.describe(),
            "health": {
                "data": "stale" if stale else "fresh" if self._judged else "waiting",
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
