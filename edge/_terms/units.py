"""Glucose is mg/dL everywhere inside; only text for people uses their unit."""

from enum import StrEnum

from firmware_bridge import HIGH_MGDL, LOW_MGDL, GlucastError

MGDL_PER_MMOL = 18.016

# The international consensus ranges. Scores use them whatever limits a person chose for alerts.
VERY_LOW_MGDL = 54
TARGET_LOW_MGDL = 70
TARGET_HIGH_MGDL = 180
VERY_HIGH_MGDL = 250

DEFAULT_LIMITS = {"urgent_low_mgdl": 54, "low_mgdl": 70, "high_mgdl": 250}
"""The defaults of `edge.core.Settings`, for a subscriber that has had no `state` yet."""


class Unit(StrEnum):
    MGDL = "mg/dL"
    MMOL = "mmol/L"

    @classmethod
    def parse(cls, text: str) -> "Unit":
        """Accept any case, with or without the slash."""
        letters = "".join(filter(str.isalpha, text.lower()))
        if letters in ("mgdl", "mg"):
            return cls.MGDL
        if letters in ("mmoll", "mmol"):
            return cls.MMOL
        raise GlucastError(f"{text!r} is not a glucose unit. Use mg/dL or mmol/L.")

    def to_mgdl(self, value: float) -> float:
        """To a tenth, so that a limit and a reading with the same digits stay equal."""
        return round(value * MGDL_PER_MMOL if self is Unit.MMOL else value, 1)

    def number(self, mgdl: float) -> str:
        return f"{mgdl / MGDL_PER_MMOL:.1f}" if self is Unit.MMOL else f"{mgdl:.0f}"

    def amount(self, mgdl: float) -> str:
        return f"{self.number(mgdl)} {self}"

    def reading(self, mgdl: float) -> str:
        """Like `amount`, but in words for a reading beyond the sensor's range."""
        beyond = out_of_range(mgdl)
        return beyond.upper() if beyond else self.amount(mgdl)


def out_of_range(mgdl: float) -> str | None:
    if mgdl <= LOW_MGDL:
        return "low"
    return "high" if mgdl == HIGH_MGDL else None
