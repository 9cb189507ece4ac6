"""Measures of a person's glucose. Each takes a `Series` of mg/dL, and gives NaN with too little."""

from ._levels import (
    TimeInRanges,
    cv_percent,
    gmi_percent,
    hbgi,
    lbgi,
    mean_mgdl,
    time_in_ranges,
)
from ._profile import AmbulatoryProfile, ambulatory_profile
from ._swings import conga_mgdl, mage_mgdl

__all__ = [
    "AmbulatoryProfile",
    "TimeInRanges",
    "ambulatory_profile",
    "conga_mgdl",
    "cv_percent",
    "gmi_percent",
    "hbgi",
    "lbgi",
    "mage_mgdl",
    "mean_mgdl",
    "time_in_ranges",
]
