"""What reading a file takes and gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, Self

from edge._terms.times import to_datetime
from edge.core import Past, Unit
from firmware_bridge import GlucastError

from .._zones import zone_named

DateOrder = Literal["dmy", "mdy"]


class RecordingError(GlucastError):
    """A file cannot be read, or not without guessing."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Answers for what a file leaves open."""

    timezone: tzinfo | None = None
    unit: Unit | None = None
    date_order: DateOrder | None = None
    time_columns: tuple[str, ...] = ()
    """One, or a date's and a clock's. Every column is given by name, or by number from 1."""
    glucose_column: str | None = None
    bolus_column: str | None = None
    carbs_column: str | None = None
    basal_column: str | None = None
    keep_rows: tuple[tuple[str, str], ...] = ()
    """Columns and labels. A row is kept if each of these columns holds one of its labels."""
    sheets: tuple[str, ...] = ()
    """The only sheets, sections or zipped files to read."""
    check_trace: bool = True

    @classmethod
    def from_text(cls, timezone: str | None, unit: str | None, order: DateOrder | None) -> Self:
        zone = zone_named(timezone) if timezone else None
        return cls(timezone=zone, unit=Unit.parse(unit) if unit else None, date_order=order)


@dataclass(frozen=True, kw_only=True)
class Recording:
    """`past` is in UTC and mg/dL; `unit` and `timezone` are the person's, for showing it."""

    past: Past
    layout: str
    unit: Unit
    timezone: tzinfo
    skipped: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """What was understood, for people."""
        times_s = self.past.glucose_mgdl.times_s
        first, last = (to_datetime(t).astimezone(self.timezone) for t in times_s[[0, -1]].tolist())
        lines = [
            f"{self.layout}, {self.unit}: {len(times_s):,} readings from {first:%Y-%m-%d %H:%M} "
            f"to {last:%Y-%m-%d %H:%M} ({self.timezone}).",
            *self.notes,
            *(f"Skipped {count:,}: {reason}." for reason, count in self.skipped.items()),
        ]
        return "\n".join(lines)
