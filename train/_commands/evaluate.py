"""`glucast evaluate`"""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from edge._cli.options import say
from edge._cli.recording_options import add_alert_arguments, alert_settings
from edge.bundle import load_bundle
from edge.core import Unit
from firmware_bridge import GlucastError

from .._evaluation import baselines
from .._evaluation.scoring import replay_outcomes, score
from .._evaluation.tables import as_text
from ..datasets import OWN_DATA, with_role
from .people_options import add_data_arguments, add_people_argument, chosen, everyone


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
    parser.add_argument("--json", action="store_true", help="print JSON in place of the tables")
    parser.add_argument("--out", metavar="FILE", type=Path, help="also write the JSON here")
    add_alert_arguments(parser, limits_in="in mg/dL, or as --units says")


def run(arguments: Namespace) -> None:
    bundles = {name: load_bundle(name) for name in arguments.model or ["default"]}
    settings = alert_settings(arguments, Unit.parse(arguments.units or "mg/dL"))
    loaded = everyone(arguments)
    people = chosen(loaded, arguments.people)
    keys = [person.key for person in people]
    pasts = [p.past.glucose_only() if arguments.glucose_only else p.past for p in people]
    outcomes = {}
    for name, bundle in bundles.items():
        if seen := set(keys) & set(bundle.manifest["training"]["training_people"]):
            say(f"{name} was trained on {len(seen)} of these people, so its figures flatter it")
        say(f"replaying {name}")
        outcomes[name] = replay_outcomes(name, pasts, replace(settings, unit=Unit.MGDL))
    others = [p for p in with_role(loaded, "train") if p.key not in keys and p.dataset != OWN_DATA]
    names = baselines.ALL if arguments.baselines == "all" else baselines.SIMPLE
    scores = score(pasts, outcomes, names, [person.past for person in others], settings, say)
    if not any(key.startswith("rmse") for key in next(iter(scores["bundles"].values()))):
        raise GlucastError("Too little to score: it takes about 15 hours of five-minute readings.")
    evaluation = {
        "format_version": 1,
        "people": keys,
        "options": {
            "glucose_only": arguments.glucose_only,
            "adaptation": settings.adapt,
            "setting": settings.low_soon,
            "low_mgdl": settings.low_mgdl,
            "high_mgdl": settings.high_mgdl,
        },
        **scores,
    }
    text = json.dumps(evaluation, indent=1, allow_nan=False)
    print(text if arguments.json else as_text(evaluation))
    if arguments.out:
        arguments.out.write_text(text + "\n", encoding="utf-8")
