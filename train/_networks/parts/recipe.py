"""All that sets one network apart from another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from edge.core.features import FeatureSet

from ...windows._views import View, as_recorded, unlogged
from .losses import Loss


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """`build` maps the input row to named outputs; `change` is the one that all must have.

    With several `losses`, one member is trained on each and their outputs are averaged.
    Use module-level functions throughout: a recipe is sent to other processes, and hashed.
    """

    features: FeatureSet
    build: Callable[[Any], Mapping[str, Any]]
    losses: tuple[Loss, ...]
    views: Mapping[View, float] = field(default_factory=lambda: {as_recorded: 0.6, unlogged: 0.4})
    input_noise: Mapping[str, float] = field(default_factory=dict)
    epochs: int = 30
    patience_epochs: int = 5
    batch_size: int = 512
    learning_rate: float = 3e-3
    weight_decay: float = 0.0
    max_windows: int = 1_000_000
    max_windows_an_epoch: int | None = None


def every_five_minutes(steps: int) -> tuple[int, ...]:
    """Column ages for the newest `steps` readings of a five-minute sensor."""
    return tuple(range(5 * (steps - 1), -1, -5))


def glucose_alone(steps: int, *more: str) -> FeatureSet:
    """The trace as its levels and as its slopes, which int8 resolves far better."""
    return FeatureSet(("glucose", "slopes", *more), every_five_minutes(steps))
