"""`glucast evaluate`"""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge._cli.options import check_destination, say
from edge._cli.recording_options import add_alert_arguments, alert_settings
from edge.bundle import load_bundle
from edge.core import Unit
from firmware_bridge import GlucastError

from .._evaluation import baselines
from .._evaluation.scoring import replay_outcomes, score
from .._evaluation.sensors import RECORDED, SENSORS, is_five_minute
from .._evaluation.tables import as_text
from ..datasets import OWN_DATA, Person, with_role
from ..metrics._errors import MIN_PAIRS
from ..metrics._timeline import Timeline
from .options import add_data_arguments, add_people_argument, chosen, everyone

_TOO_LITTLE = "Too little to score: it takes 100 forecasts, with a reading every 5 or 15 minutes."


def add_arguments(parser: ArgumentParser) -> None:
    add_data_arguments(parser)
    add_people_argument(parser)
    parser.add_argument(
        "--model", metavar="M", action="append", help="a bundle's name or file; may be repeated"
    )
    parser.add_argument(
        "--baselines",
        choices=("all", "simple"),
        default="all",
        help="simple leaves out ARIMA and the trees, which are slow",
    )
    parser.add_argument("--glucose-only", action="store_true", help="ignore insulin and meals")
    parser.add_argument(
        "--sensor",
        choices=SENSORS,
        default="recorded",
        help="simulate another sensor from five-minute readings, and score it against those",
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the tables")
    parser.add_argument("--out", metavar="FILE", type=Path, help="also write the JSON here")
    add_alert_arguments(parser, limits_in="in mg/dL, or as --units says")


def run(arguments: Namespace) -> None:
    bundles = {name: load_bundle(name) for name in arguments.model or ["default"]}
    if arguments.out:
        check_destination(arguments.out, *arguments.data, *(b.path for b in bundles.values()))
    settings = alert_settings(arguments, Unit.parse(arguments.units or "mg/dL"))
    loaded = everyone(arguments)
    people, sensor = _scorable(chosen(loaded, arguments.people)), SENSORS[arguments.sensor]
    if sensor is not RECORDED:
        people = _on_five_minute_sensors(people)
    keys = [person.key for person in people]
    pasts = [p.past.glucose_only() if arguments.glucose_only else p.past for p in people]
    outcomes, as_recorded, in_mgdl = {}, {}, replace(settings, unit=Unit.MGDL)
    for name, bundle in bundles.items():
        _warn_of_flattery(name, bundle.manifest["training"], people)
        say(f"replaying {name}")
        outcomes[name] = replay_outcomes(name, pasts, in_mgdl, sensor)
        if sensor is not RECORDED:
            say(f"replaying {name} on the recorded readings, to compare")
            as_recorded[name] = replay_outcomes(name, pasts, in_mgdl)
    others = [p for p in with_role(loaded, "train") if p.key not in keys and p.dataset != OWN_DATA]
    names = baselines.ALL if arguments.baselines == "all" else baselines.SIMPLE
    training = [person.past for person in others]
    scores = score(pasts, outcomes, names, training, settings, say, sensor, as_recorded)
    if not any(key.startswith("rmse") for key in next(iter(scores["bundles"].values()))):
        raise GlucastError(_TOO_LITTLE)
    evaluation = {
        "format_version": 1,
        "people": keys,
        "options": {
            "glucose_only": arguments.glucose_only,
            "adaptation": settings.adapt,
            "setting": settings.low_soon,
            "low_mgdl": settings.low_mgdl,
            "high_mgdl": settings.high_mgdl,
            "sensor": arguments.sensor,
        },
        "tflite_bytes": {name: len(bundle.tflite) for name, bundle in bundles.items()},
        **scores,
    }
    text = json.dumps(evaluation, indent=1, allow_nan=False)
    print(text if arguments.json else as_text(evaluation))
    if arguments.out:
        arguments.out.write_text(text + "\n", encoding="utf-8")


def _scorable(people: list[Person]) -> list[Person]:
    kept = []
    for person in people:
        at_30_minutes = Timeline.of(person.past.glucose_mgdl).truth[:, 5]
        if np.isfinite(at_30_minutes).sum() >= MIN_PAIRS:
            kept.append(person)
        elif len(people) > 1:
            say(f"Left out {person.name}. {_TOO_LITTLE}")
    if not kept:
        raise GlucastError(_TOO_LITTLE)
    return kept


def _on_five_minute_sensors(people: list[Person]) -> list[Person]:
    kept, need = [], "--sensor needs a reading every five minutes."
    for person in people:
        if is_five_minute(person.past.glucose_mgdl):
            kept.append(person)
        elif len(people) > 1:
            say(f"Left out {person.name}: {need}")
    if not kept:
        raise GlucastError(need)
    return kept


def _warn_of_flattery(name: str, training: Mapping[str, Any], people: list[Person]) -> None:
    training_people = set(training["training_people"])
    if seen := training_people & {person.key for person in people}:
        say(f"{name} was trained on {len(seen)} of these people, so its figures flatter it")
    # A bundle does not say whose files they were.
    learned_from_files = OWN_DATA in training_people or "personalized" in training
    if learned_from_files and any(person.dataset == OWN_DATA for person in people):
        say(f"{name} was trained on people's own files. If on these, its figures flatter it")
