"""Gives a trained bundle a new cautious head, and leaves its curve, band and risk as they are."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from convert._run import Run
from convert._tensorflow import keras
from edge.bundle import Bundle
from firmware_bridge import GlucastError

from .._networks import gcn_cautious, recipe_for
from ..datasets import Person
from ..windows._split import split_windows
from .descent import descend, new_network
from .personal import stored_weights
from .training import finished_run, provenance, scaled

NETWORK = "gcn-cautious"
_BASE_NETWORKS = ("gcn-context", NETWORK)


def train_cautious_head(
    base: Bundle,
    people: Sequence[Person],
    *,
    epochs: int | None,
    seed: int,
    refit: bool,
    report: Callable[[str], None],
) -> Run:
    if (base_name := base.manifest["network"]) not in _BASE_NETWORKS:
        raise GlucastError(
            f"{base.path} is a {base_name} network. Only {' and '.join(_BASE_NETWORKS)} can be "
            "given a cautious head."
        )
    recipe = gcn_cautious.HEAD_RECIPE
    recipe = replace(recipe, epochs=epochs or recipe.epochs)
    trained, network = new_network(recipe_for(base_name)), new_network(recipe, seed)
    (weights,) = stored_weights(base, [array.shape for array in trained.get_weights()], 1)
    trained.set_weights(weights)
    _without_head(network).set_weights(_without_head(trained).get_weights())

    report("cutting windows")
    split = split_windows(people, recipe.features, recipe.views, recipe.max_windows, seed, refit)
    scaling = base.model.spec.scaling
    training, validation = scaled(split.training, scaling), scaled(split.validation, scaling)
    (loss,) = recipe.losses
    progress = descend(
        recipe, loss, training, validation, seed=seed, report=report, start=network.get_weights()
    )
    facts = {**base.manifest["training"], "cautious_head": provenance(split) | {"seed": seed}}
    members = [progress.best_weights]
    return finished_run(NETWORK, recipe, members, scaling, training, validation, facts)


def _without_head(network: Any) -> Any:
    """It shares the network's layers."""
    outputs = {name: output for name, output in network.output.items() if name != "caution"}
    return keras.Model(network.input, outputs)
