"""What people are shown of the next hour: one curve and one sentence, the same on every screen."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, Self

from .kinds import MEASURED_LOWS
from .night import night_ahead
from .times import HORIZON_STEPS, STEP_MIN, parse_time
from .units import Unit

_LEAN_FROM_ABOVE_LIMIT_MGDL, _LEAN_OVER_MGDL = 15, 20


class Danger(Enum):
    NONE = auto()
    WARNED = auto()
    LOW = auto()

    @classmethod
    def of(cls, standing: Collection[str], now_mgdl: float | None, low_mgdl: float) -> "Danger":
        """`standing` are kinds of alert, and it is all one whether they sound."""
        reads_low = now_mgdl is not None and now_mgdl < low_mgdl
        if reads_low or any(kind in standing for kind in MEASURED_LOWS):
            return cls.LOW
        return cls.WARNED if "low_soon" in standing else cls.NONE


class Outlook(NamedTuple):
    curve_mgdl: list[float]
    """Empty during a low, when a curve that climbs would be taken for the recovery."""
    text: str
    is_wary: bool
    """It tells of a low, and not of the hour's end."""


@dataclass(frozen=True)
class HeardForecast:
    """A forecast message, from a daemon of any version."""

    time_s: float
    mgdl: list[float]
    cautious_mgdl: list[float] | None
    lower_mgdl: list[float]
    upper_mgdl: list[float]
    low_risk: float
    night_low_risk: float | None
    usual_night_low_risk: float | None

    @classmethod
    def read(cls, message: Mapping[str, Any]) -> Self:
        """Raises KeyError, TypeError or ValueError for a message that is not a daemon's."""
        cautious = message.get("cautious_mgdl")
        return cls(
            parse_time(message["time"]),
            _curve(message["mgdl"]),
            None if cautious is None else _curve(cautious),
            _curve(message["lower_mgdl"]),
            _curve(message["upper_mgdl"]),
            finite_number(message["low_risk"]),
            _risk(message.get("night_low_risk")),
            _risk(message.get("usual_night_low_risk")),
        )

    def outlook(
        self, danger: Danger, now_mgdl: float | None, low_mgdl: float, unit: Unit
    ) -> Outlook:
        curve = self.cautious_mgdl or lean_on_band(self.mgdl, self.lower_mgdl, low_mgdl)
        if min(curve) >= low_mgdl:
            if danger is Danger.NONE:
                return Outlook(curve, self._end_of_hour(curve[-1], unit), False)
            # The alert knows something that the curve does not, so the band's edge stands in.
            curve = list(map(min, curve, self.lower_mgdl))
        lowest_mgdl, sentences = min(curve), []
        falls = now_mgdl is None or float(unit.number(lowest_mgdl)) < float(unit.number(now_mgdl))
        if falls:
            minutes = STEP_MIN * (curve.index(lowest_mgdl) + 1)
            lowest = unit.number(lowest_mgdl)
            sentences.append(f"Could fall to {lowest} or lower within {minutes} min")
        if danger is Danger.LOW:
            return Outlook([], ". ".join([*sentences, "The low is not over"]), True)
        if not falls or float(unit.number(lowest_mgdl)) >= float(unit.number(low_mgdl)):
            sentences.append("A low is possible")
        return Outlook(curve, ". ".join(sentences), True)

    def night_words(self, name: str, danger: Danger) -> str | None:
        """None in danger too, when any chance short of certain would be good news."""
        if self.night_low_risk is None or danger is not Danger.NONE:
            return None
        return night_ahead(name, self.night_low_risk, self.usual_night_low_risk)

    def _end_of_hour(self, mgdl: float, unit: Unit) -> str:
        lower, upper = min(self.lower_mgdl[-1], mgdl), max(self.upper_mgdl[-1], mgdl)
        return f"In an hour {unit.number(mgdl)} ({unit.number(lower)} to {unit.number(upper)})"


def lean_on_band(mgdl: list[float], lower_mgdl: list[float], low_mgdl: float) -> list[float]:
    """A cautious curve, which slides to the band's lower edge as that edge nears the limit."""
    from_mgdl = low_mgdl + _LEAN_FROM_ABOVE_LIMIT_MGDL
    return [
        value - (value - lower) * min(max((from_mgdl - lower) / _LEAN_OVER_MGDL, 0), 1)
        for value, lower in zip(mgdl, lower_mgdl, strict=True)
    ]


def finite_number(value: object) -> float:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError("not a number")
    return float(value)


def _curve(values: list[object]) -> list[float]:
    if len(values) < HORIZON_STEPS:
        raise ValueError("not an hour's curve")
    return [finite_number(value) for value in values[:HORIZON_STEPS]]


def _risk(value: object) -> float | None:
    """The hour's forecast is worth showing even if the night's makes no sense."""
    return float(value) if isinstance(value, int | float) and 0 <= value <= 1 else None
