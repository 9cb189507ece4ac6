"""What a source hands over. Times are seconds since 1970, UTC."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

LOW_MGDL = 39.0
"""Stands for a reading below the sensor's range."""

HIGH_MGDL = 401.0
"""Stands for a reading above the sensor's range."""

MAX_CREDIBLE_MGDL = 1000.0
"""Anything higher is a fault, not a reading above the sensor's range."""

FRESH_S = 15 * 60
"""An older reading is not the present."""

SAME_READING_S = 30
"""A phone and a watch upload one reading seconds apart; real readings are a minute apart."""

LAST_ERROR_CODE = 12
"""Apps upload an error as a glucose value up to this. Anything above it is a real reading."""


@dataclass(frozen=True, slots=True)
class Reading:
    """One glucose value. A sensor's error code never becomes a Reading.

    `device` tells apart the uploaders of a source that can have several.
    """

    time_s: float
    mgdl: float
    trend_mgdl_per_min: float | None = None
    device: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class Treatment:
    """Insulin or carbohydrate that was logged. A basal rate holds until the next one.

    A temporary rate also ends after `basal_duration_s`. A duration of 0, with no rate, ends the
    temporary rate that is running.
    """

    time_s: float
    bolus_u: float = 0.0
    carbs_g: float = 0.0
    basal_u_per_h: float | None = None
    basal_duration_s: float | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Delivery:
    """Data that arrived together, oldest first.

    A backfill comes as one delivery, so that only its newest reading can count as the present.
    `cursor` is JSON data: store it with the readings, and a new source resumes from it.
    Times are on the device's clock. When that clock has moved against the source's own,
    `redated_by_s` says how far to shift all that was delivered before, to line up with these.
    """

    readings: tuple[Reading, ...] = ()
    treatments: tuple[Treatment, ...] = ()
    cursor: Mapping[str, Any] | None = None
    redated_by_s: float = 0.0


@dataclass(frozen=True, slots=True)
class SourceStatus:
    """The source's condition; each status replaces the one before.

    `detail` is a phrase for people, such as "sensor warming up". `problems` maps a stable
    cause, such as "battery_low", to a sentence, for things that someone has to act on.
    """

    connected: bool
    detail: str
    problems: Mapping[str, str] = field(default_factory=dict)


Emit = Callable[[Delivery | SourceStatus], None]


class Source(Protocol):
    """Anything that produces readings."""

    async def run(self, emit: Emit) -> None:
        """Call `emit` on the event loop until cancelled, retrying every failure."""


def sensor_mgdl(value: object) -> float | None:
    """LOW or HIGH beyond a sensor's range, and None for an error code or what is no number."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    if not LAST_ERROR_CODE + 1 <= value <= MAX_CREDIBLE_MGDL:
        return None
    return HIGH_MGDL if value > 400 else max(float(value), LOW_MGDL)
