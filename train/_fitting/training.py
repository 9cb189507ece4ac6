"""Trains one network, or one ensemble, from start to finish.

Inputs are scaled by the training windows only. A network that gives only a curve gets its band and
its risk from its validation errors.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from convert._run import Run
from convert._tensorflow import keras
from edge.core import HORIZON_STEPS, Floats, ModelSpec, Scaling
from edge.core.offline import MAX_INPUT, RISK_LIMITS_MGDL, RISK_WITHIN_STEPS, margins

from .._networks.parts.losses import CHANGE_SCALE_MGDL, event_labels
from .._networks.parts.recipe import Recipe
from ..datasets import OWN_DATA, Person, credits_for
from ..windows import Windows
from ..windows._split import Split, split_windows
from .checkpoint import Checkpoint, checkpoint_path
from .descent import descend, new_network

_CALIBRATION_WINDOWS = 1000
_HELD_OUT_WINDOWS = 20_000
_UNCERTAINTY_WINDOWS = 100_000

_ROWS_TO_MEASURE = 100_000
_UNCLIPPED_SHARE = 0.999

BAND_QUANTILES = (0.1, 0.9)
# Where a person's data holds no lows, the fit stays at this: even odds when the curve touches.
_PRIOR_LINE = np.array([0.0, -12.0])


def train_run(
    name: str,
    recipe: Recipe,
    people: Sequence[Person],
    *,
    seed: int,
    report: Callable[[str], None],
    checkpoints: Path | None = None,
    refit: bool = False,
    max_validation_windows: int = 10**9,
) -> Run:
    report("cutting windows")
    split = split_windows(people, recipe.features, recipe.views, recipe.max_windows, seed, refit)
    some = split.validation.sample(max_validation_windows, np.random.default_rng(seed))
    split = replace(split, validation=some)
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
    training, validation = scaled(split.training, scaling), scaled(split.validation, scaling)
    fingerprint = _fingerprint(name, recipe, training, seed)
    members, epochs_run = [], []
    for index, loss in enumerate(recipe.losses):
        if len(recipe.losses) > 1:
            report(f"member {index + 1} of {len(recipe.losses)}")
        saved = (
            Checkpoint(checkpoint_path(checkpoints, index), fingerprint) if checkpoints else None
        )
        progress = descend(
            recipe, loss, training, validation, seed=seed + index, report=report, checkpoint=saved
        )
        members.append(progress.best_weights)
        epochs_run.append(len(progress.validation_losses))
    facts = provenance(split) | {"seed": seed, "epochs": epochs_run}
    return finished_run(name, recipe, members, scaling, training, validation, facts)


def finished_run(
    name: str,
    recipe: Recipe,
    members: Sequence[Sequence[Floats]],
    scaling: Scaling,
    training: Windows,
    validation: Windows,
    facts: Mapping[str, Any],
) -> Run:
    """From each member's weights and the scaled windows, all that conversion needs."""
    network = _averaged(recipe, members)
    random = np.random.default_rng(0)
    held_out = validation.sample(_HELD_OUT_WINDOWS, random)
    return Run(
        name,
        network,
        _spec(recipe, scaling, network, validation.sample(_UNCERTAINTY_WINDOWS, random)),
        facts,
        training.sample(_CALIBRATION_WINDOWS, random).inputs,
        held_out.inputs,
        held_out.mgdl[:, : HORIZON_STEPS + 1],
    )


def scaled(windows: Windows, scaling: Scaling) -> Windows:
    return replace(windows, inputs=scaling.apply(windows.inputs))


def _fingerprint(name: str, recipe: Recipe, training: Windows, seed: int) -> str:
    options = (name, seed, recipe.epochs, recipe.batch_size, recipe.learning_rate)
    digest = hashlib.sha256(
        repr(
            (options, recipe.weight_decay, recipe.input_noise, [x.weights for x in recipe.losses])
        ).encode()
    )
    digest.update(training.inputs.data)
    return digest.hexdigest()


def _averaged(recipe: Recipe, weights: Sequence[Sequence[Floats]]) -> Any:
    members = [new_network(recipe) for _ in weights]
    for member, its_weights in zip(members, weights, strict=True):
        member.set_weights(its_weights)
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


def provenance(split: Split) -> dict[str, Any]:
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


def fit_scaling(inputs: Floats) -> Scaling:
    """Standardize, but widen the scale of rare spikes, such as doses, so that they fit.

    An input that never varied gets a gain of 0. Its weights were never trained, so a model made
    without insulin ignores insulin rather than misreading it.
    """
    sample = inputs[:: len(inputs) // _ROWS_TO_MEASURE + 1].astype(np.float64)
    offset = sample.mean(0)
    reach = np.quantile(np.abs(sample - offset), _UNCLIPPED_SHARE, axis=0)
    scale = np.maximum(sample.std(0), reach / MAX_INPUT)
    gain = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 1e-6)
    return Scaling(offset.astype(np.float32), gain.astype(np.float32))


def fit_band_ratios(curves_mgdl: Floats, mgdl: Floats) -> Floats:
    """The 10th and 90th percentile of reading over forecast, at each step."""
    ratios = mgdl[:, 1 : HORIZON_STEPS + 1] / curves_mgdl
    steps = np.arange(1, HORIZON_STEPS + 1)
    seen = ~np.isnan(ratios).all(0)  # a 15-minute sensor shows every third step
    lower, upper = np.nanquantile(ratios[:, seen], BAND_QUANTILES, axis=0)
    edges = [np.interp(steps, np.r_[0, steps[seen]], np.r_[1, edge]) for edge in (lower, upper)]
    return np.array([np.minimum(edges[0], 1), np.maximum(edges[1], 1)], np.float32)


def fit_risk_lines(curves_mgdl: Floats, mgdl: Floats) -> Floats:
    """Logistic fits on the curve's margin, pooled over the limits that glucose is still inside."""
    labels, judged = (part.numpy() for part in event_labels(mgdl))
    lows, highs = np.array(RISK_LIMITS_MGDL)
    by_limit = [margins(curves_mgdl, low, high) for low, high in zip(lows, highs, strict=True)]
    all_margins = np.stack(by_limit, axis=2)
    inside = np.stack([mgdl[:, :1] >= lows, mgdl[:, :1] <= highs], axis=1)
    lines = np.empty((2, 2, len(RISK_WITHIN_STEPS)), np.float32)
    for side, period in np.ndindex(lines.shape[1:]):
        label, margin = labels[:, side, :, period], all_margins[:, side, :, period]
        known = inside[:, side] & (judged[:, side, :, period] > 0)
        lines[:, side, period] = _logistic_line(margin[known], label[known])
    return lines


def _logistic_line(margin: Floats, happened: Floats) -> Floats:
    def cost(line: Floats) -> tuple[float, Floats]:
        logits = line[0] + line[1] * margin
        errors, off_prior = expit(logits) - happened, line - _PRIOR_LINE
        value = (np.logaddexp(0, logits) - happened * logits).sum() + off_prior @ off_prior / 2
        return float(value), np.array([errors.sum(), errors @ margin]) + off_prior

    line: Floats = minimize(cost, _PRIOR_LINE, jac=True, method="L-BFGS-B").x
    return line
