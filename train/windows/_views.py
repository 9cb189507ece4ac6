"""Other ways a device might have seen the same person, so that a model meets them in training."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from edge.core import DAY_S, HOUR_S, Past, Series
from firmware_bridge import HIGH_MGDL, LOW_MGDL


@dataclass(frozen=True)
class Example:
    """What the model is shown, and the readings it is scored against."""

    seen: Past
    truth: Series


View = Callable[[Past, np.random.Generator], list[Example]]


def as_recorded(past: Past, random: np.random.Generator) -> list[Example]:
    return [Example(past, past.glucose_mgdl)]


def unlogged(past: Past, random: np.random.Generator) -> list[Example]:
    return [Example(past.glucose_only(), past.glucose_mgdl)]


def partly_logged(past: Past, random: np.random.Generator) -> list[Example]:
    """Only insulin, or only meals."""
    kept = (
        replace(past, bolus_u=Series())
        if random.random() < 0.5
        else replace(past, carbs_g=Series())
    )
    return [Example(replace(kept, basal_u_per_h=Series()), past.glucose_mgdl)]


def every_15_minutes(past: Past, random: np.random.Generator) -> list[Example]:
    glucose = past.glucose_mgdl
    slots = (glucose.times_s + random.uniform(0, 900)) // 900
    return [Example(Past(glucose[np.diff(slots, prepend=-np.inf) > 0]), glucose)]


def patchy_and_noisy(past: Past, random: np.random.Generator) -> list[Example]:
    """Lost packets, longer gaps, and noise whose size and colour change from sensor to sensor."""
    glucose = past.glucose_mgdl
    count = len(glucose)
    kept = random.random(count) > 0.04
    for start in np.flatnonzero(random.random(count) < 0.01):
        kept[start : start + round(random.lognormal(1.5, 1))] = False
    noise = np.empty(count)
    for sensor in np.array_split(np.arange(count), count // 2880 + 1):
        memory, size_mgdl = random.uniform(0, 0.8), random.uniform(1, 5)
        white = random.normal(0, size_mgdl * np.sqrt(1 - memory**2), len(sensor))
        noise[sensor] = lfilter([1], [1, -memory], white)
    return [Example(Past(Series(glucose.times_s, glucose.values + noise)[kept]), glucose)]


def newly_installed(past: Past, random: np.random.Generator) -> list[Example]:
    """In pieces of a few days, each with nothing known before it."""
    times_s, examples = past.glucose_mgdl.times_s, []
    start_s = times_s[0]
    while start_s <= times_s[-1]:
        end_s = start_s + random.uniform(0.3, 6) * DAY_S
        piece = past.between(start_s, end_s)
        examples.append(
            Example(piece if random.random() < 0.3 else piece.glucose_only(), piece.glucose_mgdl)
        )
        later = times_s[times_s >= end_s]
        start_s = later[0] if len(later) else np.inf
    return examples


def recalibrated(past: Past, random: np.random.Generator) -> list[Example]:
    """As read by a sensor that errs by a steady factor, on a clock that is a little off."""
    glucose = past.glucose_mgdl
    in_range = glucose[(glucose.values > LOW_MGDL + 1) & (glucose.values < HIGH_MGDL - 2)]
    mgdl = (in_range.values * random.uniform(0.85, 1.15)).clip(LOW_MGDL, HIGH_MGDL)
    moved = Series(in_range.times_s + random.uniform(-2, 2) * HOUR_S, mgdl)
    return [Example(Past(moved), moved)]


def partly_recorded(past: Past, random: np.random.Generator) -> list[Example]:
    """With some of the health records missing."""
    kept = {name: value for name, value in past.profile.items() if random.random() < 0.5}
    return [Example(replace(past, profile=kept), past.glucose_mgdl)]


WITH_ANY_RECORDS: dict[View, float] = {as_recorded: 0.5, partly_recorded: 0.3, unlogged: 0.2}
