"""Gradient descent with early stopping.

A whole epoch runs as one graph: networks this small spend most of `Model.fit` outside the maths.
Compiling that graph can take longer than a fit, so one trainer serves every fit of its shape.
"""

import math
from collections.abc import Callable, Sequence
from random import seed as seed_python
from typing import Any

import joblib
import numpy as np

from convert._tensorflow import keras, quietly, tf
from edge.core import Floats
from firmware_bridge import GlucastError

from .._networks.parts.losses import Loss
from .._networks.parts.recipe import Recipe
from ..windows import Windows
from ..windows._windows import TARGET_STEPS
from .checkpoint import Checkpoint, Progress

_FINAL_RATE_SHARE = 0.01
_FORWARD_BATCH = 4096
_TRAINERS_KEPT = 4
_WINDOWS_WORTH_COMPILING = 20_000

_trainers: dict[str, "_Trainer"] = {}

_DROPOUT_MASKS = 1024


def new_network(recipe: Recipe, seed: int = 0) -> Any:
    # Keras draws each layer's seed from Python's generator. Seeding TensorFlow's as well would
    # throw away every compiled graph.
    seed_python(seed)
    row = keras.Input((sum(recipe.features.widths().values()),))
    return keras.Model(row, dict(recipe.build(row)))


def descend(
    recipe: Recipe,
    loss: Loss,
    training: Windows,
    validation: Windows,
    *,
    seed: int,
    report: Callable[[str], None] = lambda _text: None,
    checkpoint: Checkpoint | None = None,
    start: Sequence[Floats] | None = None,
    output_layer_only: bool = False,
) -> Progress:
    """From fresh weights or from `start`, to the weights that did best on validation."""
    an_epoch = min(len(training), recipe.max_windows_an_epoch or len(training))
    steps = max(an_epoch // recipe.batch_size, 1)
    compiled = an_epoch * recipe.epochs >= _WINDOWS_WORTH_COMPILING
    trainer = _trainer(recipe, loss, output_layer_only, compiled)
    trainer.reset(new_network(recipe, seed), start)
    inputs, mgdl = tf.constant(training.inputs), tf.constant(training.mgdl)
    progress = checkpoint.resume(trainer.variables) if checkpoint else Progress()
    losses = progress.validation_losses
    if losses:
        report(f"carrying on after epoch {len(losses)}")
    while len(losses) < recipe.epochs and not _has_stalled(losses, recipe):
        random = np.random.default_rng([seed, len(losses)])
        batches = np.resize(random.permutation(len(training)), (steps, recipe.batch_size))
        done = (len(losses) * steps + np.arange(steps)) / (recipe.epochs * steps)
        shares = _FINAL_RATE_SHARE + (1 - _FINAL_RATE_SHARE) * (1 + np.cos(math.pi * done)) / 2
        rates, weights = (
            tf.constant(x, tf.float32) for x in (recipe.learning_rate * shares, loss.weights)
        )
        with quietly():
            noise_seed = tf.constant(random.integers(2**31))
            training_loss = float(trainer.epoch(inputs, mgdl, batches, rates, weights, noise_seed))
            losses.append(trainer.loss_on(validation, weights))
        if not np.isfinite(losses[-1]):
            raise GlucastError("Training diverged: the loss is not a number. Try another --seed.")
        if losses[-1] == min(losses):
            progress.best_weights = trainer.network.get_weights()
        if checkpoint:
            checkpoint.save(progress, trainer.variables)
        report(
            f"epoch {len(losses)}/{recipe.epochs}: "
            f"loss {training_loss:.4f}, validation {losses[-1]:.4f}"
        )
    return progress


def changes_by(recipe: Recipe, loss: Loss, weights: Sequence[Floats], inputs: Floats) -> Floats:
    """The `change` output of a network with these weights, reusing a trainer's graph."""
    shape = _shape(recipe, loss)
    trainer = next((t for key, t in _trainers.items() if key.startswith(shape)), None)
    trainer = trainer or _trainer(recipe, loss, False, False)
    trainer.network.set_weights(weights)
    starts = range(0, max(len(inputs), 1), _FORWARD_BATCH)
    return np.concatenate(
        [trainer.forward(inputs[i : i + _FORWARD_BATCH])["change"] for i in starts]
    )


def _has_stalled(losses: list[float], recipe: Recipe) -> bool:
    """Only the second half counts: until the rate falls, the loss is too noisy to judge."""
    if not losses:
        return False
    best_epoch = max(int(np.argmin(losses)) + 1, recipe.epochs // 2)
    return len(losses) - best_epoch >= recipe.patience_epochs


def _shape(recipe: Recipe, loss: Loss) -> str:
    parts = (recipe.build, recipe.features, recipe.input_noise, recipe.weight_decay, loss.function)
    return str(joblib.hash(parts))


def _trainer(recipe: Recipe, loss: Loss, output_layer_only: bool, compiled: bool) -> "_Trainer":
    key = f"{_shape(recipe, loss)} {output_layer_only} {compiled} {recipe.batch_size}"
    if key not in _trainers:
        if len(_trainers) >= _TRAINERS_KEPT:
            del _trainers[next(iter(_trainers))]
        _trainers[key] = _Trainer(recipe, loss.function, output_layer_only, compiled)
    return _trainers[key]


class _Trainer:
    def __init__(
        self, recipe: Recipe, loss: Callable[..., Any], output_layer_only: bool, compiled: bool
    ) -> None:
        network = self.network = new_network(recipe)
        use_tabled_dropout(network)
        outputs = [output for name, output in network.output.items() if name != "hidden"]
        # Keras has no public way from an output to the layer that made it.
        heads = [output._keras_history.operation for output in outputs]  # noqa: SLF001
        trained = [
            v
            for layer in (heads if output_layer_only else [network])
            for v in layer.trainable_variables
        ]
        optimizer = self._optimizer = keras.optimizers.AdamW(weight_decay=recipe.weight_decay)
        optimizer.exclude_from_weight_decay(var_names=["bias"])
        optimizer.build(trained)
        self.variables = [*network.variables, *optimizer.variables]
        widths = recipe.features.widths()
        sizes = [recipe.input_noise.get(name, 0.0) for name in widths]
        noise = np.repeat(sizes, list(widths.values())).astype(np.float32)

        def step(inputs: Any, mgdl: Any, rate: Any, weights: Any) -> Any:
            with tf.GradientTape() as tape:
                value = loss(mgdl, network(inputs, training=True), weights)
            optimizer.learning_rate.assign(rate)
            # What the loss does not reach stays as it is, and does not decay either.
            pairs = zip(tape.gradient(value, trained), trained, strict=True)
            optimizer.apply_gradients([pair for pair in pairs if pair[0] is not None])
            return value

        one_step = tf.function(step, jit_compile=compiled)

        def epoch(inputs: Any, mgdl: Any, batches: Any, rates: Any, weights: Any, seed: Any) -> Any:
            total = tf.constant(0.0)
            for index in tf.range(tf.shape(batches)[0]):
                rows = tf.gather(inputs, batches[index])
                if noise.any():
                    rows += noise * tf.random.stateless_normal(
                        tf.shape(rows), [seed, batches[index, 0]]
                    )
                total += one_step(rows, tf.gather(mgdl, batches[index]), rates[index], weights)
            return total / tf.cast(tf.shape(batches)[0], tf.float32)

        rows, targets = tf.TensorSpec((None, len(noise))), tf.TensorSpec((None, TARGET_STEPS + 1))
        batches, numbers = (
            tf.TensorSpec((None, recipe.batch_size), tf.int64),
            tf.TensorSpec((None,)),
        )
        self.epoch = tf.function(
            epoch,
            input_signature=(rows, targets, batches, numbers, numbers, tf.TensorSpec((), tf.int64)),
        )
        self.forward = tf.function(network, input_signature=(rows,))
        self._loss = loss

    def reset(self, fresh: Any, start: Sequence[Floats] | None) -> None:
        """As if nothing had been trained: dropout's random state and Adam's moments too."""
        for ours, theirs in zip(self.network.variables, fresh.variables, strict=True):
            ours.assign(theirs)
        if start is not None:
            self.network.set_weights(start)
        for variable in self._optimizer.variables:
            variable.assign(np.zeros(variable.shape, variable.dtype))

    def loss_on(self, windows: Windows, weights: Any) -> float:
        batches = (windows[i : i + _FORWARD_BATCH] for i in range(0, len(windows), _FORWARD_BATCH))
        sums = (
            float(self._loss(b.mgdl, self.forward(b.inputs), weights)) * len(b) for b in batches
        )
        return sum(sums) / len(windows)


def use_tabled_dropout(network: Any) -> None:
    """Each window draws one number: which of many ready-made masks it gets.

    Under XLA on a CPU, ordinary dropout's random numbers take longer than all the rest.
    """
    for index, layer in enumerate(network.layers):
        if isinstance(layer, keras.layers.Dropout):
            draws = np.random.default_rng(index).random((_DROPOUT_MASKS, *layer.output.shape[1:]))
            masks = (draws >= layer.rate) / (1 - layer.rate)
            layer.call = _tabled(layer, tf.Variable(masks.astype(np.float32)))


def _tabled(layer: Any, masks: Any) -> Any:
    def call(inputs: Any, training: bool = False) -> Any:
        if not training:
            return inputs
        drawn = keras.random.randint(inputs.shape[:1], 0, _DROPOUT_MASKS, seed=layer.seed_generator)
        return inputs * tf.gather(masks, drawn)

    return call
