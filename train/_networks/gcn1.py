"""GCN1 of Amar et al.: two members on plain squared error."""

from dataclasses import replace

from . import gcn
from .parts.losses import zone_weighted_error

RECIPE = replace(gcn.RECIPE, losses=(zone_weighted_error("mse", 1, 1),) * 2, epochs=10)
