"""Trains one network, or one ensemble, from start to finish."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from convert._run import Run
from convert._tensorflow import keras
from edge.core import HORIZON_STEPS, ModelSpec, Scaling

from .._networks.parts.losses import CHANGE_SCALE_MGDL
from .._networks.parts.recipe import Recipe
from ..datasets import OWN_DATA, Person, credits_for
from ..windows import Windows
from ..windows._split import Split, split_windows
from .checkpoint import Checkpoint
from .descent import descend
from .scaling import fit_scaling
from .uncertainty import fit_band_ratios, fit_risk_lines

_CALIBRATION_WINDOWS = 1000
_HELD_OUT_WINDOWS = 20_000
_UNCERTAINTY_WINDOWS = 100_000


def train_run(
    name: str,
    recipe: Recipe,
    people: Sequence[Person],
    *,
    seed: int,
    report: Callable[[str], None],
    checkpoints: Path | None = None,
) -> Run:
    report("cutting windows")
    split = split_windows(people, recipe.features, recipe.views, recipe.most_windows, seed)
    report(
        f"{len(split.training):,} windows to train on and {len(split.validation):,} to validate, "
        f"split {split.method}"
    )
    return fit_split(name, recipe, split, seed=seed, report=report, checkpoints=checkpoints)


def fit_split(
    name: str,
    recipe: Recipe,
    split: Split,
    *,
    seed: int,
    report: Callable[[str], None],
    checkpoints: Path | None = None,
) -> Run:
    scaling = fit_scaling(split.training.inputs)
    training, validation = _scaled(split.training, scaling), _scaled(split.validation, scaling)
    fingerprint = _fingerprint(name, recipe, training, seed)
    members, epochs_run = [], []
    for index, loss in enumerate(recipe.losses):
        if len(recipe.losses) > 1:
            report(f"member {index + 1} of {len(recipe.losses)}")
        keras.utils.set_random_seed(seed + index)
        row = keras.Input((training.inputs.shape[1],))
        members.append(keras.Model(row, dict(recipe.build(row))))
        saved = Checkpoint(checkpoints / f"{index}.npz", fingerprint) if checkpoints else None
        losses = descend(
            members[-1], recipe, loss, training, validation,
            seed=seed + index, report=report, checkpoint=saved,
        )  # fmt: skip
        epochs_run.append(len(losses))
    network = _averaged(members)
    random = np.random.default_rng(seed)
    held_out = validation.sample(_HELD_OUT_WINDOWS, random)
    return Run(
        name,
        network,
        _spec(recipe, scaling, network, validation.sample(_UNCERTAINTY_WINDOWS, random)),
        _provenance(split) | {"seed": seed, "epochs": epochs_run},
        training.sample(_CALIBRATION_WINDOWS, random).inputs,
        held_out.inputs,
        held_out.mgdl[:, : HORIZON_STEPS + 1],
    )


def _scaled(windows: Windows, scaling: Scaling) -> Windows:
    return replace(windows, inputs=scaling.apply(windows.inputs))


def _fingerprint(name: str, recipe: Recipe, training: Windows, seed: int) -> str:
    options = (name, seed, recipe.epochs, recipe.batch_size, recipe.learning_rate)
    digest = hashlib.sha256(repr((options, recipe.weight_decay, recipe.input_noise)).encode())
    digest.update(training.inputs.data)
    return digest.hexdigest()


def _averaged(members: list[Any]) -> Any:
    if len(members) == 1:
        return members[0]
    row = keras.Input(members[0].input_shape[1:])
    outputs = [member(row) for member in members]
    means = {key: keras.layers.Average()([each[key] for each in outputs]) for key in outputs[0]}
    return keras.Model(row, means)


def _spec(recipe: Recipe, scaling: Scaling, network: Any, validation: Windows) -> ModelSpec:
    spec = ModelSpec(recipe.features, scaling, CHANGE_SCALE_MGDL, np.empty(0), np.empty(0))
    outputs = network.predict(validation.inputs, batch_size=4096, verbose=0)
    curves = spec.curve_mgdl(validation.mgdl[:, :1], outputs)
    return replace(
        spec,
        band_ratios=fit_band_ratios(curves, validation.mgdl),
        risk_lines=fit_risk_lines(curves, validation.mgdl),
    )


def _provenance(split: Split) -> dict[str, Any]:
    def listed(people: list[Person]) -> list[str]:
        # The name of someone's own file may be their name.
        return [OWN_DATA if person.dataset == OWN_DATA else person.key for person in people]

    return {
        "data": credits_for([*split.training_people, *split.validation_people]),
        "split": split.method,
        "training_people": listed(split.training_people),
        "validation_people": listed(split.validation_people),
        "windows": len(split.training),
    }
