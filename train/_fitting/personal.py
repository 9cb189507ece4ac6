"""Fine-tunes a bundle on one person's earlier weeks, and judges it on their latest."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from convert._run import Run
from edge.bundle import Bundle
from edge.bundle._reader import WEIGHTS_MEMBER
from edge.core import DAY_S, STEP_S, Floats, Model, Past, Settings
from edge.replay import replay
from firmware_bridge import GlucastError

from ..metrics._events import Events
from ..metrics._intervals import Estimate, Resampling, estimate, ratio
from ..metrics._timeline import Outcome, Timeline
from ..windows import cut_windows

MIN_DAYS = 21
_TEST_SHARE, _MAX_TEST_DAYS = 0.25, 28
_VALIDATION_SHARE = 0.15
_WARM_UP_DAYS = 56  # for the summary of habits and the adaptation
_MIN_GAIN = 0.01
_MAX_LOWS_LOST = 0.1


@dataclass(frozen=True)
class Verdict:
    """Errors are RMSE at +30 and +60 minutes; tallies are as `Events.tally` gives them."""

    days: int
    base_rmse_mgdl: Floats
    personal_rmse_mgdl: Floats
    error_ratio: Estimate
    base_tally: Floats
    personal_tally: Floats

    @property
    def warns_worse(self) -> bool:
        lows, warned, _, _, false, _ = self.base_tally
        _, now_warned, _, _, now_false, _ = self.personal_tally
        return bool(warned - now_warned > _MAX_LOWS_LOST * lows or now_false > 1.25 * false + 2)

    @property
    def worth_using(self) -> bool:
        value, upper = self.error_ratio["value"] or 1, self.error_ratio["upper"] or 1
        return value <= 1 - _MIN_GAIN and upper < 1 and not self.warns_worse


def judging_start_s(past: Past) -> float:
    """Where the weeks that are kept for judging begin."""
    timeline = Timeline.of(past.glucose_mgdl)
    if timeline.days < MIN_DAYS:
        raise GlucastError(
            f"That is {timeline.days:.1f} days of readings, and personalizing takes at least "
            f"{MIN_DAYS}: bring {np.ceil(MIN_DAYS - timeline.days):.0f} more. "
            "The default model learns its wearer by itself in the meantime."
        )
    share = min(_TEST_SHARE, _MAX_TEST_DAYS / timeline.days)
    return float(np.quantile(past.glucose_mgdl.times_s, 1 - share))


def fine_tune(
    base: Bundle, earlier: Past, *, all_layers: bool, seed: int, report: Callable[[str], None]
) -> Run:
    from .._networks import recipe_for
    from .descent import descend, new_network
    from .training import finished_run, scaled

    spec, name = base.model.spec, base.manifest["network"]
    recipe = replace(
        recipe_for(name),
        epochs=12,
        batch_size=128,
        learning_rate=2e-4 if all_layers else 1e-3,
        weight_decay=0.0,
        max_windows_an_epoch=20_000,
    )
    cut_s = float(np.quantile(earlier.glucose_mgdl.times_s, 1 - _VALIDATION_SHARE))
    late = earlier.glucose_mgdl.times_s >= cut_s
    training = scaled(cut_windows(earlier.between(-np.inf, cut_s), spec.features), spec.scaling)
    validation = scaled(cut_windows(earlier, spec.features, wanted=late), spec.scaling)
    if min(len(training), len(validation)) < recipe.batch_size:
        raise GlucastError(
            "The readings are too scattered: too few stretches of over half an hour."
        )
    shapes = [weights.shape for weights in new_network(recipe).get_weights()]
    starts = stored_weights(base, shapes, len(recipe.losses))
    members = [
        descend(
            recipe, loss, training, validation,
            seed=seed, report=report, start=start, output_layer_only=not all_layers,
        ).best_weights
        for loss, start in zip(recipe.losses, starts, strict=True)
    ]  # fmt: skip
    facts: dict[str, Any] = {
        **base.manifest["training"],
        "personalized": {"from": base.model.identity, "layers": "all" if all_layers else "output"},
    }
    return finished_run(name, recipe, members, spec.scaling, training, validation, facts)


def stored_weights(base: Bundle, shapes: list[tuple[int, ...]], members: int) -> list[list[Floats]]:
    with zipfile.ZipFile(base.path) as archive:
        packed = archive.read(WEIGHTS_MEMBER) if WEIGHTS_MEMBER in archive.namelist() else b""
    sizes = [int(np.prod(shape)) for shape in shapes]
    if len(packed) != 2 * members * sum(sizes):
        raise GlucastError(f"{base.path} holds no weights that this Glucast can fine-tune.")
    return [
        [
            part.reshape(shape)
            for part, shape in zip(np.split(member, np.cumsum(sizes)), shapes, strict=False)
        ]
        for member in np.frombuffer(packed, "<f2").astype(np.float32).reshape(members, -1)
    ]


def judge(past: Past, start_s: float, base: Model, personal: Model, settings: Settings) -> Verdict:
    """Both run through the core, adapting as they would on the device, and are scored by day."""
    recent = past.between(start_s - _WARM_UP_DAYS * DAY_S, np.inf)
    # The hours before the start give the first forecasts their history, and are not scored.
    timeline = Timeline.of(past.glucose_mgdl.between(start_s - 48 * STEP_S, np.inf))
    events = Events.find(timeline, "low", settings.low_mgdl)
    steps, truth = [5, 11], timeline.truth[:, [5, 11]]
    squares, tallies = [], []
    for model in (base, personal):
        first = f"{np.datetime64(round(start_s), 's')}Z"
        messages = (m for m in replay(recent, model, settings) if m["time"] >= first)
        outcome = Outcome.from_messages(timeline, messages)
        squares.append((outcome.mgdl[timeline.origins][:, steps] - truth) ** 2)
        tallies.append(events.tally(outcome.warnings["low"]))
    scored = np.isfinite(squares[0] + squares[1])
    _, day_of = np.unique(timeline.origins * STEP_S // DAY_S, return_inverse=True)
    by_day = np.zeros((day_of.max(initial=0) + 1, 3, len(steps)))
    np.add.at(by_day, day_of, np.stack([*np.where(scored, squares, 0), scored], axis=1))
    sums = Resampling(len(by_day)).sums(by_day)
    base_rmse, personal_rmse = (np.sqrt(ratio(sums[:, which], sums[:, 2])) for which in (0, 1))
    error_ratio = estimate(ratio(personal_rmse, base_rmse).mean(1))
    return Verdict(len(by_day), base_rmse[0], personal_rmse[0], error_ratio, tallies[0], tallies[1])
