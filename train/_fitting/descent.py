"""Gradient descent with early stopping.

A whole epoch runs as one graph: networks this small spend most of `Model.fit` outside the maths.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from convert._tensorflow import keras, quietly, tf
from edge.core import Floats
from firmware_bridge import GlucastError

from .._networks.parts.losses import Loss
from .._networks.parts.recipe import Recipe
from ..windows import Windows
from .checkpoint import Checkpoint, Progress

_FINAL_RATE_SHARE = 0.01
_VALIDATION_BATCH = 8192


def descend(
    network: Any,
    recipe: Recipe,
    loss: Loss,
    training: Windows,
    validation: Windows,
    *,
    seed: int,
    report: Callable[[str], None],
    checkpoint: Checkpoint | None = None,
) -> list[float]:
    """Leaves the network with its best weights, and returns each epoch's validation loss."""
    batch_size = min(recipe.batch_size, len(training))
    steps = min(len(training), recipe.most_windows_an_epoch or len(training)) // batch_size
    rate = keras.optimizers.schedules.CosineDecay(
        recipe.learning_rate, steps * recipe.epochs, _FINAL_RATE_SHARE
    )
    optimizer = keras.optimizers.AdamW(rate, weight_decay=recipe.weight_decay)
    optimizer.exclude_from_weight_decay(var_names=["bias"])
    optimizer.build(network.trainable_variables)
    run_epoch = _epoch_function(network, loss, optimizer, _input_noise(recipe))
    validation_loss = _validation_function(network, loss, validation)
    inputs, mgdl = tf.constant(training.inputs), tf.constant(training.mgdl)
    variables = [*network.variables, *optimizer.variables]
    progress = checkpoint.resume(variables) if checkpoint else Progress()
    losses = progress.validation_losses
    if losses:
        report(f"carrying on after epoch {len(losses)}")
    while len(losses) < recipe.epochs and not _has_stalled(losses, recipe):
        random = np.random.default_rng([seed, len(losses)])
        batches = random.permutation(len(training))[: steps * batch_size].reshape(steps, -1)
        with quietly():
            training_loss = float(
                run_epoch(inputs, mgdl, batches, tf.constant(random.integers(2**31)))
            )
            losses.append(validation_loss())
        if not np.isfinite(losses[-1]):
            raise GlucastError("Training diverged: the loss is not a number. Try another --seed.")
        if losses[-1] == min(losses):
            progress.best_weights = network.get_weights()
        if checkpoint:
            checkpoint.save(progress, variables)
        report(
            f"epoch {len(losses)}/{recipe.epochs}: "
            f"loss {training_loss:.4f}, validation {losses[-1]:.4f}"
        )
    network.set_weights(progress.best_weights)
    return losses


def _has_stalled(losses: list[float], recipe: Recipe) -> bool:
    """Only the second half counts: until the rate falls, the loss is too noisy to judge."""
    if not losses:
        return False
    best_epoch = max(int(np.argmin(losses)) + 1, recipe.epochs // 2)
    return len(losses) - best_epoch >= recipe.patience_epochs


def _input_noise(recipe: Recipe) -> Floats:
    widths = recipe.features.widths()
    sizes = [recipe.input_noise.get(name, 0.0) for name in widths]
    return np.repeat(sizes, list(widths.values())).astype(np.float32)


def _epoch_function(network: Any, loss: Loss, optimizer: Any, noise: Floats) -> Any:
    def step(inputs: Any, mgdl: Any) -> Any:
        with tf.GradientTape() as tape:
            value = loss(mgdl, network(inputs, training=True))
        variables = network.trainable_variables
        optimizer.apply(tape.gradient(value, variables), variables)
        return value

    compiled_step = tf.function(step, jit_compile=True)

    def epoch(inputs: Any, mgdl: Any, batches: Any, seed: Any) -> Any:
        total = tf.constant(0.0)
        for batch in batches:
            rows = tf.gather(inputs, batch)
            if noise.any():
                rows += noise * tf.random.stateless_normal(tf.shape(rows), [seed, batch[0]])
            total += compiled_step(rows, tf.gather(mgdl, batch))
        return total / tf.cast(tf.shape(batches)[0], tf.float32)

    return tf.function(epoch)


def _validation_function(network: Any, loss: Loss, windows: Windows) -> Callable[[], float]:
    of_batch = tf.function(lambda inputs, mgdl: loss(mgdl, network(inputs)), reduce_retracing=True)
    batches = [
        windows[i : i + _VALIDATION_BATCH] for i in range(0, len(windows), _VALIDATION_BATCH)
    ]

    def validation_loss() -> float:
        return sum(float(of_batch(b.inputs, b.mgdl)) * len(b) for b in batches) / len(windows)

    return validation_loss
