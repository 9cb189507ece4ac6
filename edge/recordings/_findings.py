"""What the layouts find in a file, as written. Its meaning is settled once all is read."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field
from datetime import tzinfo
from enum import IntEnum, auto
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge.core import DAY_S, HOUR_S, MGDL_PER_MMOL, Floats, Unit

from ._cells import read_glucose, read_number
from ._recording import ReadOptions
from ._times import UNDECIDED, Order, read_time

Mask = NDArray[np.bool_]
Kind = Literal[
    "glucose", "scans", "bolus_u", "any_insulin_u", "carbs_g", "basal_u_per_h",
    "offset", "clock_set_from", "clock_set_to",
]  # fmt: skip

PLAIN_TABLE = "Table of time and glucose"

# Reasons to skip a row that several layouts share.
NOT_A_READING = "a calibration, finger stick or alert limit"
OTHER_EVENT = "an event that is no reading or dose"
LONG_ACTING = "long-acting insulin"
DAILY_TOTAL = "a daily insulin total"
NOT_GIVEN = "priming, or a dose or meal that was not taken"
DELETED = "a deleted record"
COVERED = "a time that another device or file covers"

MAX_LABELS = 255
_MAX_STREAMS = 1000
_READINGS_PER_OFFSET = 12
_OFFSET_STEP_S = 900
_MAX_BEHIND_UTC_S = 10 * HOUR_S


class Evidence(IntEnum):
    """What says that a stream's values are a sensor's glucose. Only the best in a file count."""

    NONE = auto()
    NAME = auto()
    VENDOR = auto()
    USER = auto()


@dataclass
class Labels:
    """What another column says beside each value. It may sort the rows into kinds."""

    name: str
    number: int | None
    """From 1. None for the titles of sections."""
    is_chosen: bool = False
    """The user has said which labels to keep."""
    code_of: dict[str, int] = field(default_factory=dict)
    codes: bytearray = field(default_factory=bytearray)
    """Labels beyond MAX_LABELS share that code."""

    @property
    def is_title(self) -> bool:
        return self.number is None

    def add(self, label: str) -> None:
        code = self.code_of.get(label)
        if code is None:
            code = len(self.code_of)
            if code < MAX_LABELS:
                self.code_of[label] = code
        self.codes.append(code)


class Column:
    """Timed values in the file's order, at 32 bytes each."""

    def __init__(self) -> None:
        self._numbers = array("d")
        self.counters_s = array("d")
        """A transmitter's own clock, for every value or for none."""
        self.undecided_example = ""

    def __len__(self) -> int:
        return len(self._numbers) // 4

    def add(self, time: str, value: float) -> None:
        day, clock_s, offset_s = read_time(time)
        if day >= UNDECIDED and not self.undecided_example:
            self.undecided_example = time
        self._numbers.fromlist([day, clock_s, offset_s, value])

    def extend(self, other: "Column", which: Mask, scale: Floats | float = 1) -> None:
        table = np.column_stack(other.arrays())
        table[:, 3] *= scale
        self._numbers.frombytes(table[which].tobytes())

    def arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Day codes, seconds into the day, seconds ahead of UTC, and values."""
        table = np.frombuffer(self._numbers).reshape(-1, 4)
        return table[:, 0], table[:, 1], table[:, 2], table[:, 3]

    def lacks_zones(self) -> bool:
        _, clocks_s, offsets_s, _ = self.arrays()
        return bool(np.any(np.isnan(offsets_s) & ~np.isnan(clocks_s)))


@dataclass
class Stream:
    """What one device put in one part of the file."""

    layout: str
    part: int
    skipped: Counter[str]
    unit: Unit | None
    is_unit_fixed: bool
    """The format stores this unit whichever the person uses."""
    is_utc: bool
    """Times without a zone are UTC."""
    evidence: Evidence = Evidence.VENDOR
    place: str = ""
    """Its sheet or section, for messages."""
    device: str = ""
    value_column: str = ""
    notes: list[str] = field(default_factory=list)
    """For the summary, if its readings are used."""
    labels: list[Labels] = field(default_factory=list)
    """Beside the glucose column of a table that no vendor made."""
    columns: dict[Kind, Column] = field(default_factory=dict)

    def column(self, kind: Kind) -> Column:
        if kind not in self.columns:
            self.columns[kind] = Column()
        return self.columns[kind]

    def add_glucose(self, time: str, cell: str, kind: Kind = "glucose", scale: float = 1) -> bool:
        value = read_glucose(cell)
        if math.isnan(value):
            self.skipped["a glucose value that is no number" if cell else "no glucose value"] += 1
            return False
        self.column(kind).add(time, value * scale)
        return True

    def scale_from(self, unit: Unit | None) -> float:
        """For rows that name their own unit. The first to do so sets the stream's."""
        self.unit = self.unit or unit
        if unit is None or unit is self.unit:
            return 1
        return MGDL_PER_MMOL if unit is Unit.MMOL else 1 / MGDL_PER_MMOL

    def add_dose(self, kind: Kind, time: str, cell: str | float) -> bool:
        """False if the cell holds none. Only a basal rate means something at zero."""
        amount = read_number(cell) if isinstance(cell, str) else cell
        if math.isnan(amount) and any(map(str.isdigit, str(cell))):
            self.skipped["an amount that is no number"] += 1
            return True
        if math.isnan(amount) or (amount == 0 and kind != "basal_u_per_h"):
            return False
        self.column(kind).add(time, amount)
        return True

    def add_local_time(self, time: str, local_time: str = "", offset_min: float = math.nan) -> None:
        """Notes the person's clock beside the reading just added. A sample is enough."""
        count = len(self.column("glucose"))
        if count > _READINGS_PER_OFFSET and count % _READINGS_PER_OFFSET:
            return
        offset_s = 60 * offset_min
        if math.isnan(offset_s):
            (_, clock_s, written_s), (_, local_s, _) = read_time(time), read_time(local_time)
            # By the clocks alone, since the order of the dates is not known yet.
            ahead_s = local_s - clock_s + (0 if math.isnan(written_s) else written_s)
            ahead_s = float(np.round(ahead_s / _OFFSET_STEP_S)) * _OFFSET_STEP_S
            offset_s = (ahead_s + _MAX_BEHIND_UTC_S) % DAY_S - _MAX_BEHIND_UTC_S
        if abs(offset_s) < DAY_S:
            self.column("offset").add(time, offset_s)


@dataclass
class Findings:
    options: ReadOptions
    part: int = 0
    """Counts the files of an archive, the sheets of a workbook and the tables of no vendor."""
    place: str = ""
    """What messages call the part being read."""
    has_content: bool = False
    complaint: str = ""
    """Why a part was not understood."""
    rows_of_words: int = 0
    """Those that had to be tried as a header."""
    unread_rows: int = 0
    """In tables of times and numbers that were not understood."""
    unused_columns: dict[str, None] = field(default_factory=dict)
    """Those that look like insulin or carbohydrate, in order."""
    columns_seen: str = ""
    names_found: set[str] = field(default_factory=set)
    """The columns and sheets that the options name and the file has."""
    header_date_order: Order | None = None
    zones: dict[int, tzinfo] = field(default_factory=dict)
    """For each part that says which zone its times are in."""
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    streams: dict[tuple[int, str, Unit | None, str], Stream] = field(default_factory=dict)

    def stream(
        self,
        layout: str,
        unit: Unit | None = None,
        *,
        device: str = "",
        is_unit_fixed: bool = False,
        is_utc: bool = False,
    ) -> Stream:
        key = (self.part, layout, unit, device)
        if key not in self.streams and len(self.streams) >= _MAX_STREAMS:
            key = (self.part, layout, unit, "")
        if key not in self.streams:
            self.streams[key] = Stream(
                layout,
                self.part,
                self.skipped,
                unit,
                is_unit_fixed,
                is_utc,
                place=self.place,
                device=device,
            )
        return self.streams[key]

    def columns(self, *kinds: Kind) -> list[tuple[Stream, Column]]:
        """Those of these kinds, or of all, that hold something."""
        return [
            (stream, column)
            for stream in self.streams.values()
            for kind, column in stream.columns.items()
            if len(column) and (not kinds or kind in kinds)
        ]

    def skip(self, reason: str, count: int = 1) -> None:
        if count:
            self.skipped[reason] += int(count)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
