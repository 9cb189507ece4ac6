"""GLIMMER's network on plain absolute error."""

from dataclasses import replace

from . import glimmer
from .parts.losses import range_weighted_error

RECIPE = replace(glimmer.RECIPE, losses=(range_weighted_error(1, 1),))
