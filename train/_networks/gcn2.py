"""GCN2 of Amar et al.: 24 members on six zone weightings, from balanced to cautious."""

from dataclasses import replace

from . import gcn
from .parts.losses import both_bases

WEIGHTINGS = ((100, 15), (120, 18), (80, 12), (40, 6), (15, 3), (0, 1))
"""The MSE member's toll on zones C to E, and the MAPE member's weight on them."""

RECIPE = replace(
    gcn.RECIPE,
    losses=tuple(loss for weighting in WEIGHTINGS for loss in both_bases(*weighting)) * 2,
    epochs=4,
)
