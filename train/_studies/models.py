"""Every network: trained on the same people, converted, and replayed on the test people."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from convert import write_bundle
from edge._terms.times import DAY_STEPS
from edge.bundle import load_bundle, shipped_names
from edge.core import Settings

from .._evaluation.scoring import replay_outcome, score
from .._fitting.training import train_run
from .._jobs import Job
from .._networks import NAMES, recipe_for
from ..datasets import Person, with_role
from ..metrics._timeline import Outcome
from .parts import charts
from .parts.lab import Lab, first_readings

# Windows that each member sees in the standard form: the slow networks get fewer.
_DENSE_WINDOWS = 3_000_000
_WINDOWS = {
    "gcn2": 600_000, "gcn3": 1_500_000, "gcn3-context": 1_500_000,
    "attention": 900_000, "multimodal": 900_000, "biometric-cnn": 600_000,
    "lstm": 600_000, "stacked-lstm": 600_000, "glimmer": 1_500_000, "cnn-lstm": 1_500_000,
}  # fmt: skip
_POOL_WINDOWS = 300_000

_Entry = tuple[list[Outcome], list[Any]]


def run(lab: Lab) -> None:
    everyone = lab.people("azt1d", "brist1d", "t1d_uom")
    readings = lab.pick(600, 14 * DAY_STEPS, 10**9)
    tests = [
        first_readings(p, readings) for p in with_role(everyone, "test")[: lab.pick(2, 10, 10)]
    ]
    training_people = [
        p for role in ("train", "validation") for p in lab.few_if_quick(with_role(everyone, role))
    ]
    distinct = tuple(name for name in NAMES if name != "gcn-cautious")  # its curve is gcn-context's
    names = lab.pick(("fc", "gcn"), distinct, distinct)
    jobs = [Job(_trained_entry, (name, lab.form, training_people, tests)) for name in names]
    entries = dict(zip(names, lab.jobs.run("networks", jobs), strict=True))
    for name in shipped_names()[: lab.pick(1, None, None)]:
        entries[f"shipped {name}"] = _entry(name, tests, "its own")
    outcomes = {name: outcomes for name, (outcomes, _) in entries.items()}
    scores = score(
        [p.past for p in tests], outcomes, ("last-value", "ar"), (), Settings(), lambda _: None
    )
    figures, keys = scores["baselines"] | scores["bundles"], ("rmse", "clarke_cde")
    lab.note(
        f"{len(tests)} test people, {scores['days']:.0f} days, with their logs, no adaptation."
    )
    lab.table(
        "All models on the same people",
        [
            "Model",
            "RMSE +30",
            "+60",
            "Clarke C-E % +30",
            "+60",
            "Windows seen",
            "Type",
            "TFLite KB",
            "Interpreter µs",
        ],
        (
            [name, *(row[f"{k}_{m}"]["value"] for k in keys for m in (30, 60))]
            + (entries[name][1] if name in entries else ["-"] * 4)
            for name, row in figures.items()
        ),
    )
    points = {n: (r["rmse_60"]["value"], r["clarke_cde_60"]["value"]) for n, r in figures.items()}
    lab.figure(
        "trade-off", charts.labelled_points(points, "RMSE at +60, mg/dL", "Clarke C-E at +60, %")
    )


def _trained_entry(
    name: str, form: str, training_people: Sequence[Person], tests: Sequence[Person]
) -> _Entry:
    recipe, seen = recipe_for(name), "all"
    if form != "full":
        windows = _WINDOWS.get(name, _DENSE_WINDOWS) if form == "standard" else 2000
        epochs, seen = max(windows // _POOL_WINDOWS, 1), f"{windows:,}"
        recipe = replace(
            recipe,
            max_windows=_POOL_WINDOWS,
            max_windows_an_epoch=windows // epochs,
            epochs=epochs,
        )
    trained = train_run(
        name, recipe, training_people, seed=0, report=lambda _: None, max_validation_windows=6000
    )
    with tempfile.TemporaryDirectory() as folder:
        write_bundle(trained, Path(folder, f"{name}.glucast"))
        return _entry(str(Path(folder, f"{name}.glucast")), tests, seen)


def _entry(model: str, tests: Sequence[Person], windows_seen: str) -> _Entry:
    bundle, times_s = load_bundle(model), []
    inputs = np.zeros((1, len(bundle.model.spec.scaling.gain)), np.float32)
    for _ in range(300):
        start_s = time.perf_counter()
        bundle.model.run(inputs)
        times_s.append(time.perf_counter() - start_s)
    facts = [bundle.manifest["tflite"]["quantization"], round(len(bundle.tflite) / 1000)]
    outcomes = [replay_outcome(model, person.past, Settings(adapt=False)) for person in tests]
    return outcomes, [windows_seen, *facts, round(1e6 * float(np.median(times_s)))]
