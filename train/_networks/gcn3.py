"""GCN3 of Amar et al.: six members that all guard against Clarke zones C to E."""

from dataclasses import replace

from . import gcn2

RECIPE = replace(gcn2.RECIPE, losses=gcn2.RECIPE.losses[:6], epochs=8)
