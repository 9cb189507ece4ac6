"""The fully connected network that Amar et al. compare with: two layers of 50."""

from dataclasses import replace
from typing import Any

from . import gcn
from .parts.layers import curve_from, dense_stack


def build(row: Any) -> dict[str, Any]:
    return curve_from(dense_stack(row, 50, 50))


RECIPE = replace(gcn.RECIPE, build=build)
