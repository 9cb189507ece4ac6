"""The shipped `clinical`: GCN3's six zone-weighted members, on the inputs of `gcn-context`."""

from dataclasses import replace
from typing import Any

from . import gcn_context
from .parts.layers import curve_from
from .parts.losses import zone_weighted_error


def build(row: Any) -> dict[str, Any]:
    hidden = gcn_context.trunk(row, first_rows=24, second_rows=24, dense=32)
    return curve_from(hidden)


RECIPE = replace(
    gcn_context.RECIPE,
    build=build,
    losses=(
        *(zone_weighted_error("mse", 1, 1, hazard_toll) for hazard_toll in (80, 100, 100, 120)),
        *(zone_weighted_error("mape", 1, zones_c_to_e) for zones_c_to_e in (12, 18)),
    ),
    epochs=4,
    weight_decay=0.1,
    max_windows=1_200_000,
)
