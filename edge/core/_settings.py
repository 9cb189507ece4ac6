"""What a person can choose about their alerts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from enum import StrEnum

from edge._terms.units import Unit
from firmware_bridge import GlucastError

from .features import PROFILE_VARIABLES


class Sensitivity(StrEnum):
    """How readily a forecast becomes a warning."""

    QUIET = "quiet"
    STANDARD = "standard"
    EARLY = "early"


# Wide enough to hold the nearest figures in mmol/L, such as 2.2 and 5.6, and LOW is still urgent.
_PLAUSIBLE_MGDL = {"urgent_low": (39.5, 80), "low": (59, 101), "high": (149, 351)}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """One set of limits serves measured and expected alerts alike."""

    unit: Unit = Unit.MGDL
    urgent_low_mgdl: float = 54
    low_mgdl: float = 70
    high_mgdl: float = 250
    no_data_min: float = 20
    low_soon: Sensitivity | None = Sensitivity.STANDARD
    high_soon: Sensitivity | None = Sensitivity.STANDARD
    adapt: bool = True
    timezone: tzinfo = UTC
    profile: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, (min_mgdl, max_mgdl) in _PLAUSIBLE_MGDL.items():
            mgdl = getattr(self, f"{name}_mgdl")
            if not min_mgdl <= mgdl <= max_mgdl:
                raise GlucastError(
                    f"A {name} limit of {self.unit.amount(mgdl)} is implausible: it must be from "
                    f"{self.unit.number(round(min_mgdl, -1))} to "
                    f"{self.unit.amount(round(max_mgdl, -1))}. Is the unit right?"
                )
        if self.urgent_low_mgdl >= self.low_mgdl:
            raise GlucastError("The urgent_low limit must be under the low limit.")
        if not 10 <= self.no_data_min <= 120:
            raise GlucastError("The wait before a no_data alert must be from 10 to 120 minutes.")
        for name, value in self.profile.items():
            if (variable := PROFILE_VARIABLES.get(name)) is None:
                raise GlucastError(f"A profile has no {name!r}.")
            if not variable.least <= value <= variable.most:
                raise GlucastError(
                    f"The profile's {name} must be from {variable.least} to {variable.most}."
                )
