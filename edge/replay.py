"""A recording through the core, on the recording's own clock."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from firmware_bridge import Reading, Treatment

from .core import Core, Message, Model, Past, Settings

__all__ = ["replay"]


def replay(past: Past, model: Model | None, settings: Settings | None = None) -> Iterator[Message]:
    """Every message that the daemon would have published, had each reading come on time."""
    times_s = past.glucose_mgdl.times_s
    settings = settings or Settings()
    settings = replace(settings, profile=settings.profile or past.profile)
    core = Core(settings, model, float(times_s[0]))
    for reading, treatments in arrivals(past):
        while (tick_s := core.next_tick_s()) < reading.time_s:
            yield from core.tick(tick_s)
        yield from core.receive((reading,), reading.time_s, treatments)


def arrivals(past: Past) -> Iterator[tuple[Reading, list[Treatment]]]:
    """Each reading, with what was logged since the one before."""
    treatments = [
        Treatment(time_s, **{field: amount})
        for field in ("bolus_u", "carbs_g", "basal_u_per_h")
        for series in [getattr(past, field)]
        for time_s, amount in zip(series.times_s.tolist(), series.values.tolist(), strict=True)
    ]
    treatments.sort(key=lambda treatment: treatment.time_s)
    glucose = past.glucose_mgdl
    ends = np.searchsorted([treatment.time_s for treatment in treatments], glucose.times_s, "right")
    start = 0
    for time_s, mgdl, end in zip(glucose.times_s, glucose.values, ends, strict=True):
        yield Reading(float(time_s), float(mgdl)), treatments[start:end]
        start = end
