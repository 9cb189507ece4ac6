"""Clinical error grids: how much harm acting on a wrong glucose value would do. All in mg/dL."""

from ._cg_ega import cg_ega, cg_ega_ranges
from ._clarke import CLARKE_LINES, clarke_zones
from ._parkes import parkes_zones

__all__ = ["CLARKE_LINES", "cg_ega", "cg_ega_ranges", "clarke_zones", "parkes_zones"]
