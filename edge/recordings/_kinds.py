"""Which rows of a table are the sensor's, where no vendor's layout says so.

Words decide where they are known. Otherwise the times do: a sensor's readings take turns, so rows
that come on top of an unbroken trace are something else, whatever they are called.
"""

from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from edge.core import MGDL_PER_MMOL, Floats, Series

from . import _cells as words
from . import _doses as doses
from ._cells import quoted, says
from ._clocks import cadence_s, is_covered, rows_of
from ._findings import (
    COVERED,
    DELETED,
    NOT_A_READING,
    Column,
    Evidence,
    Findings,
    Kind,
    Labels,
    Mask,
    Stream,
)
from ._labels import (
    Meaning,
    could_sort,
    holds_units,
    is_about_rows,
    is_level,
    meaning_of,
    names_the_sensor,
    rows_saying,
)
from ._recording import RecordingError
from ._table_choice import MIN_RUN_ROWS, listed, read_as_one
from ._times import Order, has_date
from ._trace import (
    MAX_SENSOR_STEP_S,
    MAX_TRACE_STEP_S,
    Rhythm,
    accept_overlap,
    apart_mgdl,
    find_spikes,
    in_time_order,
)

_MAX_LEADING_LABELS = 4
_MIN_TRACE_ROWS = 12
_MAX_TYPICAL_MMOL = 30
_MAX_MEAL_CARBS_G = 200
_UNIT_COLUMN = r"^(units?|einheit|unite|unidad|unita|eenheid)$"
_NAME = r"^((first|last|full) )?(name|nom|nombre|nome|naam|navn|namn|who|patient)\b"
_DOSE_UNITS = f"{doses.GRAMS}|{doses.INSULIN_UNITS}|{doses.PER_HOUR}"
_MIN_SHARE_IN_TURN = 0.9


@dataclass(frozen=True, eq=False)
class _Group:
    """The rows that share a label."""

    label: str
    indices: NDArray[np.intp]
    rows_in_table: int
    meaning: Meaning
    is_run: bool
    """They follow each other at a sensor's pace."""

    @property
    def count(self) -> int:
        return len(self.indices)

    @property
    def is_trace(self) -> bool:
        return self.is_run and self.count >= _MIN_TRACE_ROWS

    @property
    def rows(self) -> Mask:
        rows = np.zeros(self.rows_in_table, bool)
        rows[self.indices] = True
        return rows


@dataclass(frozen=True)
class _Positions:
    """Where each row stands in the trace."""

    off: Mask
    alone: Mask
    in_turn: Mask
    """And with no leap to either neighbour."""
    neighbours: tuple[NDArray[np.intp], NDArray[np.intp]]
    """The pairs of rows that follow each other without a gap."""


def sort_rows(stream: Stream, order: Order, findings: Findings) -> None:
    """Leaves only readings in the stream's glucose column. Other rows are moved or counted."""
    if stream.labels and len(stream.column("glucose")):
        _Sorter(stream, order, findings).sort()


class _Sorter:
    def __init__(self, stream: Stream, order: Order, findings: Findings) -> None:
        self._stream, self._findings, self._column = stream, findings, stream.column("glucose")
        rows = rows_of(stream, self._column, order)
        self._times_s, self._values = rows.wall_s - np.nan_to_num(rows.offsets_s), rows.values
        self._is_left = np.ones(len(rows), bool)
        self._is_timed = ~np.isnan(self._times_s)
        self._holds_anything = stream.evidence in (Evidence.NONE, Evidence.USER)
        named = [c for c in stream.labels if self._holds_anything and says(c.name, _UNIT_COLUMN)]
        self._units = next(chain(filter(holds_units, stream.labels), named), None)
        self._scale: Floats | float = 1

    def sort(self) -> None:
        self._drop_deleted()
        columns = [c for c in self._stream.labels if c is not self._units and could_sort(c)]
        if self._units:
            self._find_unit(self._units)
        # One that names the sensor comes first: after it, the values are known to be glucose.
        columns.sort(key=lambda labels: not names_the_sensor(labels))
        for labels in columns:
            self._sort_by_words(labels)
        if self._units:
            for group in self._groups(self._units):
                if group.label and not words.unit_in(group.label):
                    self._skip(self._units, group)
            self._find_unit(self._units)
        for labels in columns:
            self._sort_by_times(labels)
        if not self._is_left.all() or self._units:
            self._stream.columns["glucose"] = Column()
            self._stream.column("glucose").extend(self._column, self._is_left, self._scale)

    def _drop_deleted(self) -> None:
        for labels in self._stream.labels:
            if not says(labels.name, doses.LIKE_A_DOSE):
                self._drop(rows_saying(labels, doses.deleted_labels(labels.name)), DELETED)

    def _find_unit(self, units: Labels) -> None:
        """The commonest among the rows that are left, with the others converted to it."""
        stream, groups = self._stream, self._groups(units)
        named = [(group, unit) for group in groups if (unit := words.unit_in(group.label))]
        if named:
            stream.unit, stream.evidence = named[0][1], max(stream.evidence, Evidence.NAME)
            self._scale = np.ones(len(self._values))
            for group, unit in named:
                self._scale[group.rows] = stream.scale_from(unit)

    def _groups(self, labels: Labels) -> list[_Group]:
        """Of the rows that are left, the largest first."""
        codes, groups = np.frombuffer(labels.codes, np.uint8), []
        is_open = self._is_left & self._is_timed
        for code, label in enumerate([*labels.code_of, "..."]):
            rows = np.flatnonzero((codes == code) & is_open)
            if len(rows):
                is_run = cadence_s(self._times_s[rows], if_none_s=np.inf) <= MAX_SENSOR_STEP_S
                is_run &= len(rows) >= MIN_RUN_ROWS
                groups.append(_Group(label, rows, len(codes), meaning_of(label), is_run))
        return sorted(groups, key=lambda group: -group.count)

    def _sort_by_words(self, labels: Labels) -> None:
        stream, groups = self._stream, self._groups(labels)
        if not groups or not (is_about_rows(labels) or names_the_sensor(labels)):
            return
        if labels.is_chosen and not labels.is_title:
            stream.evidence = max(stream.evidence, Evidence.NAME)
            if len(groups) == 1:
                return
        sensors = [g for g in groups if g.meaning is Meaning.SENSOR]
        sensors = [g for g in sensors if g.is_run or not labels.is_title]
        named = sensors or [g for g in groups if g.meaning is Meaning.BLOOD]
        others = [g for g in groups if self._is_said_to_be_other(g, labels, groups, named)]
        is_mostly_empty = labels.is_title or not groups[0].label
        remarks = [g for g in others if _may_be_remark(g, is_mostly_empty=is_mostly_empty)]
        for group in others:
            if group not in remarks:
                self._set_aside(labels, group)
        for group in self._outside_the_trace(remarks):
            self._set_aside(labels, group)
        if named:
            stream.evidence = max(stream.evidence, Evidence.NAME)

    def _is_said_to_be_other(
        self, group: _Group, labels: Labels, groups: list[_Group], named: list[_Group]
    ) -> bool:
        """`named` are the groups whose label says glucose."""
        is_bare, named_rows = self._stream.evidence is Evidence.NONE, sum(g.count for g in named)
        # A title such as "Meal diary" may stand above a whole trace.
        is_titled_run = labels.is_title and group.is_run
        # Other labels are kinds, and no remarks, where the readings have a label too.
        rivals = [g for g in groups if not g.label or not self._holds_anything]
        has_kinds = named_rows >= max(1, sum(g.count for g in rivals if g not in named))
        match group.meaning:
            case Meaning.SENSOR:
                return False
            case Meaning.FORECAST:
                return True
            case Meaning.SCAN | Meaning.METER:
                return not (is_titled_run or (group.is_trace and not named and group is groups[0]))
            case Meaning.BLOOD:
                has_sensor = any(g.is_trace and g.meaning is Meaning.SENSOR for g in named)
                return has_sensor and not group.is_run
            case Meaning.UNKNOWN:
                is_free = labels.is_title or labels.is_chosen or says(labels.name, words.DEVICE)
                return is_bare and has_kinds and bool(group.label) and not is_free
        in_dose_units = self._is_in(_DOSE_UNITS, if_none=False)[group.indices].all()
        is_kind = has_kinds or (labels.is_chosen and self._holds_anything)
        is_kind |= bool(in_dose_units) and not labels.is_title
        return is_bare or (is_kind and not is_titled_run)

    def _outside_the_trace(self, groups: list[_Group]) -> list[_Group]:
        if not groups:
            return []
        positions = self._find_positions()
        return [group for group in groups if not self._continues(group, positions)]

    def _continues(self, group: _Group, positions: _Positions) -> bool:
        """Whether its rows take their turns among the others, and join them without leaps."""
        rows, (earlier, later) = group.rows, positions.neighbours
        in_turn = positions.in_turn[rows]
        joins = np.where(rows[earlier], earlier, later)[rows[earlier] != rows[later]]
        if not len(joins):
            # Nothing shows that it is the same quantity, so its label has to.
            is_glucose = group.is_trace and group.meaning in (Meaning.METER, Meaning.SCAN)
            if not (is_glucose or says(group.label, words.LIMIT)):
                return False
        if not group.is_run:
            return bool(in_turn.all())
        others_s = np.sort(self._times_s[self._is_left & self._is_timed & ~rows])
        step_s = min(cadence_s(others_s, 0.25), MAX_SENSOR_STEP_S)
        in_turn &= ~is_covered(self._times_s[rows], others_s, step_s)
        return all(
            each.sum() >= _MIN_SHARE_IN_TURN * len(each)
            for each in (in_turn, positions.in_turn[joins])
        )

    def _sort_by_times(self, labels: Labels) -> None:
        groups = self._groups(labels)
        is_bare = self._stream.evidence is Evidence.NONE
        is_kind = says(labels.name, words.KIND) and not labels.is_chosen
        if is_bare and is_kind and groups and groups[0].label and self._outside_the_trace(groups):
            raise self._cannot_tell(labels, groups, "sorts the rows into kinds")
        if len(groups) < 2 or (labels.is_chosen and not says(labels.name, words.DEVICE)):
            return
        positions = self._find_positions()
        leading = [group for group in groups[:_MAX_LEADING_LABELS] if group.is_run]
        is_extra, kept = np.zeros(len(self._values), bool), []
        for group in groups:
            extra = group.rows & is_extra
            if group.is_trace:
                self._settle_overlap(labels, groups, group, extra)
            elif leading and group is not groups[0] and not is_level(group.label):
                is_other = group.meaning not in (Meaning.UNKNOWN, Meaning.SENSOR)
                is_suspect = is_other or is_about_rows(labels)
                is_apart = is_extra | positions.off | (positions.alone & is_suspect)
                if 2 * np.sum(group.rows & is_apart) >= group.count:
                    if is_bare and not labels.is_title and groups[0].label:
                        raise self._cannot_tell(labels, groups, "sorts the rows into kinds")
                    self._set_aside(labels, group)
                    continue
            kept.append(group)
            if any(group is each for each in leading):
                times_s = np.sort(self._times_s[group.rows])
                is_extra |= is_covered(self._times_s, times_s, cadence_s(times_s, 0.25))
        self._check_one_person(labels, kept)

    def _mgdl(self, rows: Mask | NDArray[np.intp]) -> Floats:
        """Near enough to judge steps by, before the unit is settled. NaN for LOW and HIGH."""
        values = self._values * self._scale
        is_mmol = np.median(values[self._is_left].clip(0, 1000)) < _MAX_TYPICAL_MMOL
        values = values[rows] * (MGDL_PER_MMOL if is_mmol else 1)
        return np.where(np.isinf(values), np.nan, values)

    def _series(self, rows: Mask) -> Series:
        series = Series(self._times_s[rows], self._mgdl(rows))
        return in_time_order([series[~np.isnan(series.values)]])

    def _find_positions(self) -> _Positions:
        rows = np.flatnonzero(self._is_left & self._is_timed)
        rows = rows[np.argsort(self._times_s[rows], kind="stable")]
        times_s = self._times_s[rows]
        is_spike, is_leap = find_spikes(Series(times_s, self._mgdl(rows)))
        rhythm, is_leap = Rhythm(times_s), np.pad(is_leap, 1)
        off, alone, in_turn = np.zeros((3, len(self._values)), bool)
        off[rows], alone[rows] = is_spike, rhythm.alone
        if len(rows) >= _MIN_TRACE_ROWS:
            in_turn[rows] = rhythm.in_turn & ~is_leap[:-1] & ~is_leap[1:]
        is_near = np.diff(times_s) <= MAX_SENSOR_STEP_S
        return _Positions(off, alone, in_turn, (rows[:-1][is_near], rows[1:][is_near]))

    def _settle_overlap(
        self, labels: Labels, groups: list[_Group], group: _Group, extra: Mask
    ) -> None:
        """For a second trace, of which `extra` runs at the same time as a longer one."""
        if not extra.any():
            return
        own = self._series(extra)
        others = self._series(self._is_left & self._is_timed & ~group.rows)
        is_beside = 2 * extra.sum() > group.count
        are_devices = says(labels.name, words.DEVICE)
        if labels.is_title:  # exports that were joined overlap, but with the same readings
            are_devices = not is_beside or (bool(own and others) and apart_mgdl(own, others) < 1)
        is_explained = are_devices or not is_beside
        if not (
            is_explained and accept_overlap(own, others, self._findings, are_devices=are_devices)
        ):
            raise self._cannot_tell(labels, groups, "tells apart traces for the same times")
        if are_devices:
            self._drop(extra, f"{COVERED}, by {_name(labels)}")

    def _set_aside(self, labels: Labels, group: _Group) -> None:
        if group.meaning is Meaning.SCAN:
            self._move(group.rows, "scans", self._scale)
        elif group.meaning in (Meaning.METER, Meaning.BLOOD):
            self._drop(group.rows, NOT_A_READING)
        elif self._holds_anything and group.meaning is Meaning.FOOD:
            self._move_carbs(labels, group)
        elif self._holds_anything and group.meaning is Meaning.INSULIN:
            self._move_insulin(group)
        self._skip(labels, group)

    def _move_carbs(self, labels: Labels, group: _Group) -> None:
        self._drop_doses_not_taken(group, is_insulin=False)
        names_carbs = says(group.label, words.CARBS)
        is_grams = names_carbs and not says(group.label, doses.NOT_CARBS_EATEN)
        rows = group.rows & self._is_left & self._is_in(doses.GRAMS, if_none=is_grams)
        rows &= ~self._is_in("/", if_none=False)
        if rows.any() and not names_carbs:
            # The grams of a "meal" or "food" may be what it weighs.
            has_own_rows = rows_saying(labels, words.CARBS).any()
            if has_own_rows or self._values[rows].max() > _MAX_MEAL_CARBS_G:
                return
            self._findings.note(
                f"The grams of meals in {_name(labels)} are taken as carbohydrate. "
                f"If they are weights, leave them out with {_flag(labels)}."
            )
        self._move(rows, "carbs_g")

    def _move_insulin(self, group: _Group) -> None:
        if says(group.label, "basal"):
            is_rate = self._is_in(doses.PER_HOUR, if_none=says(group.label, doses.PER_HOUR))
            if not says(group.label, "temp|%"):
                self._move(group.rows & is_rate, "basal_u_per_h")
        elif not says(group.label, f"{doses.TOTAL}|{doses.ABOUT_A_DOSE}|{doses.NO_DOSE_GIVEN}"):
            self._drop_doses_not_taken(group, is_insulin=True)
            kind: Kind = "bolus_u" if says(group.label, doses.RAPID) else "any_insulin_u"
            self._move(group.rows & self._is_in(doses.INSULIN_UNITS, if_none=True), kind)

    def _drop_doses_not_taken(self, group: _Group, *, is_insulin: bool) -> None:
        for labels in self._stream.labels:
            codes = np.frombuffer(labels.codes, np.uint8)
            for label, code in labels.code_of.items():
                column = doses.TITLE if labels.is_title or label == group.label else labels.name
                if reason := doses.reason_to_skip(column, label, is_insulin=is_insulin):
                    self._drop(group.rows & (codes == code), reason)

    def _is_in(self, unit: str, *, if_none: bool) -> Mask:
        if self._units is None:
            return np.full(len(self._values), if_none)
        return rows_saying(self._units, f"{unit}|^$" if if_none else unit)

    def _move(self, rows: Mask, kind: Kind, scale: Floats | float = 1) -> None:
        self._stream.column(kind).extend(self._column, rows & self._is_left, scale)
        self._is_left &= ~rows

    def _drop(self, rows: Mask, reason: str) -> None:
        self._findings.skip(reason, int(np.sum(rows & self._is_left)))
        self._is_left &= ~rows

    def _skip(self, labels: Labels, group: _Group) -> None:
        label = quoted(group.label)
        if labels.is_title:
            self._drop(group.rows, f"a row under the title {label}, which is not the sensor's")
            return
        # Any other column may hold names, serial numbers or private notes.
        is_safe = says(labels.name, words.KIND) or labels is self._units or not group.label
        is_safe |= group.meaning is not Meaning.UNKNOWN and group.label.count(" ") < 2
        marked = f"marked {label} in" if is_safe else "set apart from the trace by"
        self._drop(group.rows, f"a row {marked} {_name(labels)}")

    def _check_one_person(self, labels: Labels, kept: list[_Group]) -> None:
        """Where a column may mean something that neither words nor times have shown."""
        unknown = [g for g in kept if g.label and g.meaning is not Meaning.SENSOR]
        if len(kept) < 2 or not unknown or says(labels.name, words.DEVICE):
            return
        spans_s = sorted(
            (self._times_s[g.indices].min(), self._times_s[g.indices].max()) for g in kept
        )
        breaks_s = [later[0] - earlier[1] for earlier, later in pairwise(spans_s)]
        are_successive = min(breaks_s) > 0 and all(g.is_run and not has_date(g.label) for g in kept)
        are_apart = are_successive and max(breaks_s) > MAX_TRACE_STEP_S
        names = [group.label for group in kept] if labels.is_title else [labels.name]
        if are_successive and any(says(name, _NAME) for name in names):
            raise self._cannot_tell(labels, kept, "may tell several people apart")
        is_bare = self._stream.evidence is Evidence.NONE
        is_doubtful = is_bare or any(group.meaning is Meaning.OTHER for group in kept)
        if are_successive or says(labels.name, words.KIND):
            parts = {quoted(group.label): self._values[group.indices] for group in kept}
            what = f"the rows in {len(kept)} groups by {_name(labels)}"
            must_match = are_apart and is_doubtful
            read_as_one(what, parts, _flag(labels), self._findings, must_match=must_match)

    def _cannot_tell(self, labels: Labels, groups: list[_Group], does: str) -> RecordingError:
        seen = listed([f"{quoted(group.label)} ({group.count:,} rows)" for group in groups])
        where = f" of {self._stream.place}" if self._stream.place else ""
        return RecordingError(
            f"{_name(labels)}{where} {does}: {seen}. Say which is the sensor's glucose, "
            f"with {_flag(labels)}."
        )


def _name(labels: Labels) -> str:
    if labels.number is None:
        return "the title above the rows"
    return words.name_column(labels.number, labels.name)


def _flag(labels: Labels) -> str:
    return "--sheet TITLE" if labels.is_title else f"--keep-rows {labels.number}=LABEL"


def _may_be_remark(group: _Group, *, is_mostly_empty: bool) -> bool:
    """Whether the label could describe a reading, as "Manual" or "Sleep" can and "Pulse" cannot."""
    if group.meaning is Meaning.UNKNOWN or says(group.label, f"{words.LIMIT}|{words.ACTIVITY}"):
        return True
    if group.is_run:
        return group.meaning not in (Meaning.OTHER, Meaning.FORECAST)
    return is_mostly_empty
