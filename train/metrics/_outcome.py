"""What the core said during a replay, as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from edge.core import HORIZON_STEPS, Floats, Message, parse_time

from ._events import Side
from ._timeline import Slots, Timeline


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
