"""One person's readings on five-minute slots, and what the core said in each during a replay."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge.core import DAY_S, HORIZON_STEPS, STEP_S, Floats, Message, Series, parse_time
from firmware_bridge import HIGH_MGDL, LOW_MGDL

Side = Literal["low", "high"]
Slots = NDArray[np.intp]
HISTORY_STEPS = 48


@dataclass(frozen=True)
class Timeline:
    """`slots[i]` is the slot of the reading at `times_s[i]`; `mgdl` is NaN in a slot with none."""

    times_s: Floats
    slots: Slots
    mgdl: Floats

    @classmethod
    def of(cls, glucose: Series) -> "Timeline":
        """Slots are counted from reading to reading, so a sensor's drift never skips one."""
        steps_s = np.diff(glucose.times_s)
        every_minute = len(steps_s) > 0 and np.median(steps_s) < 200
        min_step_s = STEP_S - 20 if every_minute else 200
        kept, last_s = [], -np.inf
        for index, time_s in enumerate(glucose.times_s.tolist()):
            if time_s - last_s >= min_step_s:
                kept.append(index)
                last_s = time_s
        glucose = glucose[np.array(kept, np.intp)]
        advances = np.rint(np.diff(glucose.times_s) / STEP_S).clip(1, None).astype(np.intp)
        slots = np.r_[0, advances.cumsum()]
        mgdl = np.full(slots[-1] + 1, np.nan)
        mgdl[slots] = glucose.values.clip(LOW_MGDL, HIGH_MGDL)
        return cls(glucose.times_s, slots, mgdl)

    @cached_property
    def held_mgdl(self) -> Floats:
        """Like `mgdl`, but a 15-minute sensor's reading stands for its three slots."""
        held, advances = self.mgdl.copy(), np.diff(self.slots)
        # Judged locally, since people change sensors: most of the nearby steps are three slots.
        slow = np.convolve(np.r_[advances == 3, False], np.ones(7))[3:-3] >= 4
        for offset in (1, 2):
            sources = self.slots[:-1][slow[:-1] & (advances > offset)]
            held[sources + offset] = self.mgdl[sources]
        return held

    @cached_property
    def days(self) -> float:
        """Time with readings."""
        return float(np.isfinite(self.held_mgdl).sum() * STEP_S / DAY_S)

    @cached_property
    def origins(self) -> Slots:
        """Readings with three quarters of the last four hours, and 20 of the last 30 minutes."""
        seen = np.isfinite(self.held_mgdl)
        slots = self.slots[self.slots >= HISTORY_STEPS]
        enough = (count_before(seen, slots + 1, HISTORY_STEPS) >= 36) & (
            count_before(seen, slots + 1, 6) >= 4
        )
        return slots[enough]

    @property
    def origin_times_s(self) -> Floats:
        return self.times_s[self.slots.searchsorted(self.origins)]

    @cached_property
    def truth(self) -> Floats:
        """The real readings in the hour after each origin."""
        padded = np.r_[self.mgdl, np.full(HORIZON_STEPS, np.nan)]
        return np.take(padded, self.origins[:, None] + np.arange(1, HORIZON_STEPS + 1))

    def history(self) -> Floats:
        """Four hours up to each origin. An origin is a reading, so no gap is bridged past it."""
        bridged = np.interp(np.arange(len(self.mgdl)), self.slots, self.mgdl[self.slots])
        return np.take(bridged, self.origins[:, None] + np.arange(1 - HISTORY_STEPS, 1))

    def slots_at_or_after(self, times_s: Floats) -> Slots:
        return np.take(self.slots, self.times_s.searchsorted(times_s - 0.5), mode="clip")


def count_before(flags: NDArray[np.bool_], ends: Slots, length: int) -> Slots:
    """How many flags are set in the `length` slots before each end; none are outside the trace."""
    running = np.r_[0, flags.cumsum()]
    counts: Slots = running[ends.clip(0, len(flags))] - running[(ends - length).clip(0, len(flags))]
    return counts


@dataclass(frozen=True)
class Outcome:
    """Each array has a row for each slot, NaN where there was no forecast.

    `shown_mgdl` is the curve that people see: the cautious one, where a forecast has it.
    """

    mgdl: Floats
    lower_mgdl: Floats
    upper_mgdl: Floats
    low_risk: Floats
    warnings: dict[Side, Slots]
    shown_mgdl: Floats
    night_low_risk: Floats

    @classmethod
    def from_messages(cls, timeline: Timeline, messages: Iterable[Message]) -> "Outcome":
        slot_at = dict(
            zip(np.rint(timeline.times_s).tolist(), timeline.slots.tolist(), strict=True)
        )
        lines = np.full((4, len(timeline.mgdl), HORIZON_STEPS), np.nan)
        low_risk, night_low_risk = np.full((2, len(timeline.mgdl)), np.nan)
        sounded_s: dict[str, list[float]] = {"low_soon": [], "high_soon": []}
        for message in messages:
            if message["type"] == "forecast":
                if (slot := slot_at.get(parse_time(message["time"]))) is not None:
                    lines[:3, slot] = message["mgdl"], message["lower_mgdl"], message["upper_mgdl"]
                    lines[3, slot] = message.get("cautious_mgdl") or message["mgdl"]
                    low_risk[slot] = message["low_risk"]
                    if (risk := message.get("night_low_risk")) is not None:
                        night_low_risk[slot] = risk
            elif message.get("kind") in sounded_s and message["state"] != "cleared":
                sounded_s[message["kind"]].append(parse_time(message["time"]))
        low, high = (timeline.slots_at_or_after(np.array(times)) for times in sounded_s.values())
        mgdl, lower, upper, shown = lines
        return cls(mgdl, lower, upper, low_risk, {"low": low, "high": high}, shown, night_low_risk)
